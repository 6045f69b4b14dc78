"""The command line: a thin shell over the Python interface. Its modules import nothing heavy until a command runs."""

# ruff: noqa: F401 (importing a module adds its commands)
from pgeco.cli import (
    courses,
    demo,
    edits,
    fleet,
    flows,
    maps,
    networks,
    planning,
    plugin,
    rounds,
    routes,
    server,
    study,
    traces,
    traffic,
    trucks,
)
from pgeco.cli.group import main as main

"""The package as a whole: its layers, its start-up, and its wheel."""

import ast
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = [
    "batches errors machine progress resources topology",
    "units",
    "files",
    "store",
    "search traffic",
    "network",
    "trip",
    "fleet",
    "study traces",
    "display",
    "demo flows plugin",
    "api",
    "__init__",
    "cli",
    "__main__",
]


def test_imports_run_one_way():
    level = {name: number for number, names in enumerate(LAYERS) for name in names.split()}
    for file in (ROOT / "pgeco").rglob("*.py"):
        own = Path(file.relative_to(ROOT).parts[1]).stem
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for package, used, *_ in (f"{prefix}{alias.name}.__init__".split(".") for alias in node.names):
                    assert package != "pgeco" or used == own or level[used] < level[own], f"{file} imports {used}"


def test_help_loads_no_heavy_library():
    script = "import sys, pgeco.cli; print(*{'numpy', 'pandas', 'psycopg', 'sqlalchemy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "\n"


def test_a_route_loads_no_library_of_tables(db, demo):
    route = ["--db", db.url, "route", demo.name, "--from", "30.5021,-40.5214", "--to", "30.5014,-40.4786"]
    run = subprocess.run([sys.executable, "-X", "importtime", "-m", "pgeco", *route], capture_output=True, check=True)
    assert b"psycopg" in run.stderr
    assert b"pandas" not in run.stderr


def test_python_enters_sql_only_where_the_guide_says():
    guide = (ROOT / "docs" / "maintainer" / "architecture.md").read_text(encoding="utf-8")
    table = guide.partition("| Task | Entry points")[2].partition("\n\n")[0]
    code = "".join(file.read_text(encoding="utf-8") for file in (ROOT / "pgeco").rglob("*.py"))
    assert set(re.findall(r"pgeco\.(_\w+)\(", code)) == set(re.findall(r"`(_\w+)`", table))


def test_a_wheel_runs_the_demo_outside_the_checkout(empty_database, tmp_path):
    subprocess.run([sys.executable, "-m", "build", "-n", "-o", tmp_path, ROOT], check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "PGECO_DB": empty_database()}

    def run(*arguments):
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, env=environment, text=True)

    assert str(tmp_path / "site") in run("-c", "import pgeco.resources as r; print(r.bundled('sql'))")
    printed = run("-m", "pgeco", "demo", "-o", "my demo")
    assert "made up" in printed
    assert printed.count("Expect to save") == 1
    assert {file.name for file in (tmp_path / "my demo").iterdir()} == {"town.osm", "town.tif", "trip.html", "demo.qgz"}

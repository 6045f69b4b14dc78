"""db/install.sh on made-up systems, whose PATH holds nothing that could install a package."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "db" / "install.sh"


@pytest.fixture
def install(tmp_path):
    """Run the script on a Linux that has the database, but neither a compiler nor Python's headers."""

    def add_program(name, script):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)

    def run(processor, minor_version, has_apt):
        for tool in ("cat", "cut", "env", "grep", "sed", "sort", "tail"):
            (tmp_path / tool).symlink_to(shutil.which(tool))
        add_program("uname", f'[ "$1" = -m ] && echo {processor} || echo Linux')
        add_program("id", "echo 0")
        add_program("osm2pgsql", "true")
        add_program("pg_config", f"echo '{tmp_path}'")
        (tmp_path / "extension").mkdir()
        for extension in ("postgis", "pgrouting"):
            (tmp_path / "extension" / f"{extension}.control").touch()
        if has_apt:
            add_program("apt-get", "true")
            add_program("apt-cache", "echo 'Depends: postgresql-17'")
            add_program("dpkg-query", "case $3 in postgresql*) echo ok installed ;; esac")

        pretence = (
            "import sys, sysconfig; sysconfig.get_path = lambda name: 'nowhere'; "
            f"sys.version_info = (3, {minor_version}); "
        )
        add_program("chosen-python", f'''case $2 in *ensurepip) exit ;; esac; '{sys.executable}' -c "{pretence}$2"''')
        environment = {"PATH": str(tmp_path), "PYTHON": "chosen-python"}
        return subprocess.run(["/bin/sh", SCRIPT], env=environment, capture_output=True, text=True)

    return run


@pytest.mark.parametrize("has_apt", [True, False])
def test_no_compiler_is_asked_for_where_pymetis_has_a_wheel(install, has_apt):
    done = install("x86_64", 14, has_apt)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(("processor", "minor_version"), [("aarch64", 13), ("x86_64", 15)])
def test_apt_installs_what_compiling_pymetis_needs(install, processor, minor_version):
    done = install(processor, minor_version, has_apt=True)
    assert done.returncode == 0
    assert f"Installing: g++ python3.{minor_version}-dev" in done.stderr


@pytest.mark.parametrize(("processor", "minor_version"), [("aarch64", 13), ("x86_64", 15)])
def test_other_systems_are_told_what_compiling_pymetis_needs(install, processor, minor_version):
    done = install(processor, minor_version, has_apt=False)
    assert done.returncode == 1
    assert "pymetis" in done.stderr and "dnf install gcc-c++ python3-devel" in done.stderr

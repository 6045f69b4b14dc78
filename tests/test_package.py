"""The package as a whole: its layers, its start-up, and its wheel."""

import ast
import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = [
    "errors progress resources",
    "units",
    "files",
    "store",
    "search",
    "network",
    "trip",
    "traffic fleet",
    "study traces",
    "display",
    "demo plugin",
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

import re
from pathlib import Path

import pgeco.study

PARTS = ["design", "folder", "run", "maps", "statistics", "report", "paper", "compute"]


def test_imports_run_one_way():
    package = Path(pgeco.study.__file__).parent
    for position, part in enumerate(PARTS[:-1]):
        for file in (package / part).rglob("*.py"):
            used = re.findall(r"from pgeco\.study(?:\.| import )(\w+)", file.read_text(encoding="utf-8"))
            assert set(used) <= set(PARTS[: position + 1]), file

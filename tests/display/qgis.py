"""Real QGIS without a screen, in a process of its own."""

import json
import os
import subprocess
from pathlib import Path

PYTHON = "/usr/bin/python3"
IS_INSTALLED = Path("/usr/lib/python3/dist-packages/qgis").is_dir()


class Qgis:
    """`qgis("render", path=...)` calls that function of in_qgis.py. A warning in QGIS's log fails the call."""

    def __init__(self, profile):
        self._process = subprocess.Popen(
            [PYTHON, "-I", Path(__file__).with_name("in_qgis.py"), profile],
            env=os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_RUNTIME_DIR": str(profile), "HOME": str(profile)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def __call__(self, do, **arguments):
        print(json.dumps({"do": do, **arguments}, default=str), file=self._process.stdin, flush=True)
        answer = json.loads(self._process.stdout.readline())
        assert not answer["messages"], "\n".join(answer["messages"])
        return answer["result"]

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._process.terminate()
        self._process.communicate()

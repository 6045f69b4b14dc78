"""Real QGIS with the installed plugin, in a process of its own: without a screen, or in a window under Xvfb.

To test another QGIS than the system's, set RUN_QGIS_WITH to a script that sets up its environment and ends with
`exec "$@"`.
"""

import contextlib
import json
import os
import select
import shlex
import shutil
import subprocess
from pathlib import Path

HERE = Path(__file__).parent
HAS_WINDOW = bool(shutil.which("qgis") and shutil.which("Xvfb"))
_PATIENCE_S = 120
_RUNNER = shlex.split(os.environ.get("RUN_QGIS_WITH", ""))
# With these, QGIS contacts no outside host as it starts.
_OFFLINE = """[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
httpsfeedqgisorg\\disabled=true

[plugin-manager]
automatically-check-for-updates=false

[fonts]
downloadMissingFonts=false

[app]
news-feed\\items\\httpsfeedqgisorg\\disabled=true
plugin_installer\\checkOnStart=false

[qgis]
checkVersion=false
"""


def new_profile(home):
    """The profile that QGIS opens for a user with this home folder."""
    profile = Path(home, ".local/share/QGIS/QGIS3/profiles/default")
    (profile / "QGIS").mkdir(parents=True)
    (profile / "QGIS/QGIS3.ini").write_text(_OFFLINE)
    return profile


def environment(home):
    """A user's own, which has nothing of pgeco's."""
    return {"PATH": os.defpath, "HOME": str(home), "XDG_RUNTIME_DIR": str(home), "LANG": "C.UTF-8"}


class Qgis:
    """`qgis("run", ...)` calls that function of in_processing.py or in_window.py."""

    def __init__(self, home, command, **variables):
        self._log = Path(home, "qgis.log")
        answers, writer = os.pipe()
        variables |= {"PGECO_TESTS": str(HERE), "PGECO_ANSWERS": str(writer), "PYTHONDONTWRITEBYTECODE": "1"}
        with self._log.open("a") as log:
            self._process = subprocess.Popen(
                [*_RUNNER, *command],
                env=environment(home) | variables,
                cwd=home,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                pass_fds=[writer],
                text=True,
            )
        os.close(writer)
        self._answers = os.fdopen(answers)

    def __call__(self, do, **arguments):
        print(json.dumps({"do": do, **arguments}, default=str), file=self._process.stdin, flush=True)
        is_ready = select.select([self._answers], [], [], _PATIENCE_S)[0]
        line = self._answers.readline() if is_ready else ""
        if not line:  # The tests that follow would each wait as long.
            self._process.kill()
        assert line, f"QGIS did not answer.\n{self._log.read_text()[:3000]}"
        answer = json.loads(line)
        assert not answer["faults"], "\n".join(answer["faults"])
        return answer["result"]

    def close(self):
        self._process.kill()
        self._process.communicate()
        self._answers.close()


def without_screen(home):
    command = ["python3", HERE / "in_processing.py"]
    return contextlib.closing(Qgis(home, command, QT_QPA_PLATFORM="offscreen"))


def qgis_process(home, *arguments):
    """Run QGIS's own command for algorithms."""
    variables = environment(home) | {"QT_QPA_PLATFORM": "offscreen"}
    command = [*_RUNNER, "qgis_process", *arguments]
    return subprocess.run(command, env=variables, cwd=home, capture_output=True, text=True, timeout=_PATIENCE_S)


@contextlib.contextmanager
def in_window(home, size=(1440, 900), scale=1):
    width_px, height_px = (round(side * scale) for side in size)
    screen = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", f"{width_px}x{height_px}x24"]
    with subprocess.Popen(screen, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            display = f":{server.stdout.readline().strip()}"
            command = ["qgis", "--nologo", "--noversioncheck", "--code", HERE / "in_window.py"]
            with contextlib.closing(Qgis(home, command, DISPLAY=display, QT_SCALE_FACTOR=str(scale))) as qgis:
                yield qgis
        finally:
            server.terminate()

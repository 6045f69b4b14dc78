"""pgeco as a process of its own."""

import os
import subprocess
import sys
import time


def start(*arguments, **environment):
    command = [sys.executable, "-m", "pgeco", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=os.environ | {k: str(v) for k, v in environment.items()}, **pipes)


def finish(process):
    """Its standard output, once it has succeeded."""
    output, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    return output


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found

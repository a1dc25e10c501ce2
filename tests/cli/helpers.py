"""Running the command, in this process or as a real one."""

import io
import json
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass

import psutil

from bgsub.cli import main
from tests.clips import moving_scene, write_clip

COMMAND = (sys.executable, "-m", "bgsub")


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def bgsub(*arguments):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main([str(argument) for argument in arguments])
    return Finished(status, out.getvalue(), err.getvalue())


@contextmanager
def started(*command):
    """A process that does not outlive the block, and neither do its children."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with psutil.Popen([str(part) for part in command], text=True, **pipes) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for each in (*process.children(recursive=True), process):
                    with suppress(psutil.NoSuchProcess):
                        each.kill()


def wait_for(condition, patience=120):
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)
    return result


def small_clip(path, count=12, seed=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    return write_clip(path, moving_scene(count, seed=seed)[0])

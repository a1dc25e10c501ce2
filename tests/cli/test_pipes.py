"""Standard input and named pipes."""

import json
import os
import resource
import signal
import subprocess
import threading

import numpy as np
import pytest

from tests.cli.helpers import COMMAND, bgsub, small_clip, wait_for
from tests.clips import read_clip


@pytest.fixture
def logs(tmp_path, monkeypatch):
    """The temporary folder of the commands that a test starts."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(folder := tmp_path / "temporary"))
    folder.mkdir()
    return folder


def piped(data, *flags, **popen):
    command = [*COMMAND, "separate", "-", "--outputs", "mask", "--quiet", *flags]
    return subprocess.run(command, input=data, capture_output=True, timeout=300, **popen)


def test_standard_input_gives_what_the_file_gives(tmp_path, logs):
    clip = small_clip(tmp_path / "in.mp4", 40)
    assert bgsub("separate", clip, "--outputs", "mask").status == 0
    assert piped(clip.read_bytes(), "--jobs", "2").returncode == 0
    masks = [read_clip(tmp_path / f"{name}_bgsub" / "mask.mkv") for name in ("in", "stdin")]
    assert masks[0].any() and np.array_equal(*masks)
    assert str(logs) not in (tmp_path / "stdin_bgsub" / "run.json").read_text()
    assert not any(logs.iterdir())


@pytest.mark.parametrize("command", [["separate"], ["compare", "--solvers", "amanpgc"]])
def test_a_named_pipe(tmp_path, command):
    data, pipe = small_clip(tmp_path / "in.ts").read_bytes(), tmp_path / "camera"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=(data,), daemon=True).start()
    assert bgsub(*command, pipe, "-o", tmp_path / "out").status == 0
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert (record["frames"], record["input"]["path"]) == (12, str(pipe))
    # With no writer left, this would wait for ever if it opened the pipe.
    assert "holds an earlier result" in bgsub(*command, pipe, "-o", tmp_path / "out").err


def small_disk():
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))


@pytest.mark.parametrize(
    ("size", "cause"),
    [
        (0, "nothing came"),
        (5000, "not a video"),
        (3 << 20, "set TMPDIR to a folder with more room"),
    ],
)
def test_a_failure_is_one_line_and_leaves_nothing(tmp_path, logs, size, cause):
    run = piped(b"\xee" * size, preexec_fn=small_disk)
    (line,) = run.stderr.decode().splitlines()
    assert run.returncode == 1 and "error: <stdin>: " in line and cause in line
    assert list(tmp_path.rglob("*")) == [logs]


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_the_copy_goes_when_the_run_is_stopped(logs, stop):
    with subprocess.Popen([*COMMAND, "separate", "-"], stdin=subprocess.PIPE) as process:
        wait_for(lambda: any(logs.rglob("stdin")))
        process.send_signal(stop)
        assert process.wait(60)
    wait_for(lambda: not any(logs.iterdir()), patience=20)

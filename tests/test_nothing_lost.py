"""Real processes, stopped and starved, never spoil an input or an earlier result."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import bgsub
from bgsub.outputs.store.folder import WORK_FOLDER
from bgsub.outputs.store.run_record import read_run
from bgsub.video import write_png
from tests.clips import moving_scene, read_clip, write_clip
from tests.outputs.helpers import contents

resource = pytest.importorskip("resource", reason="needs POSIX signals and limits")

PATIENCE = 240  # seconds; only a hang reaches it
LONG = 600  # frames: the signal must arrive while they are being written
OUTPUTS = ("--outputs", "background,mask,plate")
# Root ignores permissions unless it gives that right up.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


@contextmanager
def started(clip, out, *flags, prefix=(), **settings):
    command = [*prefix, sys.executable, "-m", "bgsub", "separate", clip, "-o", out, *OUTPUTS]
    # Under a shell's "&", Ctrl-C would be inherited as ignored.
    settings.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    with subprocess.Popen(
        [*command, "--quiet", *flags], stderr=subprocess.PIPE, text=True, **settings
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def ending(process):
    errors = process.communicate(timeout=PATIENCE)[1]
    return process.returncode, errors


def separate(*arguments, **settings):
    with started(*arguments, **settings) as process:
        return ending(process)


def wait_until(process, path):
    deadline = time.monotonic() + PATIENCE
    while not path.exists():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.002)


def while_learning(out):
    return out / WORK_FOLDER / "new"


def while_writing(out):
    return out / WORK_FOLDER / "new" / "mask.mkv.partial"


def assert_one_line(result, *words):
    status, errors = result
    assert status == 1, errors
    assert len(errors.splitlines()) == 1, errors
    assert all(word in errors for word in words), errors


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")
    frames = moving_scene(24)[0]
    write_clip(folder / "short.mp4", frames)
    write_clip(folder / "long.mp4", [frames[index % 24] for index in range(LONG)])
    assert separate(folder / "short.mp4", folder / "earlier") == (0, "")
    before = contents(folder)
    yield folder
    assert contents(folder) == before


@pytest.fixture
def out(clips, tmp_path):
    """A folder with an earlier result and a file of the user's."""
    out = shutil.copytree(clips / "earlier", tmp_path / "out")
    (out / "notes.txt").write_text("mine")
    return out


@pytest.fixture(scope="module")
def unprivileged(tmp_path_factory):
    """What to put before a command so that permissions bind it."""
    locked = tmp_path_factory.mktemp("locked")
    locked.chmod(0o555)
    for prefix in ([], UNPRIVILEGED) if shutil.which("setpriv") else ([],):
        script = 'test -d "$0" && ! mkdir "$0/probe" || { rmdir "$0/probe"; exit 1; }'
        probe = subprocess.run([*prefix, "sh", "-c", script, locked], capture_output=True)
        if probe.returncode == 0:
            return prefix
    pytest.skip("this user can write anywhere, and setpriv cannot change that")


@pytest.mark.parametrize(
    ("name", "moment"),
    [("SIGINT", while_learning), ("SIGINT", while_writing), ("SIGTERM", while_writing)],
)
def test_a_stopped_overwrite_changes_nothing(clips, out, name, moment):
    before = contents(out)
    with started(clips / "long.mp4", out, "--overwrite") as process:
        wait_until(process, moment(out))
        process.send_signal(getattr(signal, name))
        status, errors = ending(process)
    assert status == 130 and "Traceback" not in errors, errors
    assert contents(out) == before


def test_a_killed_overwrite_keeps_the_earlier_result_and_blocks_no_later_run(clips, out):
    before = contents(out)
    with started(clips / "long.mp4", out, "--overwrite") as process:
        wait_until(process, while_writing(out))
        process.kill()
        assert ending(process)[0] == -signal.SIGKILL
    after = contents(out)
    assert before.items() < after.items()
    assert not [name for name in after.keys() - before if name.endswith((".mp4", ".mkv", ".png"))]

    assert separate(clips / "short.mp4", out, "--overwrite", "--end", "10f") == (0, "")
    assert contents(out).keys() == before.keys()
    assert read_run(out).frames == len(read_clip(out / "mask.mkv")) == 10


def test_a_second_run_is_refused_and_the_first_ends_whole(clips, tmp_path):
    out = tmp_path / "out"
    with started(clips / "long.mp4", out) as first:
        wait_until(first, while_writing(out))
        first.send_signal(signal.SIGSTOP)
        assert_one_line(separate(clips / "short.mp4", out, "--overwrite"), "another bgsub run")
        first.send_signal(signal.SIGCONT)
        assert ending(first) == (0, "")
    assert contents(out).keys() == {"background.mp4", "mask.mkv", "background.png", "run.json"}
    assert read_run(out).frames == len(read_clip(out / "mask.mkv", "gray")) == LONG


@pytest.mark.parametrize(
    ("clip", "outputs", "victim"),
    [
        ("long.mp4", "mask", "mask.mkv"),  # in an encoder's thread
        ("short.mp4", "convergence", "convergence.csv"),
        ("short.mp4", "activity", ""),  # in a working file, which is not named
        ("short.mp4", "masks", ""),  # at the very end, in run.json
    ],
)
def test_a_full_disk_is_one_line_and_changes_nothing(clips, out, clip, outputs, victim):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400, 400))

    before = contents(out)
    flags = ("--overwrite", "--outputs", outputs)
    result = separate(clips / clip, out, *flags, preexec_fn=limit_file_size)
    assert_one_line(result, str(out / victim), "too large")
    assert WORK_FOLDER not in result[1]
    assert contents(out) == before


def test_an_error_in_the_decoders_thread_is_one_line_and_leaves_no_folder(tmp_path):
    for number, pixels in enumerate(moving_scene(20)[0]):
        write_png(tmp_path / f"{number}.png", pixels[:40] if number == 17 else pixels)
    assert_one_line(separate(tmp_path, tmp_path / "new" / "out"), "17.png")
    assert not (tmp_path / "new").exists()


def test_an_input_among_the_earlier_outputs_is_refused(out):
    before = contents(out)
    assert_one_line(separate(out / "background.mp4", out, "--overwrite"), "is an input")
    assert contents(out) == before


@pytest.mark.parametrize("below", ["", "new"])
def test_an_unwritable_folder_is_one_line(clips, out, unprivileged, below):
    before = contents(out)
    out.chmod(0o555)
    result = separate(clips / "short.mp4", out / below, "--overwrite", prefix=unprivileged)
    out.chmod(0o755)
    assert_one_line(result, str(out / below), "Permission denied")
    assert contents(out) == before


@pytest.mark.slow
def test_a_read_only_install_with_no_writable_cache_works(clips, tmp_path, unprivileged):
    site = tmp_path / "site"
    no_caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(bgsub.__file__).parent, site / "bgsub", ignore=no_caches)
    (site / "bgsub" / "_version.py").write_text('__version__ = "read-only"')
    before = contents(site)
    folders = [site, *(path for path in site.rglob("*") if path.is_dir())]
    for folder in folders:
        folder.chmod(0o555)
    caches = ("NUMBA_CACHE", "XDG_", "MPLCONFIG")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(caches)}
    result = separate(
        clips / "short.mp4",
        tmp_path / "out",
        *("--outputs", "mask,convergence"),
        prefix=unprivileged,
        cwd=site,
        env=environment | {"HOME": str(site)},
    )
    for folder in folders:
        folder.chmod(0o755)
    assert result == (0, "")
    assert contents(site) == before
    assert read_run(tmp_path / "out").bgsub_version == "read-only"
    masks = [read_clip(out / "mask.mkv", "gray") for out in (tmp_path / "out", clips / "earlier")]
    assert (masks[0] == masks[1]).all()

"""Standard input and named pipes. An input is read twice, so these are first copied to disk."""

import os
import shutil
import stat
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from bgsub.errors import BgsubError, InputError

_STDIN = Path("<stdin>")
_CHUNK = 1 << 20  # bytes
# Its input closes when we end in any way, even by SIGKILL.
_JANITOR = "import shutil, sys; sys.stdin.read(); shutil.rmtree(sys.argv[1], True)"


@dataclass(frozen=True)
class PipeCopy:
    """An input that came through a pipe."""

    file: Path
    pipe: Path  # names it in messages


def is_pipe(path: Path) -> bool:
    """A file that is really named "-" is a file."""
    try:
        return stat.S_ISFIFO(path.stat().st_mode)
    except (OSError, ValueError):
        return str(path) == "-"


def name_of(pipe: Path) -> str:
    return "stdin" if str(pipe) == "-" else pipe.name


@contextmanager
def copied(pipe: Path) -> Iterator[PipeCopy]:
    """All that comes through the pipe, in a temporary folder that goes however the run ends."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="bgsub-pipe-"))
        command = [sys.executable, "-I", "-S", "-c", _JANITOR, folder]
        janitor = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
        stack.callback(janitor.communicate)
        copy = PipeCopy(Path(folder, name_of(pipe)), _STDIN if str(pipe) == "-" else pipe)
        _drain(copy)
        try:
            yield copy
        except BgsubError as error:
            error.args = (str(error).replace(str(copy.file), str(copy.pipe)),)
            raise


def _drain(copy: PipeCopy) -> None:
    try:
        if copy.pipe is _STDIN and os.isatty(0):
            raise InputError(f"{copy.pipe}: is a terminal; pipe a video into it, or name a file")
        source = open(0, "rb", closefd=False) if copy.pipe is _STDIN else copy.pipe.open("rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{copy.pipe}: {error.strerror}") from error
    try:
        with source, copy.file.open("wb") as file:
            shutil.copyfileobj(source, file, _CHUNK)
    except OSError as error:
        raise InputError(
            f"{copy.pipe}: cannot be copied to {copy.file.parents[1]}, to be read twice: "
            f"{error.strerror}; set TMPDIR to a folder with more room"
        ) from error
    if not copy.file.stat().st_size:
        raise InputError(f"{copy.pipe}: nothing came through the pipe")

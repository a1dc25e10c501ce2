"""Replacing one set of files by another, so that a kill at any moment can be undone.

Each step is a rename. The earlier run.json leaves first and the new one arrives last, so the
swap is unfinished for exactly as long as the new run.json is still among the staged files.
"""

import errno
import json
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from bgsub.errors import OutputError
from bgsub.outputs.store.names import OWN_NAMES, RUN_JSON

# How a file system says that it lacks a call altogether, as some network and FUSE mounts do.
UNSUPPORTED = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}


class Swap:
    """Works on `folder`, with `work` inside it as scratch. The caller holds the folder's lock."""

    def __init__(self, folder: Path, work: Path) -> None:
        self._folder = folder
        self.staging = work / "new"
        self._earlier = work / "earlier"
        self._journal = work / "arrivals.json"

    def staged(self, name: str) -> Path:
        return self.staging / f"{name}.partial"

    def flush(self, names: Iterable[str]) -> bool:
        """Write these staged files through to the disk. False if the file system cannot."""
        flushed = [_flush(self.staged(name)) for name in names]
        return all(flushed)

    def perform(self, leaving: Iterable[str], arriving: Iterable[str]) -> None:
        """Set the `leaving` files aside and move the flushed ones in. run.json is implied."""
        arriving = [*arriving, RUN_JSON]
        _flush(self.staged(RUN_JSON))
        self._journal.write_text(json.dumps({name: _mark(self.staged(name)) for name in arriving}))
        _flush(self._journal)
        self._earlier.mkdir()
        for name in (RUN_JSON, *leaving):
            with suppress(FileNotFoundError):
                (self._folder / name).rename(self._earlier / name)
        for name in arriving:
            self._move_in(self.staged(name), name)
        _flush_listing(self._folder)  # before the earlier result is deleted

    def settle(self) -> None:
        """Undo a swap that is unfinished, then delete the scratch. It may itself be cut short."""
        if self._earlier.exists() and self.staged(RUN_JSON).exists():
            self._withdraw_arrivals()
            for path in sorted(self._earlier.iterdir(), key=lambda path: path.name == RUN_JSON):
                self._move_in(path, path.name)
        self._journal.unlink(missing_ok=True)
        for scratch in (self._earlier, self.staging):
            if scratch.exists():
                shutil.rmtree(scratch)

    def _withdraw_arrivals(self) -> None:
        if not self._journal.exists():
            return
        for name, mark in json.loads(self._journal.read_text()).items():
            path = self._folder / name
            arrived = name in OWN_NAMES and not self.staged(name).exists()
            if arrived and path.exists() and _mark(path) == mark:
                path.rename(self.staged(name))
        self._journal.unlink()

    def _move_in(self, path: Path, name: str) -> None:
        target = self._folder / name
        if os.path.lexists(target):  # a rename would replace it silently
            raise OutputError(f"{target}: is in the way, and bgsub did not write it; move it")
        path.rename(target)


def _mark(path: Path) -> list[int]:
    """Tells a file of ours from one that the user put in its place after a kill."""
    if path.is_dir():
        return [sum(1 for _ in path.iterdir())]
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _flush(path: Path) -> bool:
    """Network disks admit only here that they are full; local ones may lose power."""
    for file in path.iterdir() if path.is_dir() else [path]:
        with file.open("rb+") as opened:
            try:
                os.fsync(opened.fileno())
            except OSError as error:
                if error.errno not in UNSUPPORTED:
                    raise
                return False
    return True


def _flush_listing(folder: Path) -> None:
    with suppress(OSError):  # not every system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

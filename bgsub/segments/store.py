"""The folder in which a run's finished windows and segments wait to be joined.

Each is a folder that gets its name only once it is whole, so a kill leaves nothing half done, and
two workers that were given the same task cannot spoil each other's files.
"""

import hashlib
import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import cv2
import numba
import numpy as np

from bgsub.options import Options
from bgsub.outputs.run_record import InputFacts, describe_options, with_effect
from bgsub.runtime.code import code_digest
from bgsub.segments.plan import Segment
from bgsub.segments.records import (
    FORMAT_VERSION,
    Record,
    SegmentRecord,
    WindowRecord,
    is_intact,
    read_record,
    write_record,
)
from bgsub.video import library_versions

_UNFINISHED = "unfinished-"


def store_name(input: InputFacts, options: Options) -> str:
    """A digest of all that decides the work, so that no other run's is ever found."""
    libraries = library_versions(), *(each.__version__ for each in (cv2, numba, np))
    versions = FORMAT_VERSION, code_digest(), libraries
    facts = versions, input.model_dump(), with_effect(describe_options(options))
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Store:
    path: Path

    def window(self, number: int) -> Path:
        return self.path / f"window-{number:06d}"

    def segment(self, start: int, stop: int) -> Path:
        return self.path / f"segment-{start:09d}-{stop:09d}"

    def unfinished(self) -> Path:
        """A new name, for something that is of no use to a later run."""
        return self.path / f"{_UNFINISHED}{uuid.uuid4().hex}"

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """An empty folder, which goes unless it is given to `publish`."""
        folder = self.unfinished()
        folder.mkdir()
        try:
            yield folder
        finally:
            _remove(folder)

    def publish(self, draft: Path, record: Record, place: Path) -> None:
        write_record(draft, record)
        try:
            draft.rename(place)
        except OSError:
            if not place.is_dir():  # or else a worker that was taken for dead came first
                raise

    @contextmanager
    def opened(self) -> Iterator[bool]:
        """Remove the work of other runs from beside the store. Yields whether there was any."""
        self.path.mkdir(parents=True, exist_ok=True)
        others = [path for path in self.path.parent.iterdir() if path != self.path]
        had_work = any(next(path.glob("window-*"), None) for path in others)
        for path in (*others, *self.path.glob(f"{_UNFINISHED}*")):
            _remove(path)
        try:
            yield had_work
        finally:
            for path in self.path.glob(f"{_UNFINISHED}*"):
                _remove(path)
            with suppress(OSError):
                self.path.rmdir()
                self.path.parent.rmdir()

    def finished_segments(self) -> dict[Segment, SegmentRecord]:
        """In order. Any that are damaged or overlap are removed."""
        found, reached = {}, 0
        for folder in sorted(self.path.glob("segment-*")):
            record = read_record(folder, SegmentRecord)
            is_placed = record and folder == self.segment(record.start, record.stop)
            if record and is_placed and record.start >= reached and is_intact(folder, record):
                found[Segment(record.start, record.stop)], reached = record, record.stop
            else:
                _remove(folder)
        return found

    def finished_window(self, number: int, *, with_models: bool) -> WindowRecord | None:
        """None if it has to be learned, and then nothing of it is left."""
        folder = self.window(number)
        record = read_record(folder, WindowRecord)
        if record and (not with_models or is_intact(folder, record)):
            return record
        _remove(folder)
        return None

    def drop_models(self, record: WindowRecord) -> None:
        for span in record.spans:
            _remove(self.window(record.number) / span.file)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()

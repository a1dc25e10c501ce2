"""Finished windows and segments on disk, where they wait to be joined or resumed from.

Each is a folder with a JSON record. It gets its name only once it is whole, so a kill leaves
nothing half done, and two workers that were given the same task cannot spoil each other's files.
"""

import hashlib
import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import cv2
import numba
import numpy as np
from isal.isal_zlib import crc32
from pydantic import TypeAdapter

from bgsub.learning.learner import FitReport
from bgsub.options import Options
from bgsub.outputs.store.run_record import InputFacts, describe_options, with_effect
from bgsub.pipeline.plan import Segment
from bgsub.runtime.code import code_digest
from bgsub.separation.unreliable import UnreliableIntervals
from bgsub.video import Notice, library_versions

FORMAT_VERSION = 1
# Fields whose keys in the file are not their names.
_STORED_KEYS = {
    "ends_shot": "ends_view",
    "report": "lesson",
    "unreliable": "blind_spots",
    "intervals": "spells",
}
RECORD = "record"  # a line with the checksum of the next, which is JSON


@dataclass(frozen=True)
class StoredSpan:
    """A `Span` whose model is in a file of the window's folder."""

    file: str
    first: int
    last: int
    ends_shot: bool
    solved: list[int] | None  # under the papers' recipe, the frame of each row of weights
    report: FitReport


@dataclass(kw_only=True)
class TaskRecord:
    format_version: int = FORMAT_VERSION
    seconds: float = 0.0
    notices: dict[str, Notice] = field(default_factory=dict)  # about the input
    checksums: dict[str, int] = field(default_factory=dict)  # of each file or folder beside it


@dataclass
class WindowRecord(TaskRecord):
    number: int
    spans: list[StoredSpan]


@dataclass
class SegmentRecord(TaskRecord):
    start: int  # as in `Segment`
    stop: int
    frames: int  # that could be decoded
    foreground_pixels: int
    unreliable: UnreliableIntervals
    files: dict[str, list[str]]  # of each output


Kind = TypeVar("Kind", bound=TaskRecord)


def write_record(folder: Path, record: TaskRecord) -> None:
    """Add the checksums of what is in `folder`, and store the record there."""
    record.checksums = {path.name: _checksum(path) for path in folder.iterdir()}
    fields = asdict(
        record, dict_factory=lambda items: {_STORED_KEYS.get(k, k): v for k, v in items}
    )
    text = json.dumps(fields, default=lambda number: number.item())
    (folder / RECORD).write_text(f"{crc32(text.encode()):08x}\n{text}\n", "ascii")


def read_record(folder: Path, kind: type[Kind]) -> Kind | None:
    """None if it is missing, damaged or in another format: then the work is done again."""
    try:
        checksum, text = (folder / RECORD).read_text("ascii").splitlines()
        if int(checksum, 16) != crc32(text.encode()):
            return None
        record = _adapter(cast(type, kind)).validate_python(
            json.loads(text, object_pairs_hook=_named)
        )
    except (OSError, ValueError):
        return None
    return record if record.format_version == FORMAT_VERSION else None


def is_intact(folder: Path, record: TaskRecord) -> bool:
    """Whether the files are as they were written. After a power cut they may not be."""
    try:
        return all(_checksum(folder / name) == value for name, value in record.checksums.items())
    except OSError:
        return False


def _named(items: list[tuple[str, object]]) -> dict[str, object]:
    names = {key: name for name, key in _STORED_KEYS.items()}
    return {names.get(key, key): value for key, value in items}


@cache
def _adapter(kind: type) -> TypeAdapter:
    return TypeAdapter(kind)


def _checksum(path: Path) -> int:
    value = 0
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        with file.open("rb") as opened:
            while block := opened.read(1 << 20):
                value = crc32(block, value)
    return value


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

    def publish(self, draft: Path, record: TaskRecord, place: Path) -> None:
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

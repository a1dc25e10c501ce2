"""What is known of a finished window or segment. It is kept beside its files, as JSON."""

import json
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

from isal.isal_zlib import crc32
from pydantic import TypeAdapter

from bgsub.learning.learner import Lesson
from bgsub.separation.blind_spots import BlindSpots
from bgsub.video import Notice

FORMAT_VERSION = 1
RECORD = "record"  # a line with the checksum of the next, which is JSON


@dataclass(frozen=True)
class StoredSpan:
    """A `Span` whose model is in a file of the window's folder."""

    file: str
    first: int
    last: int
    ends_view: bool
    solved: list[int] | None  # under the papers' recipe, the frame of each row of weights
    lesson: Lesson


@dataclass(kw_only=True)
class Record:
    format_version: int = FORMAT_VERSION
    seconds: float = 0.0
    notices: dict[str, Notice] = field(default_factory=dict)  # about the input
    checksums: dict[str, int] = field(default_factory=dict)  # of each file or folder beside it


@dataclass
class WindowRecord(Record):
    number: int
    spans: list[StoredSpan]


@dataclass
class SegmentRecord(Record):
    start: int  # as in `Segment`
    stop: int
    frames: int  # that could be decoded
    foreground_pixels: int
    blind_spots: BlindSpots
    files: dict[str, list[str]]  # of each output


Kind = TypeVar("Kind", bound=Record)


def write_record(folder: Path, record: Record) -> None:
    """Add the checksums of what is in `folder`, and store the record there."""
    record.checksums = {path.name: _checksum(path) for path in folder.iterdir()}
    text = json.dumps(asdict(record), default=lambda number: number.item())
    (folder / RECORD).write_text(f"{crc32(text.encode()):08x}\n{text}\n", "ascii")


def read_record(folder: Path, kind: type[Kind]) -> Kind | None:
    """None if it is missing, damaged or in another format: then the work is done again."""
    try:
        checksum, text = (folder / RECORD).read_text("ascii").splitlines()
        if int(checksum, 16) != crc32(text.encode()):
            return None
        record = _adapter(cast(type, kind)).validate_python(json.loads(text))
    except (OSError, ValueError):
        return None
    return record if record.format_version == FORMAT_VERSION else None


def is_intact(folder: Path, record: Record) -> bool:
    """Whether the files are as they were written. After a power cut they may not be."""
    try:
        return all(_checksum(folder / name) == value for name, value in record.checksums.items())
    except OSError:
        return False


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

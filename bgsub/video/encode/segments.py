"""Encoded frames with their exact times: a part of a video, waiting to be joined to the others.

A file is a line of JSON, then for each frame a record and its data, then a record of zeros.
"""

import json
import struct
from collections.abc import Iterator
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from bgsub.errors import OutputError
from bgsub.video.encode.encodings import Coded, Encoding, encoding_for
from bgsub.video.picture import PictureFormat

_VERSION = 1
_RECORD = struct.Struct("<qq?I")  # the time's numerator and denominator; is it a key frame; bytes
_LONGEST_HEAD = 1 << 20  # bytes
_FINEST = 10**12  # the largest denominator of a time: a hundred days then fit in a record


class SegmentFile:
    def __init__(self, file: BinaryIO, encoding: Encoding, codec_header: bytes) -> None:
        self._file = file
        head = {
            "format_version": _VERSION,
            "kind": encoding.kind,
            "rate": encoding.rate,
            "picture": asdict(encoding.format),
            "codec_header": codec_header.hex(),
        }
        file.write(json.dumps(head, default=str).encode() + b"\n")

    def write(self, frame: Coded, time: Fraction) -> None:
        ratio = Fraction(time).limit_denominator(_FINEST).as_integer_ratio()
        self._file.write(_RECORD.pack(*ratio, frame.is_key, len(frame.data)) + frame.data)

    def finish(self) -> None:
        self._file.write(bytes(_RECORD.size))


def read_encoding(path: Path) -> tuple[Encoding, bytes]:
    """How a segment is encoded, and its codec's header."""
    with path.open("rb") as file:
        line = file.readline(_LONGEST_HEAD)
    try:
        head = json.loads(line)
        if head["format_version"] != _VERSION:
            raise OutputError(f"{path}: the segment was written by another version of bgsub")
        picture = head["picture"] | {"pixel_aspect": Fraction(head["picture"]["pixel_aspect"])}
        encoding = encoding_for(head["kind"], PictureFormat(**picture), Fraction(head["rate"]))
        return encoding, bytes.fromhex(head["codec_header"])
    except (ValueError, KeyError, TypeError, ZeroDivisionError) as error:
        raise OutputError(f"{path}: not a segment of a video") from error


def read_frames(path: Path) -> Iterator[tuple[Coded, Fraction]]:
    length = path.stat().st_size
    with path.open("rb") as file:
        file.readline(_LONGEST_HEAD)
        while len(record := file.read(_RECORD.size)) == _RECORD.size:
            numerator, denominator, is_key, size = _RECORD.unpack(record)
            if not denominator and file.tell() == length:
                return
            if not denominator or file.tell() + size > length:
                break
            yield Coded(file.read(size), is_key), Fraction(numerator, denominator)
    raise OutputError(f"{path}: the segment is cut short or damaged")

"""Any input as a repeatable stream of selected frames in one format."""

import math
import threading
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

from bgsub.errors import InputError, UsageError
from bgsub.video import discovery
from bgsub.video.colour import convert
from bgsub.video.containers import cause
from bgsub.video.geometry import check_size
from bgsub.video.movie import Movie
from bgsub.video.picture import Frame, Planes
from bgsub.video.reader import Notices, Reader
from bgsub.video.selection import Position, Selection
from bgsub.video.stills import Stills
from bgsub.video.threads import queue_length, read_ahead


class Source:
    """An opened input; see `open_source`. It holds no file open between passes."""

    def __init__(
        self,
        path: Path,
        name: str,
        files: list[Path],
        reader: Reader,
        notices: Notices,
        selection: Selection,
        scale: float,
        gray: bool,
    ) -> None:
        self.path = path
        self.name = name
        self.files = files
        self.format = replace(
            reader.format,
            width=max(1, round(reader.format.width * scale)),
            height=max(1, round(reader.format.height * scale)),
            chroma="gray" if gray else reader.format.chroma,
        )
        check_size(path, self.format.width, self.format.height)
        self.rate = reader.rate / selection.every
        self.count_hint = selection.count(reader.count_hint, reader.rate)
        self.codec = reader.codec
        self.sound_origin = reader.sound_origin if isinstance(reader, Movie) else None
        self._reader = reader
        self._notices = notices
        self._selection = selection
        self._numbers = discovery.file_numbers(files) if len(files) > 1 else None

    @property
    def has_audio(self) -> bool:
        return self.sound_origin is not None

    @property
    def warnings(self) -> list[str]:
        """Complete once a pass has ended: damage shows only in decoding."""
        return self._notices.messages()

    def number(self, frame: Frame) -> int:
        """The number in the frame's own file name, or else its place counting from 1."""
        return self._numbers[frame.index] if self._numbers else frame.index + 1

    def frames(self) -> Generator[Frame, None, None]:
        """A fresh pass over the selected frames, decoded in a thread. Close it to stop early."""
        return read_ahead(self._selected, queue_length(self._reader.format))

    def _selected(self, stop: threading.Event) -> Generator[Frame, None, None]:
        wanted = self._selection.matcher()
        seen = selected = 0
        with closing(self._reader.read(wanted, stop)) as frames:
            for frame in frames:
                if self._selection.is_past(frame.index, frame.time):
                    break
                seen += 1
                if wanted(frame.index, frame.time):
                    selected += 1
                    yield Frame(frame.index, frame.time, partial(self._planes, frame))
        if not selected:
            raise InputError(f"{self.path}: no frame lies in the chosen range ({seen} before it)")

    def _planes(self, frame: Frame) -> Planes:
        return convert(frame.load(), self._reader.format, self.format)


def open_source(
    path: str | Path,
    *,
    start: Position | None = None,
    end: Position | None = None,
    every: int = 1,
    scale: float = 1.0,
    gray: bool = False,
    fps: Fraction | float | None = None,
    strict: bool = False,
    threads: int | None = None,
) -> Source:
    """Open a video, GIF, TIFF stack, image, folder, glob or pattern such as in%06d.jpg.

    `start` and `end` (exclusive) are frame indices if `int` and seconds if `Fraction`. `fps`
    replaces the input's timing. With `strict`, damage is an InputError instead of a warning.
    """
    selection = Selection(start, end, every)
    for option, value in (("scale", scale), ("fps", fps)):
        if value is not None and not 0 < value < math.inf:
            raise UsageError(f"{option} must be above 0, not {value}")
    rate = None if fps is None else Fraction(fps).limit_denominator(1_000_000)

    path = Path(path)
    notices = Notices(path, strict)
    try:
        name, files = _locate(path, notices)
    except OSError as error:
        raise InputError(f"{path}: {cause(error)}") from error
    reader: Reader
    if files[0].suffix.lower() in discovery.IMAGE_SUFFIXES:
        reader = Stills(files, notices, rate)
    else:
        reader = Movie(path, notices, rate, threads)
    return Source(path, name, files, reader, notices, selection, scale, gray)


def _locate(path: Path, notices: Notices) -> tuple[str, list[Path]]:
    """The input's name and files. A path that exists is never taken for a pattern."""
    if path.is_dir():
        return path.resolve().name or "frames", _folder_frames(path, notices)
    if path.exists() or not discovery.is_pattern(path):
        return path.stem, [path]
    if files := discovery.pattern_files(path):
        return discovery.pattern_name(path), files
    raise InputError(f"{path}: no such file, and no image matches it as a pattern")


def _folder_frames(folder: Path, notices: Notices) -> list[Path]:
    if (folder / "input").is_dir() and (folder / "groundtruth").is_dir():
        folder = folder / "input"  # a CDnet scene, whose own images are not frames
    files = discovery.sequence_files(folder)
    if not files:
        raise InputError(f"{folder}: the folder holds no images")
    numbered = [file for file in files if discovery.file_number(file) is not None]
    if len(files) / 2 < len(numbered) < len(files):
        strays = sorted(file.name for file in set(files) - set(numbered))
        notices.warn("strays", f"ignoring {len(strays)} unnumbered image(s), such as {strays[0]}")
        return numbered
    return files

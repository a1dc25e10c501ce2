"""From what a user names as an input to a Source with the right reader."""

import math
from fractions import Fraction
from pathlib import Path

from bgsub.errors import InputError, UsageError
from bgsub.video import discovery
from bgsub.video.containers import cause
from bgsub.video.movie import Movie
from bgsub.video.reader import Notices, Reader
from bgsub.video.selection import Position, Selection
from bgsub.video.source import Source
from bgsub.video.stills import Stills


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

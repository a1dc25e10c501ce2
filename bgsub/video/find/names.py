"""Which files a folder, glob or numbered pattern stands for, and in what order."""

import glob
import re
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

from bgsub.errors import InputError

TIFF_SUFFIXES = frozenset({".btf", ".lsm", ".stk", ".tf2", ".tf8", ".tif", ".tiff"})
BITMAP_SUFFIXES = frozenset(
    {".bmp", ".jp2", ".jpeg", ".jpg", ".pbm", ".pgm", ".png", ".pnm", ".ppm", ".tga", ".webp"}
)
IMAGE_SUFFIXES = TIFF_SUFFIXES | BITMAP_SUFFIXES
VIDEO_SUFFIXES = frozenset(
    {".264", ".265", ".3gp", ".asf", ".avi", ".dav", ".dv", ".flv", ".gif", ".h264", ".h265"}
    | {".hevc", ".m2ts", ".m2v", ".m4v", ".mjpeg", ".mjpg", ".mkv", ".mov", ".mp4", ".mpeg"}
    | {".mpg", ".mts", ".mxf", ".ogv", ".ts", ".vob", ".webm", ".wmv", ".y4m"}
)

_DIGITS = re.compile(r"([0-9]+)")
_COUNTER = re.compile(r"%(0?[0-9]+)?d")
_WILDCARD = re.compile(r"[*?]|\[.+\]")


def sequence_files(folder: str | Path) -> list[Path]:
    """The images directly in a folder, in natural order, without hidden and other files."""
    return [file for file in folder_files(folder) if file.suffix.lower() in IMAGE_SUFFIXES]


def folder_files(folder: str | Path) -> list[Path]:
    """The files directly in a folder, in natural order, without hidden ones."""
    try:
        return _files_among(Path(folder).iterdir())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from error


def is_pattern(path: Path) -> bool:
    return bool(_COUNTER.search(path.name) or _WILDCARD.search(str(path)))


def pattern_files(pattern: Path) -> list[Path]:
    """The files that a glob or a name such as in%06d.jpg matches, in natural order."""
    folder = fixed_folder(pattern)
    if counter := _COUNTER.search(pattern.name):
        before, after = pattern.name[: counter.start()], pattern.name[counter.end() :]
        digits = f"[0-9]{{{int(counter[1] or 1)},}}"
        name = re.compile(re.escape(before) + digits + re.escape(after))
        files = folder_files(pattern.parent)
        return [file for file in files if name.fullmatch(file.name)]
    return _files_among(folder / name for name in glob_below(folder, pattern))


def glob_below(folder: Path, pattern: Path) -> list[Path]:
    """The matches of a pattern within its `fixed_folder`, relative to that.

    Unlike `Path.glob`, this takes "**" anywhere in a name and stays out of hidden folders.
    """
    found = glob.glob(str(pattern.relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207
    return list(map(Path, found))


def pattern_name(pattern: Path) -> str:
    """A plain name for what a pattern matches: that of its folder."""
    return fixed_folder(pattern).resolve().name or "frames"


def file_number(file: Path) -> int | None:
    runs = _DIGITS.findall(file.stem)
    return int(runs[-1]) if runs else None


def file_numbers(files: list[Path]) -> list[int] | None:
    """The numbers in the files' names, if every file has one and they rise."""
    numbers = [number for file in files if (number := file_number(file)) is not None]
    rising = all(earlier < later for earlier, later in pairwise(numbers))
    return numbers if rising and len(numbers) == len(files) else None


def fixed_folder(pattern: Path) -> Path:
    """The deepest folder that exists as written, so that "[red]" in it is no wildcard."""
    return next((parent for parent in pattern.parents if parent.is_dir()), Path())


def _files_among(paths: Iterable[Path]) -> list[Path]:
    return sorted((path for path in paths if path.name[0] != "." and path.is_file()), key=natural)


def natural(path: Path) -> tuple[list[int | str], Path]:
    """A key that sorts 2.png before 10.png, and a.ome.tif before a-1.ome.tif."""
    parts = _DIGITS.split(str(path.with_suffix("")).casefold().removesuffix(".ome"))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path


def name_pattern(file: Path) -> str:
    """A file's name without its numbers and their punctuation: alike for a camera's files."""
    return re.sub(r"[\W\d_]", "", file.name.casefold())

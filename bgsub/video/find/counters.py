"""Putting photographs in order when the counter in their names has wrapped."""

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

from bgsub.errors import InputError
from bgsub.video.files import read_head
from bgsub.video.find.names import file_number
from bgsub.video.reader import Notices
from bgsub.video.stacks.bitmaps import Bitmap

_TRIES = 3  # files at either end, in case the outermost is damaged
_LAST_COUNTS = {255, 65535} | {10**digits - 1 for digits in range(2, 9)}


def in_order_taken(files: list[Path], notices: Notices) -> list[Path]:
    """`files`, which are in natural order, starting where their EXIF times show that they do.

    A clock that was set back also makes the times fall, but leaves no break in the numbers.
    """
    first, last = _first_time(files[:_TRIES]), _first_time(files[: -_TRIES - 1 : -1])
    if first is None or last is None or first < last:
        return files
    timed = [(place, time) for place, file in enumerate(files) if (time := _taken_at(file))]
    falls = [(a, b) for (a, earlier), (b, later) in pairwise(timed) if later < earlier]
    if not falls:
        return files
    numbers = [number for file in files if (number := file_number(file)) is not None]
    if len(falls) == 1 and len(numbers) == len(files):
        steps = [later - earlier for earlier, later in pairwise(numbers)]
        end = max(range(*falls[0]), key=steps.__getitem__)
        others = steps[:end] + steps[end + 1 :]
        if steps[end] > max(others, default=1) or numbers[-1] in _LAST_COUNTS:
            notices.warn(
                "counter",
                f"the counter in the names wraps after {files[-1].name}; "
                f"following the EXIF times, which start at {files[end + 1].name}",
            )
            return files[end + 1 :] + files[: end + 1]
    notices.warn(
        "counter",
        f"the EXIF times go back at {files[falls[0][1]].name}; keeping the order of the names",
    )
    return files


def _first_time(files: Iterable[Path]) -> str | None:
    return next(filter(None, map(_taken_at, files)), None)


def _taken_at(file: Path) -> str | None:
    try:
        with Bitmap(file, read_head(file)) as image:
            return image.taken_at()
    except InputError:
        return None

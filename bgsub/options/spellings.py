"""Option values as users write them, read into Python values and written back.

Each `read_` function also takes what it returns, and raises ValueError with what is wrong.
"""

import datetime
import difflib
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

Position = int | Fraction  # frames, or seconds
Polygon = tuple[tuple[float, float], ...]
Region = Path | Polygon  # a path is that of a mask image
Line = tuple[float, float, float, float]  # x1, y1, x2, y2
_Value = TypeVar("_Value")

# No number has more digits than this on either side of its point, so each fits in a float.
_DIGITS = r"[0-9]{1,30}"
_DECIMAL = rf"(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})"
_CLOCK = re.compile(rf"(?:({_DIGITS}):(?=[0-5]?[0-9]:))?({_DIGITS}):({_DECIMAL})")
_NUMBER = re.compile(rf"[+-]?{_DECIMAL}(?:e[+-]?[0-9]{{1,2}})?|{_DIGITS}/(?!0*+$){_DIGITS}")
_SIZE = re.compile(rf"({_DECIMAL}) *([kmgt]?)(i?b)?")
_LOOKS_LIKE_RANGE = re.compile(r"[0-9:./]*+[fs]? *+- *+[0-9:./]*+[fs]?|[0-9:.]++[fs]?")
_LOOKS_LIKE_NUMBERS = re.compile(r"[-+0-9.,; ()\[\]]+")
_GRID = re.compile(r" *+([0-9]{1,9}) *+[x×] *+([0-9]{1,9}) *+:(.*)", re.IGNORECASE)
_MOST_CELLS = 1536  # of a grid: the wells of the largest standard plate
_LONGEST_WORD = 100  # characters; comparing more would only take time
_LONGEST_MESSAGE = 600  # characters
_LONGEST_PATH = 32767  # characters, on Windows; less elsewhere
_TIME_FORMS = "should be seconds (12.5), mm:ss, hh:mm:ss or frames (300f)"
_REGION_FORMS = "should be a mask image, a rectangle x,y,w,h or a polygon x1,y1,x2,y2,x3,y3,..."


class Frames(int):
    """A number of frames. It has its own type because a plain number is read as seconds."""


def suggest(word: object, valid: Iterable[str]) -> str:
    """A question that names the nearest of the valid words."""
    nearest = difflib.get_close_matches(
        str(word)[:_LONGEST_WORD].lower(), list(valid), n=1, cutoff=0
    )
    return f"did you mean {nearest[0]}?"


def abridge(message: str) -> str:
    """A message that quotes a value of any length, with its middle left out if that is long."""
    keep = _LONGEST_MESSAGE // 2
    return message if len(message) <= _LONGEST_MESSAGE else f"{message[:keep]} … {message[-keep:]}"


def read_choice(value: object, choices: Sequence[str]) -> str:
    name = str(value).strip().lower()
    if name not in choices:
        raise ValueError(f"should be one of {', '.join(choices)}; {suggest(name, choices)}")
    return name


def read_list(value: object) -> list[Any]:
    """The items of a list, or of a text with commas between them."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    if isinstance(value, Iterable):
        return list(value)
    return [value]


def refuse_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def read_rank(value: object) -> int | str:
    text = str(value).strip().lower()
    if text == "auto":
        return text
    if not re.fullmatch(r"\d{1,30}", text) or int(text) < 1:
        raise ValueError("should be auto or a whole number from 1")
    return int(text)


def read_rate(value: object) -> Fraction:
    rate = _fraction(str(value).strip())
    if rate is None or rate <= 0:
        raise ValueError("should be a rate above 0, such as 25, 29.97 or 30000/1001")
    return rate


def read_position(value: object) -> Position:
    if isinstance(value, Frames):
        return value
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    # TOML reads an unquoted 00:01:30 as a time of day, whose text is the same again.
    text = str(value).strip().lower()
    if frames := re.fullmatch(rf"({_DIGITS}) *f", text):
        return Frames(frames[1])
    if (clock := _CLOCK.fullmatch(text)) and Fraction(clock[3]) < 60:
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + Fraction(clock[3])
    seconds = _fraction(text.removesuffix("s").strip())
    if seconds is None:
        raise ValueError(_TIME_FORMS)
    if seconds < 0:
        raise ValueError("should not be negative")
    return seconds


def read_seconds(value: object) -> float:
    seconds = read_position(value)
    if isinstance(seconds, Frames):
        raise ValueError("should be seconds, not frames")
    return float(seconds)


def read_span(value: object) -> Position:
    span = read_position(value)
    if span == 0:
        raise ValueError("should be greater than 0")
    return span


def is_empty_range(start: Position, end: Position) -> bool:
    """False too when one is in frames and one in seconds, which only the input can compare."""
    return end == 0 or (isinstance(start, int) == isinstance(end, int) and end <= start)


def read_size(value: object) -> int:
    """Bytes. As in Docker and Slurm, G, GB and GiB all count in powers of 1024."""
    size = _SIZE.fullmatch(str(value).strip().lower())
    if not size:
        raise ValueError("should be a size such as 2G, 512MB or 1.5GiB")
    count = int(Fraction(size[1]) * 1024 ** " kmgt".index(size[2] or " "))
    if count < 2**20:
        raise ValueError("should be at least 1M; give a unit, as in 2G or 512MB")
    return count


def read_path(value: object, folder: Path | None = None) -> Path:
    """An absolute path, which means the same to a worker process and to a later run."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not 0 < len(text) <= _LONGEST_PATH or "\0" in text:
        raise ValueError("should be a path")
    # Path.expanduser raises on a file that is merely named like "~draft.png".
    path = Path(folder or "", os.path.expanduser(text)).absolute()  # noqa: PTH111
    if folder and "\\" in text and not os.path.lexists(path):  # a config written on Windows
        return read_path(text.replace("\\", "/"), folder)
    return path


def read_reference(value: object, folder: Path | None = None) -> Path | tuple[Position, Position]:
    """A file, or a time range such as 0:05-0:20."""
    if isinstance(value, str) and _LOOKS_LIKE_RANGE.fullmatch(value.strip()):
        value = value.split("-")
    if isinstance(value, str | os.PathLike):
        return read_path(value, folder)
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("should be a clip, an image or a range such as 0-10, 0:05-0:20 or 0f-50f")
    start, end = map(read_position, value)
    if is_empty_range(start, end):
        raise ValueError("the range should end after it starts")
    return start, end


def read_regions(value: object, folder: Path | None = None) -> tuple[Region, ...]:
    """One region or a list of regions."""
    return tuple(_read_region(region, folder) for region in _list_regions(value))


def read_arenas(value: object, folder: Path | None = None) -> tuple[Region, ...]:
    """Like `read_regions`, but COLUMNSxROWS:x,y,w,h stands for the cells of a grid, row by row."""
    arenas: list[Region] = []
    for item in _list_regions(value):
        if isinstance(item, str) and (grid := _GRID.fullmatch(item)):
            arenas += _grid_cells(int(grid[1]), int(grid[2]), grid[3])
        else:
            arenas.append(_read_region(item, folder))
        if len(arenas) > _MOST_CELLS:
            raise ValueError(f"should be at most {_MOST_CELLS} arenas")
    return tuple(arenas)


def read_zones(value: object, folder: Path | None = None) -> tuple[tuple[str, Region], ...]:
    """NAME=REGION, a list of those, or a mapping from names to regions."""
    return _read_named(value, "NAME=REGION", lambda region: _read_region(region, folder))


def read_lines(value: object) -> tuple[tuple[str, Line], ...]:
    """NAME=x1,y1,x2,y2, a list of those, or a mapping from names to lines."""
    return _read_named(value, "NAME=x1,y1,x2,y2", _read_line)


def write_number(number: Fraction) -> int | float | str:
    if number.denominator == 1:
        return number.numerator
    return float(number) if Fraction(str(float(number))) == number else str(number)


def write_position(position: Position) -> int | float | str:
    return f"{position}f" if isinstance(position, int) else write_number(position)


def write_size(count: int) -> int | str:
    for unit, size in (("G", 2**30), ("M", 2**20)):
        if count % size == 0:
            return f"{count // size}{unit}"
    return count


def write_reference(reference: Path | tuple[Position, Position]) -> str | list[int | float | str]:
    return str(reference) if isinstance(reference, Path) else list(map(write_position, reference))


def write_regions(regions: Iterable[Region]) -> list[str | list[list[float]]]:
    return list(map(_write_region, regions))


def write_zones(zones: Iterable[tuple[str, Region]]) -> dict[str, str | list[list[float]]]:
    return {name: _write_region(region) for name, region in zones}


def write_lines(lines: Iterable[tuple[str, Line]]) -> dict[str, list[float]]:
    return {name: list(line) for name, line in lines}


def _write_region(region: Region) -> str | list[list[float]]:
    return str(region) if isinstance(region, Path) else [list(corner) for corner in region]


def _fraction(text: str) -> Fraction | None:
    return Fraction(text) if _NUMBER.fullmatch(text) else None


def _is_point(item: object) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2 and isinstance(item[0], Real)


def _list_regions(value: object) -> Sequence[Any]:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return [value]
    is_one = value and all(isinstance(item, Real) or _is_point(item) for item in value)
    return [value] if is_one else value


def _grid_cells(columns: int, rows: int, rectangle: str) -> list[Polygon]:
    numbers = _four_numbers(rectangle)
    if not numbers or min(numbers[2:]) <= 0 or not 1 <= columns * rows <= _MOST_CELLS:
        raise ValueError(f"a grid should be COLUMNSxROWS:x,y,w,h, with 1 to {_MOST_CELLS} cells")
    left, top, width, height = numbers
    xs = [left + width * column / columns for column in range(columns + 1)]
    ys = [top + height * row / rows for row in range(rows + 1)]
    return [
        ((x0, y0), (x1, y0), (x1, y1), (x0, y1))
        for y0, y1 in pairwise(ys)
        for x0, x1 in pairwise(xs)
    ]


def _read_named(
    value: object, form: str, read: Callable[[Any], _Value]
) -> tuple[tuple[str, _Value], ...]:
    if isinstance(value, Mapping):
        value = list(value.items())
    named: dict[str, _Value] = {}
    for item in value if isinstance(value, list | tuple) else [value]:
        pair = [part.strip() for part in item.split("=", 1)] if isinstance(item, str) else item
        if not isinstance(pair, list | tuple) or len(pair) != 2 or not isinstance(pair[0], str):
            raise ValueError(f"should be {form}")
        name, content = pair
        if not 0 < len(name) <= _LONGEST_WORD or not name.isprintable() or "=" in name:
            raise ValueError(f"a name should be 1 to {_LONGEST_WORD} printable characters but =")
        if name in named:
            raise ValueError(f"the name {name!r} is given twice")
        try:
            named[name] = read(content.tolist() if hasattr(content, "tolist") else content)
        except ValueError as error:
            raise ValueError(f"{name!r} {error}") from None
    return tuple(named.items())


def _read_line(value: Any) -> Line:
    if isinstance(value, list | tuple) and all(map(_is_point, value)):
        value = [number for point in value for number in point]
    line = _four_numbers(value)
    if not line or line[:2] == line[2:]:
        raise ValueError("should be two different points, as x1,y1,x2,y2")
    return line


def _four_numbers(value: Any) -> tuple[float, float, float, float] | None:
    if isinstance(value, str):
        value = re.findall(r"[-+0-9.]+", value) if _LOOKS_LIKE_NUMBERS.fullmatch(value) else ()
    try:
        a, b, c, d = map(float, value)
    except (TypeError, ValueError, OverflowError):
        return None
    return (a, b, c, d) if all(abs(number) < 2**31 for number in (a, b, c, d)) else None


def _read_region(value: Any, folder: Path | None) -> Region:
    if isinstance(value, str) and _LOOKS_LIKE_NUMBERS.fullmatch(value):
        value = re.findall(r"[-+0-9.]+", value)
    if isinstance(value, str | os.PathLike):
        return read_path(value, folder)
    corners: Polygon = ()
    with suppress(TypeError, ValueError, OverflowError):
        corners = _corners(value)
    if len(corners) < 3 or not all(math.isfinite(x + y) for x, y in corners):
        raise ValueError(_REGION_FORMS)
    if len({x for x, _ in corners}) == 1 or len({y for _, y in corners}) == 1:
        raise ValueError("should have a width and a height above 0")
    return corners


def _corners(items: Sequence[Any]) -> Polygon:
    if any(isinstance(item, Iterable) and not isinstance(item, str) for item in items):
        return tuple((float(x), float(y)) for x, y in items)
    numbers = [float(item) for item in items]
    if len(numbers) != 4:
        return tuple(zip(numbers[::2], numbers[1::2], strict=True))
    left, top, width, height = numbers
    right, bottom = left + max(width, 0), top + max(height, 0)
    return (left, top), (right, top), (right, bottom), (left, bottom)

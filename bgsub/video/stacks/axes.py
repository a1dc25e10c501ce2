"""Which of the pictures in a file are frames: its axes of time, channel and slice."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bgsub.errors import InputError

ALL_SAMPLES = -1
_MOST_PICTURES = 5_000_000  # in one file: two days at 30 a second, and 200 MB to list
# A recording that was cut short holds a fair part of what its header promised.
_MOST_OVERCLAIM = 10_000

# One row for each 2-D picture. It is the `repeat`th of those stored from the start of `page`,
# and either one sample of each pixel or ALL_SAMPLES.
PICTURE = np.dtype([(name, np.int32) for name in ("page", "repeat", "sample", "channel", "slice")])


@dataclass(frozen=True)
class Choice:
    """The channel and the slice to read, counted from 0."""

    channel: int | None = None
    slice: int | None = None


@dataclass
class Contents:
    """What a file holds, according to its headers."""

    pictures: np.ndarray  # (n,) PICTURE, in the order of time
    colour: bool
    channels: int = 1
    slices: int = 1
    damage: str = ""
    doubts: list[str] = field(default_factory=list)
    # tifffile stores a stack of just 3 or 4 frames as one picture's planes of colour.
    as_short_stack: "Contents | None" = None

    def frames(self, path: Path, choice: Choice) -> np.ndarray:
        """The rows of `pictures` that are chosen. Without a channel axis, colours are channels."""
        counts = {"channel": self.channels, "slice": self.slices}
        open_axes = [
            axis for axis, count in counts.items() if count > 1 and getattr(choice, axis) is None
        ]
        if open_axes:
            held = " and ".join(f"{counts[axis]} {axis}s" for axis in open_axes)
            flags = " and ".join(f"--{axis} (0 to {counts[axis] - 1})" for axis in open_axes)
            if len(self.pictures) == self.channels * self.slices:
                held += " and no time axis"
            raise InputError(
                f"{path}: a hyperstack of {held}; channels and slices are not frames, "
                f"so choose with {flags}"
            )
        rows = self.pictures
        for axis, count in counts.items():
            if count > 1:
                rows = rows[rows[axis] == _within(path, axis, getattr(choice, axis), count)]
        if self.colour and self.channels == 1 and choice.channel is not None:
            rows = rows.copy()
            rows["sample"] = _within(path, "channel", choice.channel, 3)
        return rows


def with_short_stacks(parts: list[Contents]) -> list[Contents]:
    """Beside a grey stack, what may be a colour picture or a short stack is a stack."""
    if any(len(part.pictures) > 1 and not part.colour for part in parts):
        return [part.as_short_stack or part for part in parts]
    return parts


def _within(path: Path, axis: str, chosen: int, count: int) -> int:
    if not 0 <= chosen < count:
        raise InputError(f"{path}: has no {axis} {chosen}; its {axis}s are 0 to {count - 1}")
    return chosen


def picture_rows(path: Path, count: int, *, first_page: int = 0, listed: bool = True) -> np.ndarray:
    """Rows for pictures that have a page each if `listed`, and otherwise follow one page."""
    if count > _MOST_PICTURES:
        raise InputError(f"{path}: {count} images are above the limit of {_MOST_PICTURES} a file")
    rows = np.zeros(count, PICTURE)
    rows["page" if listed else "repeat"] = np.arange(count, dtype=np.int32)
    rows["page"] += first_page
    rows["sample"] = ALL_SAMPLES
    return rows


def by_sample(path: Path, rows: np.ndarray, samples: int) -> np.ndarray:
    """Each row once for each sample of its pixels."""
    place = picture_rows(path, len(rows) * samples)["page"]
    split = rows[place // samples]
    split["sample"] = place % samples
    return split


def along_axes(path: Path, rows: np.ndarray, axes: list[tuple[str, int]], colour: bool) -> Contents:
    """The contents of `rows`, stored in C order along `axes`: tifffile's letters, with sizes.

    Axes with no meaning of their own are taken in ImageJ's order: time, slice, channel.
    """
    axes = [("C" if letter in "ES" else letter, size) for letter, size in axes if size > 1]
    letters = [letter for letter, _ in axes]
    spare = [letter for letter in "TCZ" if letter not in letters]
    unnamed = [place for place, letter in enumerate(letters) if letter in "QI"]
    meanings = sorted(spare[: len(unnamed)], key="TZC".index)
    for place, letter in zip(unnamed, meanings, strict=False):
        letters[place] = letter
    if not set(letters) <= set("TZC") or len(set(letters)) < len(letters):
        named = ", ".join(f"{letter}={size}" for letter, size in axes)
        raise InputError(f"{path}: its axes ({named}) are more than time, channel and slice")

    sizes = dict(zip(letters, (size for _, size in axes), strict=True))
    damage = shortfall(path, len(rows), math.prod(sizes.values()))
    stride = 1
    for letter, size in reversed(sizes.items()):
        if letter != "T":
            rows["channel" if letter == "C" else "slice"] = np.arange(len(rows)) // stride % size
        stride *= size
    return Contents(rows, colour, sizes.get("C", 1), sizes.get("Z", 1), damage)


def shortfall(path: Path, held: int, claimed: int) -> str:
    """The damage, in words, if a file holds fewer pictures than it claims."""
    if not held or claimed > _MOST_OVERCLAIM * held:
        raise InputError(f"{path}: damaged: it claims {claimed} images, but holds {held}")
    return f"truncated after {held} of {claimed} images" if held < claimed else ""

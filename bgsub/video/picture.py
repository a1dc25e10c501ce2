"""Pictures as they travel from reader to writer: planes of luma and chroma."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Literal

import numpy as np

# (Y,) or (Y, U, V). Each is 2-D, read-only by convention, and its rows may be padded.
Planes = tuple[np.ndarray, ...]

# Ranges of a picture's rows, which may overlap.
Strips = Sequence[range]

_QUEUE_BYTES = 32 << 20
UNSPECIFIED = 2  # H.273's code for unknown primaries or transfer


def merged(strips: Iterable[range], gap: int = 0) -> list[range]:
    """In order, with those joined that have no more than `gap` rows between them."""
    joined: list[range] = []
    for strip in sorted(strips, key=lambda strip: strip.start):
        if joined and strip.start <= joined[-1].stop + gap:
            joined[-1] = range(joined[-1].start, max(strip.stop, joined[-1].stop))
        else:
            joined.append(strip)
    return joined


@dataclass(frozen=True)
class PictureFormat:
    """What the planes of a picture mean. Sizes are as a player shows them."""

    width: int
    height: int
    chroma: Literal["gray", "420", "444"] = "420"
    depth: int = 8  # samples run from 0 to 2**depth - 1
    full_range: bool = False
    matrix: Literal["bt601", "bt709", "bt2020"] = "bt601"
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    pixel_aspect: Fraction = Fraction(1)
    matrix_guessed: bool = field(default=False, compare=False)  # the input did not name one

    @cached_property
    def dtype(self) -> np.dtype:
        return np.dtype(np.uint8 if self.depth == 8 else np.uint16)

    @cached_property
    def plane_shapes(self) -> tuple[tuple[int, int], ...]:
        luma = (self.height, self.width)
        if self.chroma == "gray":
            return (luma,)
        half = ((self.height + 1) // 2, (self.width + 1) // 2)
        chroma = half if self.chroma == "420" else luma
        return (luma, chroma, chroma)

    @cached_property
    def samples(self) -> int:
        return sum(rows * columns for rows, columns in self.plane_shapes)

    @property
    def bytes(self) -> int:
        return self.samples * self.dtype.itemsize

    @property
    def queue_length(self) -> int:
        """How many frames may wait between two threads: sixteen small ones, or two of 4K."""
        return max(2, min(16, _QUEUE_BYTES // self.bytes))

    @cached_property
    def black(self) -> tuple[int, ...]:
        """The value of each plane in a black picture."""
        luma = 0 if self.full_range else 16 << (self.depth - 8)
        neutral = 1 << (self.depth - 1)
        return (luma, neutral, neutral)[: len(self.plane_shapes)]


@dataclass
class Frame:
    """One frame. Its planes are converted on first use, so skipping it costs only the decode."""

    index: int  # in the whole input, from 0, whatever was selected
    time: Fraction  # seconds since the input's first frame
    load: Callable[[], Planes]
    _planes: Planes = field(default=(), init=False, repr=False, compare=False)

    @property
    def planes(self) -> Planes:
        # Python 3.11's cached_property has one lock for all frames, which threads would queue at.
        self._planes = self._planes or self.load()
        return self._planes

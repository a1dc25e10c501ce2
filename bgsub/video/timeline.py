"""An input's frames and their times, known without decoding."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral
from typing import Self

import numpy as np

Position = int | Fraction  # a frame index, or seconds

_OTHER_RATE = 1.25  # times a rate, or a share of it; a smaller difference is jitter


def paced(rate: float, intervals: Sequence[float] | np.ndarray) -> float:
    """The rate that these seconds between frames mostly show: `rate` itself, if it is near that."""
    own = 1 / statistics.median_low(intervals)
    return rate if 1 / _OTHER_RATE < own / rate < _OTHER_RATE else float(own)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Frames in the order shown, at 24 bytes each: 50 MB for a day of footage.

    A frame that proves damaged in decoding is listed, but never read. The rest keep their indices.
    """

    indices: np.ndarray  # (n,) int64, rising: each frame's place in the whole input
    ticks: np.ndarray  # (n,) int64, rising: its time since the input's first frame
    tick: Fraction  # seconds
    keys: np.ndarray  # (n,) int64: the index of the I-frame from which it is decoded

    @classmethod
    def steady(cls, count: int, rate: Fraction) -> Self:
        """Evenly timed frames that can each be read alone, as images can."""
        indices = np.arange(count)
        return cls(indices, indices, 1 / rate, indices)

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, rows: slice) -> "Timeline":
        return Timeline(self.indices[rows], self.ticks[rows], self.tick, self.keys[rows])

    @property
    def times(self) -> np.ndarray:
        """(n,) float64 seconds."""
        return self.ticks * float(self.tick.numerator) / float(self.tick.denominator)

    def time(self, row: int) -> Fraction:
        """Exactly the `time` of the frame `indices[row]`."""
        return int(self.ticks[row]) * self.tick

    def rows_before(self, position: Position) -> int:
        """How many of the frames come before an index or a time."""
        if isinstance(position, Integral):
            values, value = self.indices, int(position)
        else:
            values, value = self.ticks, math.ceil(position / self.tick)
        return int(np.searchsorted(values, min(value, np.iinfo(np.int64).max)))

    def between(self, first: int | None, last: int | None) -> "Timeline":
        """The frames with indices from `first` to `last`, both included."""
        stop = None if last is None else self.rows_before(last + 1)
        return self[self.rows_before(first or 0) : stop]

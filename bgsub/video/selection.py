"""Which frames of an input are processed, and which of those are sampled for learning."""

import math
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral

import numpy as np

from bgsub.errors import UsageError
from bgsub.video.reader import Wanted
from bgsub.video.timeline import Position as Position
from bgsub.video.timeline import Timeline


@dataclass(frozen=True)
class Selection:
    start: Position | None
    end: Position | None
    every: int

    def __post_init__(self) -> None:
        if self.every < 1:
            raise UsageError(f"every must be at least 1, not {self.every}")
        if self.start is not None and self.start < 0:
            raise UsageError("start must not be negative")
        comparable = type(self.start) is type(self.end)
        if self.end is not None and self.end <= ((self.start or 0) if comparable else 0):
            raise UsageError("end must come after start")

    @property
    def is_timed(self) -> bool:
        """Whether an end of it is given in seconds."""
        return any(isinstance(each, Fraction) and each for each in (self.start, self.end))

    def is_past(self, index: int, time: Fraction) -> bool:
        return self.end is not None and _reached(self.end, index, time)

    def matcher(self) -> Wanted:
        """A test for one in-order pass; `every` counts from the first frame in range."""
        first: int | None = None

        def wanted(index: int, time: Fraction) -> bool:
            nonlocal first
            if not _reached(self.start or 0, index, time) or self.is_past(index, time):
                return False
            if first is None:
                first = index
            return (index - first) % self.every == 0

        return wanted

    def of(self, timeline: Timeline) -> Timeline:
        stop = None if self.end is None else timeline.rows_before(self.end)
        return timeline[timeline.rows_before(self.start or 0) : stop : self.every]

    def estimate(self, total: int | None, rate: Fraction) -> range:
        """The indices selected among `total` frames if the rate is steady; none if unknown."""
        end = min(total or 0, _index(self.end, rate)) if self.end is not None else total or 0
        return range(_index(self.start or 0, rate), end, self.every)


def _reached(position: Position, index: int, time: Fraction) -> bool:
    return (index if isinstance(position, Integral) else time) >= position


def _index(position: Position, rate: Fraction) -> int:
    return math.ceil(position if isinstance(position, Integral) else position * rate)


# A group of pictures is an I-frame and the frames that are decoded from it. Both are guesses.
_ENOUGH_GROUPS = 40  # in a range: with so many, their I-frames alone show the scene
_FEW_GROUPS = 8  # with so few, all of each group is needed, but for a short gap before the next
_GAP = 0.04  # of a range
_END_SHARE = 0.05  # of a range's decoding, that reaching its last frame may add
_SMALL_PICTURE = 160_000  # pixels: up to this, finding a mask costs far more than decoding
_SHORT_CLIP = 250_000_000  # pixels in all frames: about a second of decoding on one core


def decoding_is_minor(pixels: int, frames: int) -> bool:
    """Whether a sample may as well ignore the I-frames, and so be the same in any codec."""
    return pixels <= _SMALL_PICTURE or pixels * frames <= _SHORT_CLIP


def evenly_spaced(count: int, most: int) -> np.ndarray:
    """Up to `most` of the numbers below `count`, evenly spaced from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def cheap_spread(frames: Timeline, most: int) -> np.ndarray:
    """The indices of up to `most` frames, near to I-frames wherever those are dense enough."""
    indices, count = frames.indices, len(frames)
    _, starts, group, sizes = np.unique(
        frames.keys, return_index=True, return_inverse=True, return_counts=True
    )
    # The more of the range a group covers, the further into it the sample reaches.
    share = sizes / count
    reach = np.where(share * _ENOUGH_GROUPS > 1.1, sizes * (share * _FEW_GROUPS) ** 2, 0)
    reach = np.minimum(reach, np.maximum(sizes - _GAP * count, 0))
    cheap = np.arange(count) - starts[group] <= reach[group]
    cheap[-1] |= sizes[-1] - reach[-1] <= _END_SHARE * count
    rows = np.flatnonzero(cheap)
    if len(rows) <= most:
        return indices[rows]
    # Each group gets its share of the sample, and spreads it over the part that is reached.
    targets = evenly_spaced(count, most)
    own = group[targets]
    offsets = (targets - starts[own]) * np.minimum(1, reach[own] / sizes[own])
    chosen = starts[own] + offsets.astype(np.int64)
    if cheap[-1] and most > 1:
        chosen[-1] = count - 1
    return indices[np.unique(chosen)]


def decoded_share(frames: Timeline, chosen: np.ndarray) -> float:
    """The part of the range that the decoder passes through on its way to the chosen frames."""
    keys = frames.keys[np.searchsorted(frames.indices, chosen)]
    deepest = np.append(keys[1:] != keys[:-1], True)
    return float((chosen - keys + 1)[deepest].sum() / (frames.indices[-1] - frames.keys[0] + 1))

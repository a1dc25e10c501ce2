"""Choose the frames to learn from: evenly spread, in bounded memory, in one pass."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, TypeVar

import numpy as np

from bgsub.learning.budget import Plan
from bgsub.model.canvas import join
from bgsub.video import Frame, PictureFormat, Planes

T = TypeVar("T")

_SHORTEST_TAIL = Fraction(1, 4)  # of a window; a shorter rest keeps the last background


@dataclass
class KeyFrames:
    format: PictureFormat  # of the input
    working: PictureFormat
    samples: np.ndarray  # key frames × working samples: the matrix, transposed
    indices: np.ndarray  # each key frame's place in the input
    full_size: dict[int, Planes]  # some of them as they came, by place in the input
    first: int  # the frames that they stand for, inclusive
    last: int
    count: int


class _Thinning(Generic[T]):
    """Every 2ᵏ-th item of a stream of unknown length: between half of `most` and `most`."""

    def __init__(self, most: int) -> None:
        self.items: list[T] = []
        self._most, self._stride = most, 1

    def wants(self, position: int) -> bool:
        if position % self._stride == 0 and len(self.items) == self._most > 0:
            self.items, self._stride = self.items[::2], 2 * self._stride
        return position % self._stride == 0 and self._most > 0


class _Gatherer:
    def __init__(self, format: PictureFormat, plan: Plan) -> None:
        self._format, self._working = format, plan.working
        self._small: _Thinning[tuple[int, np.ndarray]] = _Thinning(plan.key_frames)
        self._full: _Thinning[tuple[int, Planes]] = _Thinning(plan.full_size_frames)
        self.count = self._last = 0

    def add(self, frame: Frame) -> None:
        if self._small.wants(self.count):
            self._small.items.append((frame.index, join(frame.planes, self._working)))
        if self._full.wants(self.count):
            self._full.items.append((frame.index, tuple(plane.copy() for plane in frame.planes)))
        self.count, self._last = self.count + 1, frame.index

    def finish(self) -> KeyFrames:
        small = self._small.items
        indices = np.array([index for index, _ in small])
        samples = np.empty((len(small), self._working.samples), self._working.dtype)
        while small:  # one at a time, so that the matrix is never held twice
            row = small.pop()[1]
            samples[len(small)] = row
        full_size, self._full.items = dict(self._full.items), []
        span = (int(indices[0]), self._last, self.count)
        return KeyFrames(self._format, self._working, samples, indices, full_size, *span)


def gather(
    frames: Iterable[Frame], format: PictureFormat, plan: Plan, window: int | Fraction | None = None
) -> Iterator[KeyFrames]:
    """The key frames of each window: frames if an int, seconds if a Fraction, None for all."""
    gatherer = _Gatherer(format, plan)
    began: int | Fraction | None = None
    elapsed: int | Fraction = 0
    is_first = True
    for frame in frames:
        now = frame.index if isinstance(window, int) else frame.time
        began = now if began is None else began
        elapsed = now - began
        if window and elapsed >= window and gatherer.count >= 2:
            yield gatherer.finish()
            gatherer, began, elapsed, is_first = _Gatherer(format, plan), now, 0, False
        gatherer.add(frame)
    if gatherer.count and (is_first or (window and elapsed >= _SHORTEST_TAIL * window)):
        yield gatherer.finish()

"""Whether an object goes somewhere, or only swings, flickers or sways about its place."""

import math
from typing import NamedTuple, Self

from bgsub.analysis.objects import Blob

_LEAST_PIXELS, _LEAST_DIAGONALS = 4.0, 0.01  # no shorter way is travel
_JITTER = 0.125  # extents; shorter pieces of a way add nothing to its length
_FAR_EXTENTS = 1.5  # what hangs by one end cannot move its centroid so far
_FAR_DIAGONALS = 0.15
_NEAR_EXTENTS, _NEAR_DIAGONALS = 0.25, 0.03
_DETOUR = 2.5  # times its span: the longest way that is direct. There and back is 2.
_SWING = 1.0  # seconds in which something that swings passes its place of rest
_DRIFT = 0.04  # of its length; a long way drifts by less than this through chance alone
_PIECE = 0.7  # of an object's greatest extent; the centroid of less is off its middle
_LEAPS = 1.5  # of its longest stride; one alone may be a lamp that went out as another came on


class _Box(NamedTuple):
    """Of some points, which are x + iy."""

    left: float = math.inf
    top: float = math.inf
    right: float = -math.inf
    bottom: float = -math.inf

    def with_point(self, point: complex) -> "_Box":
        x, y = point.real, point.imag
        return _Box(min(self.left, x), min(self.top, y), max(self.right, x), max(self.bottom, y))

    def intersection(self, other: Self) -> "_Box":
        return _Box(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    @property
    def diagonal(self) -> float:
        return math.hypot(self.right - self.left, self.bottom - self.top)

    @property
    def gap(self) -> float:
        """Of an intersection: how far apart the boxes were that it came from."""
        return math.hypot(max(0.0, self.left - self.right), max(0.0, self.top - self.bottom))


class Leg:
    """A stretch of an object's way. Lengths are in pixels, and times in seconds."""

    def __init__(self, blob: Blob, time: float) -> None:
        self.began = time
        self.extent = blob.extent  # the greatest that the object has had
        self.length = 0.0
        self.first_stride, self.last_stride = math.inf, time
        self._corner = blob.position  # where `length` last grew
        self._net = 0j  # the sum of its strides
        self._longest_stride = 0.0
        self._places, self._nets = _Box().with_point(blob.position), _Box().with_point(0j)
        self._span = 0.0  # the lesser diagonal of those two boxes
        self._find_home(blob, time)

    def _find_home(self, blob: Blob, time: float) -> None:
        """Begin to look for the place that it keeps coming back to."""
        self._swing, self._swing_began = _Box(), time  # the centroids of the current _SWING
        self._home: _Box | None = None  # the intersection of the earlier ones
        self._home_extent, self._drift = blob.extent, 0.0

    def add_step(self, blob: Blob, time: float, stride: complex) -> None:
        """The centroid has shifted: by `stride`, which is 0 after a merge or a split."""
        self.extent = max(self.extent, blob.extent)
        if (piece := abs(blob.position - self._corner)) >= _JITTER * self.extent:
            self.length, self._corner = self.length + piece, blob.position
        if stride:
            self._net += stride
            self._places = self._places.with_point(blob.position)
            self._nets = self._nets.with_point(self._net)
            self._span = min(self._places.diagonal, self._nets.diagonal)
            self._longest_stride = max(self._longest_stride, abs(stride))
            self.first_stride, self.last_stride = min(self.first_stride, time), time

    def add_place(self, blob: Blob, time: float) -> None:
        """Take the centroid of each frame, unless only a piece of the object shows."""
        if blob.extent < _PIECE * self.extent:
            return
        if self._home_extent < _PIECE * blob.extent:  # the earlier ones were those of a piece
            self._find_home(blob, time)
        self._swing = self._swing.with_point(blob.position)
        if time - self._swing_began >= _SWING:
            self._home = self._swing.intersection(self._home or self._swing)
            self._drift, self._swing, self._swing_began = self._home.gap, _Box(), time

    def has_left(self, diagonal: float) -> bool:
        """Whether it has gone far, or has stayed away for longer than a swing would."""
        near = max(_NEAR_EXTENTS * self.extent, _LEAST_DIAGONALS * diagonal, _LEAST_PIXELS)
        return self._spans(near) and (
            self._drift >= max(near, _DRIFT * self.length)
            or self._span >= _FAR_EXTENTS * self.extent
            or (self._span >= _FAR_DIAGONALS * diagonal and self._is_direct)
        )

    def was_passage(self, diagonal: float) -> bool:
        """Whether the way was short but direct. Until it has ended, it may be part of a swing."""
        near = max(_NEAR_EXTENTS * self.extent, _NEAR_DIAGONALS * diagonal, _LEAST_PIXELS)
        return self._spans(near) and self._is_direct

    @property
    def _is_direct(self) -> bool:
        return self.length <= _DETOUR * self._span

    def _spans(self, distance: float) -> bool:
        return self._span >= max(distance, _LEAPS * self._longest_stride)

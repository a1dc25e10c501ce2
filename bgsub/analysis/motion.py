"""What events and tracks agree on: how far objects can get between frames, and what travel is."""

import math
from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property

from bgsub.analysis.frame_difference import frames_per_moment
from bgsub.analysis.objects import Blob
from bgsub.video.timeline import paced

# These two only matter for small quick objects, and where frames are far apart.
_TOP_SPEED = 1.0  # diagonals of the picture per second
_TOP_ACCELERATION = 1.0  # diagonals per second squared

_LEAST_TRAVEL = 4.0  # pixels; a flickering outline shifts a centroid by less
_TRAVEL_SHARE = 0.25  # of the object's extent
_AREA_JUMP = 2.0  # a greater ratio between frames is a merge or a split, which moves no one
_RECENT = 9  # intervals, whose median is the rate of the moment
_GAP = 1.75  # intervals; after more, frames are missing


@dataclass(frozen=True)
class Pace:
    """The scales of a recording, as it is processed. A `Pacer` keeps its rate true."""

    rate: float  # frames per second
    width: int
    height: int

    @property
    def diagonal(self) -> float:
        return math.hypot(self.width, self.height)

    @cached_property
    def leap(self) -> float:
        """Pixels that something of unknown speed may cover in a frame."""
        return _TOP_SPEED * self.diagonal / self.rate

    @cached_property
    def swerve(self) -> float:
        """Pixels by which a step may differ from the last, besides an outline's jitter."""
        return 2 + _TOP_ACCELERATION * self.diagonal / self.rate**2

    @cached_property
    def switch(self) -> int:
        """The most frames that a switch of light counts as a change. It may straddle a frame."""
        moment = frames_per_moment(self.rate)
        return moment + (moment > 1)

    def frames(self, seconds: float, least: int = 1) -> int:
        return max(least, math.ceil(seconds * self.rate))

    def is_leaving(self, blob: Blob, velocity: complex) -> bool:
        """Whether it touches an edge of the picture, and heads more through it than along it."""
        if abs(velocity.real) > abs(velocity.imag):
            return blob.left <= 1 if velocity.real < 0 else blob.left + blob.width >= self.width - 1
        return blob.top <= 1 if velocity.imag < 0 else blob.top + blob.height >= self.height - 1

    def is_stride(self, before: Blob, after: Blob, surprise: float) -> bool:
        """Whether a shift of the centroid is real. `surprise` is its distance from the expected."""
        return (
            bool(after.changed)
            and 1 / _AREA_JUMP <= after.area / before.area <= _AREA_JUMP
            and surprise <= after.extent / 2 + self.swerve
        )

    def is_travel(self, distance: float, blob: Blob, changed_frames: int) -> bool:
        """Whether strides that add up to `distance` show that the object goes somewhere."""
        if changed_frames > self.switch:
            return distance >= max(_LEAST_TRAVEL, _TRAVEL_SHARE * blob.extent)
        # Too brief to tell from a switch by its length, but light does not leave its place.
        return changed_frames > 3 and distance >= max(_LEAST_TRAVEL, 2 * blob.extent)


class Pacer:
    """Follows the frames' times, through pauses and changes of rate."""

    def __init__(self, pace: Pace) -> None:
        self.pace = pace
        self._intervals = deque([1 / pace.rate] * _RECENT, maxlen=_RECENT)
        self._time: float | None = None

    def advance(self, time: float) -> int:
        """Take the next frame's seconds. Returns how many frames would fit into a gap before it."""
        before, self._time = self._time, time
        if before is None or time <= before:
            return 0
        self._intervals.append(time - before)
        if (rate := paced(self.pace.rate, self._intervals)) != self.pace.rate:
            self.pace = replace(self.pace, rate=rate)
        intervals = (time - before) * self.pace.rate
        return round(intervals) - 1 if intervals > _GAP else 0

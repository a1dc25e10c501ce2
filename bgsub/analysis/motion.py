"""The motion model of events and tracks: the frame rate, and how far objects get in a frame."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise

import numpy as np

from bgsub.analysis.detection_log import FrameDetections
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
_PAUSE = 4  # intervals; after more, and a second, the recording was paused
_STILLS = 2.5  # frames per second, up to which a thing can arrive unseen between two of them
_SEARCH_STEPS = 3.0  # median steps; turning round puts an object two from where it is expected
_SURVEY_STRIDE = 3  # frames
_MOST_SURVEYED = 100  # objects of a frame


@dataclass(frozen=True)
class Pace:
    """The scales of a recording, as it is processed. A `Pacer` keeps its rate true."""

    rate: float  # frames per second
    width: int
    height: int
    search_range: float = 0.0  # extents; see `find_search_range`

    @property
    def is_stills(self) -> bool:
        return self.rate <= _STILLS

    @property
    def diagonal(self) -> float:
        return math.hypot(self.width, self.height)

    @cached_property
    def leap(self) -> float:
        """Pixels that something of unknown speed may cover in a frame."""
        return _TOP_SPEED * self.diagonal / self.rate

    def swerve(self, blob: Blob, held: float = 0.0) -> float:
        """Pixels by which a step may differ from the last, if that was up to `held` seconds ago."""
        seconds = max(held, 1 / self.rate)
        return 2 + max(
            _TOP_ACCELERATION * self.diagonal * seconds**2, self.search_range * blob.extent
        )

    def is_pause(self, seconds: float) -> bool:
        return seconds > max(1, _PAUSE / self.rate)

    @cached_property
    def switch(self) -> int:
        """The most frames that a switch of light counts as a change. It may straddle a frame."""
        moment = frames_per_moment(self.rate)
        return moment + (moment > 1)

    def frames(self, seconds: float, least: int = 1) -> int:
        return max(least, math.ceil(seconds * self.rate))

    def edges_touched(self, blob: Blob) -> set[int]:
        """Of the picture: 0 to 3 for left, top, right and bottom."""
        gaps = (
            blob.left,
            blob.top,
            self.width - blob.left - blob.width,
            self.height - blob.top - blob.height,
        )
        return {edge for edge, gap in enumerate(gaps) if gap <= 1}

    def is_leaving(self, blob: Blob, velocity: complex) -> bool:
        """Whether it touches an edge of the picture, and heads more through it than along it."""
        if abs(velocity.real) > abs(velocity.imag):
            return blob.left <= 1 if velocity.real < 0 else blob.left + blob.width >= self.width - 1
        return blob.top <= 1 if velocity.imag < 0 else blob.top + blob.height >= self.height - 1

    def is_stride(self, before: Blob, after: Blob, surprise: float, held: float = 0.0) -> bool:
        """Whether a shift of the centroid is real. `surprise` is its distance from the expected."""
        return (
            bool(after.changed)
            and is_same_size(before, after)
            and _is_same_extent(before, after)
            and surprise <= after.extent / 2 + self.swerve(after, held)
        )

    def is_travel(self, distance: float, blob: Blob, changed_frames: int) -> bool:
        """Whether strides that add up to `distance` show that the object goes somewhere."""
        if changed_frames > self.switch:
            return distance >= max(_LEAST_TRAVEL, _TRAVEL_SHARE * blob.extent)
        # Too brief to tell from a switch by its length, but light does not leave its place.
        return changed_frames > 3 and distance >= max(_LEAST_TRAVEL, 2 * blob.extent)


def is_same_size(a: Blob, b: Blob) -> bool:
    return 1 / _AREA_JUMP <= a.area / b.area <= _AREA_JUMP


def _is_same_extent(a: Blob, b: Blob) -> bool:
    """What is long and thin can lose most of its length, and keep half of its area."""
    return 1 / _AREA_JUMP <= (a.extent / b.extent) ** 2 <= _AREA_JUMP


def find_search_range(records: Iterable[FrameDetections], diagonal: float) -> float:
    """How far from its expected place to look for an object, in extents, from the steps seen.

    A step leads from a changed object to the nearest one of the frame before. It is clear if the
    second nearest is twice as far. The result is 0 unless most are, as they are not in rain.
    """
    steps: list[float] = []
    unclear = 0
    for before, after in islice(pairwise(records), 0, None, _SURVEY_STRIDE):
        changed = [blob for blob in after.unclipped if blob.changed][:_MOST_SURVEYED]
        places = np.array([blob.position for blob in before.unclipped])
        for blob in changed:
            nearest, second = np.sort(
                np.append(np.abs(places - blob.position), [diagonal / 2] * 2)
            )[:2].tolist()
            if 2 * nearest < second:
                steps.append(nearest / blob.extent)
            else:
                unclear += 1
    return _SEARCH_STEPS * float(np.median(steps)) if len(steps) > unclear else 0.0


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

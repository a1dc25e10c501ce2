"""Which frames of an input are processed."""

import math
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral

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

"""Say when the masks cannot be trusted: they are empty beside a clear change, or nearly full."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from bgsub.separation.result import Separation

_FLOODED = 0.6  # of the picture
_FEWEST_FRAMES = 10  # a shorter interval is a flash, or something that passes the lens
_SHORTEST = {"dropped": 0.0, "flooded": 2.0, "misaligned": 0.0}  # seconds
_GAP = 3  # frames within which a interval goes on
_NAMED = 3  # intervals; the rest are counted
_ADVICE = {
    "misaligned": "the camera's motion could not be followed {}, as happens with strong parallax, "
    "blur or a blank wall; masks and backgrounds are unreliable there",
    "dropped": "clear changes were taken for light, and the mask is empty {}; if something moves "
    "there, try --shadows keep, or --learn-from with a view of the empty scene",
    "flooded": "most of the picture is foreground {}; if it should not be, try a shorter --window, "
    "a lower --sensitivity or --stabilize on",
}


@dataclass
class Interval:
    kind: str
    start: float  # seconds
    end: float
    first: int  # the same, as places in the stream
    last: int
    frames: int = 1


@dataclass
class UnreliableIntervals:
    """Collects the intervals in a stream of separations."""

    intervals: list[Interval] = field(default_factory=list)
    frames: int = 0

    def add(self, separation: Separation) -> None:
        if kind := _kind(separation):
            time = float(separation.frame.time)
            self._append(Interval(kind, time, time, self.frames, self.frames))
        self.frames += 1

    def extend(self, following: "UnreliableIntervals") -> None:
        """As if the stream had gone on with the frames that `following` was given."""
        for number, each in enumerate(following.intervals):
            moved = replace(each, first=each.first + self.frames, last=each.last + self.frames)
            self._append(moved, may_continue=number == 0)
        self.frames += following.frames

    def _append(self, interval: Interval, may_continue: bool = True) -> None:
        last = self.intervals[-1] if self.intervals else None
        if (
            may_continue
            and last
            and last.kind == interval.kind
            and interval.first - last.last <= _GAP
        ):
            last.end, last.last, last.frames = (
                interval.end,
                interval.last,
                last.frames + interval.frames,
            )
            return
        if last and not _counts(last) and len(self.intervals) > 1:  # the first may continue another
            self.intervals.pop()
        self.intervals.append(interval)

    def warnings(self) -> Iterator[str]:
        for kind, advice in _ADVICE.items():
            if intervals := [
                interval
                for interval in self.intervals
                if interval.kind == kind and _counts(interval)
            ]:
                times = [f"from {_clock(s.start)} to {_clock(s.end)}" for s in intervals[:_NAMED]]
                rest = len(intervals) - _NAMED
                more = f" and {rest} more times" if rest > 0 else ""
                yield advice.format(", ".join(times) + more)


def _kind(separation: Separation) -> str | None:
    if not separation.is_aligned:
        return "misaligned"
    if separation.area > _FLOODED * separation.mask.size:
        return "flooded"
    return "dropped" if separation.dropped else None


def _counts(interval: Interval) -> bool:
    return (
        interval.frames >= _FEWEST_FRAMES
        and interval.end - interval.start >= _SHORTEST[interval.kind]
    )


def _clock(seconds: float) -> str:
    return f"{seconds // 60:.0f}:{seconds % 60:04.1f}"

"""Frame times that start at zero and always rise, whatever a file's timestamps do."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import count, islice, takewhile
from typing import TypeVar

import numpy as np

T = TypeVar("T")

_LOOKAHEAD = 4  # frames: a clock that is back on course within so many never left it
_LONGEST_GAP = 10  # seconds, and also frames: FFmpeg's own limit for a transport stream
_NOTICEABLE = Fraction(1, 10)  # seconds: a smaller step back is jitter, and needs no warning


@dataclass
class ClockRun:
    """Frames between two breaks of a file's clock. All in seconds."""

    first: Fraction  # stamps
    last: Fraction
    origin: Fraction  # a frame's time is its stamp less this


class Clock:
    """Turns one pass's stamps, in units of `time_base`, into times in units of `tick`.

    A stray stamp is replaced, and moves no other frame. A restart is closed, and so is a jump
    forward if the format `may_jump`; in other formats that is a pause in the recording.
    """

    def __init__(self, time_base: Fraction, rate: Fraction, may_jump: bool) -> None:
        self._scale = math.ceil(2 * time_base * rate)  # leaves room between two frames
        self.tick = time_base / self._scale
        self._step = round(1 / rate / self.tick)
        longest = _LONGEST_GAP * max(1 / rate, Fraction(1)) / self.tick
        self._longest_gap = math.ceil(longest) if may_jump else math.inf
        self.runs: list[ClockRun] = []
        self.breaks: list[tuple[int, Fraction]] = []  # the frame after each jump, and its time

    def repair(self, frames: Iterable[tuple[T, int | None]]) -> Iterator[tuple[T, int]]:
        """Each frame with its time in place of its stamp."""
        scaled = (
            (frame, None if stamp is None else stamp * self._scale) for frame, stamp in frames
        )
        ahead = deque(islice(scaled, _LOOKAHEAD))
        time, origin, last_stamp = -self._step, None, None
        for number in count():
            if not ahead:
                break
            ahead.extend(islice(scaled, 1))
            frame, stamp = ahead.popleft()
            if stamp is None:
                time += self._step
            elif origin is None:
                time += self._step
                origin = self._begin_run(stamp, time)
            else:
                gaps = [None if later is None else later - origin - time for _, later in ahead]
                gap = stamp - origin - time
                if (step := self._step_past_stray(gap, gaps)) is not None:
                    time += step
                elif 0 < gap <= self._longest_gap:
                    time += gap
                else:
                    self.runs[-1].last = (time + origin) * self.tick
                    time += self._step
                    if stamp != last_stamp:
                        if abs(gap) * self.tick > _NOTICEABLE:
                            self.breaks.append((number, time * self.tick))
                        origin = self._begin_run(stamp, time)
            last_stamp = stamp
            yield frame, time
        if origin is not None:
            self.runs[-1].last = (time + origin) * self.tick

    def repair_all(self, stamps: np.ndarray) -> np.ndarray:
        """The same for a whole array, and at once if nothing is wrong with it."""
        times = (stamps - stamps[0]) * self._scale
        gaps = np.diff(times)
        if ((gaps > 0) & (gaps <= self._longest_gap)).all():
            first, last = (int(stamp) * self._scale * self.tick for stamp in stamps[[0, -1]])
            self.runs.append(ClockRun(first, last, first))
            return times
        repaired = self.repair((None, int(stamp)) for stamp in stamps)
        return np.fromiter((time for _, time in repaired), np.int64, len(stamps))

    def _begin_run(self, stamp: int, time: int) -> int:
        seconds = stamp * self.tick
        self.runs.append(ClockRun(seconds, seconds, (stamp - time) * self.tick))
        return stamp - time

    def _step_past_stray(self, gap: int, later_gaps: list[int | None]) -> int | None:
        """None, unless a later stamp shows this one to be wrong. Gaps count from the last time."""
        # A muxer that keeps stamps from going back gives several frames the last one's.
        sharing = 1 + sum(1 for _ in takewhile(lambda later: later == gap, later_gaps))
        if sharing > 1 and round(gap / sharing / self._step) == 1:
            return gap // sharing
        for frames, later in enumerate(later_gaps, 2):
            if later is None or later <= 0:
                continue
            overtaken = later < gap and abs(later - frames * self._step) < abs(gap - self._step)
            if gap <= 0 or overtaken:
                share = later // frames
                return max(1, share) if share < 2 * self._step else self._step
        return None

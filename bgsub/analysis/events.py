"""Events: the times at which something moves.

Two cues must agree. The picture at an object changes, which gives the times, and which a parked
car lacks. And the object travels at about that time, which light, flicker and specks do not.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bgsub.analysis.detection_log import FrameDetections
from bgsub.analysis.motion import Pace, Pacer
from bgsub.analysis.objects import Blob, gathered

_CREDIT = 10.0  # seconds before and after it travels in which an object's stirring counts too
_MEMORY = 0.5  # seconds for which an object may drop out of the mask
_CRACK = 3.0  # pixels; objects this near are one, or a ragged patch would travel piece by piece
_PAUSE = 4  # frame intervals; after more, and a second, the recording was paused


@dataclass(slots=True)
class Instant:
    """A frame, and where it ends, which is known for sure once the next one has come."""

    frame: int
    time: float
    end_frame: int
    end: float


class Event(NamedTuple):
    first: Instant
    last: Instant
    peak: Blob  # the largest moving object
    peak_at: Instant

    def spanning(self, other: Self) -> "Event":
        larger = other if other.peak.area > self.peak.area else self
        return Event(
            self.first if self.first.frame <= other.first.frame else other.first,
            self.last if self.last.frame >= other.last.frame else other.last,
            larger.peak,
            larger.peak_at,
        )


@dataclass(slots=True)
class _Lineage:
    """What an object inherits from the nearest one before it. Its pieces each inherit all."""

    blob: Blob
    seen: Instant
    missed: int = 0  # frames
    step: complex | None = None  # pixels per frame
    travel: complex = 0j  # recent strides, added up
    travelled: float = -math.inf  # when it last did
    bout: Event | None = None  # the change that is going on
    changed_frames: int = 0  # of the bout
    still_frames: int = 0  # since its last change
    waiting: tuple[Event, ...] = ()  # earlier bouts, which count if it travels soon


class EventFinder:
    """Takes records in order, and returns each event once nothing can add to it any more.

    `every` is the step between frame numbers. `min_length` and `merge_gap` are seconds.
    """

    def __init__(self, pace: Pace, every: int, min_length: float, merge_gap: float) -> None:
        self._pacer, self._every = Pacer(pace), every
        self._min_length, self._merge_gap = min_length, merge_gap
        self._lineages: list[_Lineage] = []
        self._open: list[Event] = []  # in order, and further apart than the merge gap
        self._now: Instant | None = None

    @property
    def _pace(self) -> Pace:
        return self._pacer.pace

    def add(self, record: FrameDetections) -> list[Event]:
        now = self._tick(record)
        if record.blobs or self._lineages:
            self._follow(gathered(record.blobs, _CRACK), now)
        horizon = now.time - 2 * _CREDIT - self._merge_gap
        return self._close(1) if self._open and self._open[0].last.end < horizon else []

    def finish(self) -> list[Event]:
        return self._close(len(self._open))

    def _tick(self, record: FrameDetections) -> Instant:
        self._pacer.advance(record.time)
        interval = 1 / self._pace.rate
        if self._now:
            self._now.end_frame = record.frame
            if record.time - self._now.time <= max(1, _PAUSE * interval):
                self._now.end = record.time
            else:  # what was there before the pause says nothing about what is there now
                self._lineages = []
        end_frame = record.frame + self._every
        self._now = Instant(record.frame, record.time, end_frame, record.time + interval)
        return self._now

    def _follow(self, blobs: list[Blob], now: Instant) -> None:
        earlier, parents = self._lineages, self._parents(blobs)
        self._lineages = [
            self._descend(earlier[parent], blob, now) if parent >= 0 else _first_seen(blob, now)
            for blob, parent in zip(blobs, parents, strict=True)
        ]
        claimed, memory = set(parents), self._pace.frames(_MEMORY)
        for index, lineage in enumerate(earlier):
            # One that was seen only once is a speck.
            if index not in claimed and lineage.step is not None and lineage.missed < memory:
                lineage.missed += 1
                self._lineages.append(lineage)

    def _parents(self, blobs: list[Blob]) -> list[int]:
        """For each object, the lineage that is nearest in place and size, or -1."""
        if not blobs or not self._lineages:
            return [-1] * len(blobs)
        expected = [
            each.blob.position + (each.step or 0) * (each.missed + 1) for each in self._lineages
        ]
        nearest = [0] * len(blobs)
        if len(expected) > 1:
            apart = np.abs(np.subtract.outer([blob.position for blob in blobs], expected))
            sizes = [b.extent for b in blobs], [each.blob.extent for each in self._lineages]
            nearest = (apart + np.abs(np.subtract.outer(*sizes))).argmin(axis=1).tolist()
        return [
            index
            if abs(blob.position - expected[index])
            <= max(blob.extent, self._lineages[index].blob.extent) + self._pace.leap
            else -1
            for blob, index in zip(blobs, nearest, strict=True)
        ]

    def _descend(self, parent: _Lineage, blob: Blob, now: Instant) -> _Lineage:
        pace = self._pace
        shift = blob.position - parent.blob.position
        step = shift / (parent.missed + 1)
        child = _Lineage(
            blob,
            now,
            step=step,
            travel=parent.travel * math.exp(-1 / pace.frames(_CREDIT, least=10)),
            travelled=parent.travelled,
            bout=parent.bout,
            changed_frames=parent.changed_frames,
            still_frames=parent.still_frames + parent.missed,
            waiting=parent.waiting,
        )
        if child.bout and child.still_frames > pace.switch:
            if child.changed_frames > pace.switch:
                child.waiting = (*_recent(child.waiting, now), child.bout)
            child.bout, child.changed_frames = None, 0
        if not blob.changed:
            child.still_frames += 1
            return child

        # It was at rest in the last frame, so that is where the movement starts.
        moment = Event(now if child.bout or parent.missed else parent.seen, now, blob, now)
        child.bout = child.bout.spanning(moment) if child.bout else moment
        if now.time - child.bout.first.time > 2 * _CREDIT:  # in place for that long: start anew
            child.bout = Event(parent.seen, now, blob, now)
        child.changed_frames += 1
        child.still_frames = 0
        if pace.is_stride(parent.blob, blob, abs(step - (parent.step or 0))):
            child.travel += shift
        if pace.is_travel(abs(child.travel), blob, child.changed_frames):
            child.travel, child.travelled = 0j, now.time
            for bout in _recent(child.waiting, now):
                self._count(bout)
            child.waiting = ()
        no_switch = child.changed_frames > pace.switch or child.travelled >= child.bout.first.time
        if no_switch and now.time - child.travelled <= _CREDIT:
            self._count(child.bout)
        return child

    def _count(self, movement: Event) -> None:
        apart = []
        for event in self._open:
            gap = max(event.first.time - movement.last.end, movement.first.time - event.last.end)
            if gap <= self._merge_gap + 1e-6:
                movement = event.spanning(movement)
            else:
                apart.append(event)
        self._open = sorted([*apart, movement], key=_start) if apart else [movement]

    def _close(self, count: int) -> list[Event]:
        closed, self._open = self._open[:count], self._open[count:]
        return [e for e in closed if e.last.end - e.first.time >= self._min_length - 1e-6]


def _first_seen(blob: Blob, now: Instant) -> _Lineage:
    if not blob.changed:
        return _Lineage(blob, now)
    return _Lineage(blob, now, bout=Event(now, now, blob, now), changed_frames=1)


def _recent(bouts: tuple[Event, ...], now: Instant) -> tuple[Event, ...]:
    return tuple(bout for bout in bouts if now.time - bout.first.time <= _CREDIT)


def _start(event: Event) -> int:
    return event.first.frame

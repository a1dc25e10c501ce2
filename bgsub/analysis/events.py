"""Events: the times at which something moves in the watched area.

Objects are followed through the whole picture by nearest-neighbour linking. An object's movement
counts if the picture there changes, which gives the times, and if the object travels at about that
time, which flicker, rain and things that swing do not. docs/tracking.md has the definitions.

Where the camera travels, objects are followed by their places in the scene.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from bgsub.analysis.detection_log import FrameDetections
from bgsub.analysis.motion import Pace, Pacer, is_same_size
from bgsub.analysis.objects import Blob, gap_between, gathered, moved
from bgsub.analysis.travel import Leg

_CREDIT = 10.0  # seconds before and after an object travels in which its other changes count too
_MEMORY = 1.0  # seconds for which an object may drop out of the mask
_CRACK = 3.0  # pixels; objects this near are one, or a ragged patch would travel piece by piece
_LONGEST_HOLD = 2.5  # seconds for which a recorder may repeat a picture
_SHORTEST_STEP = 2.0  # pixels; an outline's flicker shifts a centroid by less
_LEG = 20.0  # seconds over which a way is judged
_FEW_FRAMES = 10  # that stand in for those seconds, if they take longer
_LINK_COST = 2.0  # nats; a chance link earns 1 on average, so a chain of them loses
_OVERLAP = 0.3  # of two boxes, across frames in which the object was missed
_STREAK = 5.0  # times as long as it is wide
_ROUNDING = 1e-6  # seconds


@dataclass(slots=True)
class Instant:
    """A frame, and where it ends, which is known for sure once the next one has come."""

    frame: int
    time: float
    end_frame: int
    end: float
    corner: complex = 0j  # of the picture, in the scene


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
class _Bout:
    """A run of frames in which the picture at one object changes."""

    first: Instant
    last: Instant
    seconds: float = 0.0  # without the frames in which the object was missed
    frames: int = 0
    light: float = 0.0  # tests that said "light", less those that said "opaque"
    is_switch: bool = True  # so far it is as brief as a switch of light, and has no stride
    watched: list[Event] = field(default_factory=list)  # its parts in the watched area


class _Tracklet:
    """One object, with its bouts of change and the times at which it travelled."""

    def __init__(self, blob: Blob, now: Instant) -> None:
        self.blob, self.born, self.seen = blob, now, now
        self.missed = 0  # frames
        self.detections = 1
        self.step: complex | None = None  # pixels a frame, when it last moved
        self.score = 0.0  # nats of evidence that its links are not chance
        self.is_confirmed = False
        self.has_appeared = bool(blob.changed)
        self.bouts: list[_Bout] = []
        self.travels: list[tuple[float, float]] = []  # from and to, in seconds
        self.leg = Leg(blob, now.time)
        self.anchor, self.anchored = blob, now  # where its last step ended

    @property
    def expected(self) -> complex:
        return self.blob.position + (self.step or 0) * (self.missed + 1)

    def chance(self, cost: float, second_cost: float) -> float:
        """Of so good a link to it at random. Each frame in which it was missed was another try."""
        return ((cost + 1) / (second_cost + 1)) ** 2 * (self.missed + 1)

    def note_change(
        self, since: Instant, watched_since: Instant | None, is_stride: bool, pace: Pace
    ) -> None:
        """The picture at the object has changed, from the start of `since` to this frame.

        `watched_since` is the start of the part of that time in which it was in the watched area.
        """
        now, bout = self.seen, self.bouts[-1] if self.bouts else None
        if (
            bout is None
            or since.time - bout.last.end > pace.switch / pace.rate + _ROUNDING
            or now.time - bout.first.time > _CREDIT
        ):
            if bout and bout.is_switch:
                self.bouts.pop()
            goes_on = bout is not None and not bout.is_switch and since.time <= bout.last.end
            self.bouts.append(bout := _Bout(since, now, is_switch=not goes_on))
        bout.seconds += now.end - max(since.time, bout.last.end if bout.frames else since.time)
        bout.last = now
        bout.frames += 1
        bout.light += self.blob.light
        if is_stride or pace.is_stills or bout.frames > pace.switch:
            bout.is_switch = False
        if watched_since:
            moment = Event(watched_since, now, self.blob, now)
            if bout.watched and watched_since.time <= bout.watched[-1].last.end:
                moment = bout.watched.pop().spanning(moment)
            bout.watched.append(moment)

    def note_travel(self) -> None:
        """Record the time of the leg's strides, and begin another leg."""
        start, end = self.leg.first_stride, self.leg.last_stride
        if self.travels and start - self.travels[-1][1] <= _CREDIT:
            start = self.travels.pop()[0]
        self.travels.append((start, end))
        self.leg = Leg(self.blob, self.seen.time)

    def swing_with(self, others: Iterable[Self]) -> None:
        """Take on the way and the size of what it touches, of which it may be only a piece."""
        for other in others:
            if gap_between(other.blob, self.blob) <= _CRACK:
                self.leg.length = max(self.leg.length, other.leg.length)
                self.leg.extent = max(self.leg.extent, other.blob.extent)

    def end_leg(self, pace: Pace) -> None:
        if self.is_confirmed and self.leg.was_passage(pace.diagonal):
            self.note_travel()
        else:
            self.leg = Leg(self.blob, self.seen.time)

    def note_visit(self, pace: Pace) -> None:
        """It came between two stills, which is travel. A brief stay is movement from end to end."""
        self.travels = [(self.born.time, self.seen.time)]
        is_brief = self.seen.time - self.born.time <= max(_CREDIT, _FEW_FRAMES / pace.rate)
        if not is_brief:
            return
        parts = [part for bout in self.bouts for part in bout.watched]
        if self.blob.watched:
            parts.append(Event(self.seen, self.seen, self.blob, self.seen))
        stay = _Bout(self.born, self.seen, self.seen.end - self.born.time, is_switch=False)
        stay.light, stay.watched = sum(bout.light for bout in self.bouts), _merged(parts, math.inf)
        self.bouts = [stay]

    def movements(self, merge_gap: float) -> Iterator[list[_Bout]]:
        """The bouts that count, in groups that are more than `merge_gap` seconds apart."""
        group: list[_Bout] = []
        for bout in self.bouts:
            index = bisect_left(self.travels, bout.first.time - _CREDIT, key=lambda each: each[1])
            if index == len(self.travels) or self.travels[index][0] > bout.last.end + _CREDIT:
                continue
            if bout.is_switch or bout.light > 0:
                continue
            if group and bout.first.time - group[-1].last.end > merge_gap + _ROUNDING:
                yield group
                group = []
            group.append(bout)
        if group:
            yield group


class EventFinder:
    """Takes records in order, and then gives the events.

    `every` is the step between frame numbers. `min_length` and `merge_gap` are seconds. `watched`
    is a mask of the watched area, or None if that is everywhere.
    """

    def __init__(
        self,
        pace: Pace,
        every: int,
        min_length: float,
        merge_gap: float,
        watched: np.ndarray | None = None,
    ) -> None:
        self._pacer, self._every, self._watched = Pacer(pace), every, watched
        self._min_length, self._merge_gap = min_length, merge_gap
        self._tracklets: list[_Tracklet] = []
        self._events: list[Event] = []  # of single objects, in no order
        self._now: Instant | None = None
        self._frames = 0
        self._clutter = 0.0  # the recent mean number of changed objects beyond the first

    @property
    def _pace(self) -> Pace:
        return self._pacer.pace

    @property
    def _threshold(self) -> float:
        """The score that about one chain of chance links an hour reaches."""
        return math.log1p(3600 * self._pace.rate * self._clutter)

    def add(self, record: FrameDetections) -> None:
        now, blobs = self._tick(record), gathered(record.unclipped, _CRACK)
        if now.corner:
            blobs = [moved(blob, now.corner) for blob in blobs]
        self._frames += 1
        others = max(0, sum(blob.changed for blob in blobs) - 1)
        # The first frame has no changes, so it is no part of the mean.
        window = max(1, min(self._frames - 1, self._pace.frames(1, least=5)))
        self._clutter += (others - self._clutter) / window
        if blobs or self._tracklets:
            self._follow(blobs, now)

    def finish(self) -> list[Event]:
        self._end_all()
        events = _merged(self._events, self._merge_gap)
        return [each._replace(peak=moved(each.peak, -each.peak_at.corner)) for each in events]

    def _tick(self, record: FrameDetections) -> Instant:
        self._pacer.advance(record.time)
        if self._now:
            self._now.end_frame = record.frame
            if self._pace.is_pause(record.time - self._now.time):
                self._end_all()  # what was there before says nothing about what is there now
            else:
                self._now.end = record.time
        end_frame, end = record.frame + self._every, record.time + 1 / self._pace.rate
        corner = record.pan + (self._now.corner if self._now else 0)
        self._now = Instant(record.frame, record.time, end_frame, end, corner)
        return self._now

    def _follow(self, blobs: list[Blob], now: Instant) -> None:
        earlier, self._tracklets = self._tracklets, []
        links = self._link(earlier, blobs, now)
        for index, blob in enumerate(blobs):
            tracklet, chance = links.get(index, (None, 1.0))
            if tracklet and self._is_same(tracklet, blob, chance):
                self._extend(tracklet, blob, now, chance)
            else:
                tracklet = self._begin(blob, now, earlier, tracklet)
            self._tracklets.append(tracklet)
        for tracklet in earlier:
            if tracklet.seen is now:
                continue
            tracklet.missed += 1
            # One that has only just come is soon forgotten: it may be a speck.
            if tracklet.missed < min(tracklet.detections, self._pace.frames(_MEMORY) + 1):
                self._tracklets.append(tracklet)
            else:
                self._end(tracklet, self._tracklets)

    def _link(
        self, tracklets: list[_Tracklet], blobs: list[Blob], now: Instant
    ) -> dict[int, tuple[_Tracklet, float]]:
        """For each object that continues a tracklet, that one and the chance of so good a fit.

        Links are made greedily, nearest first. The chance is (d₁/d₂)², where d₂ is the distance
        to the best other tracklet: among points that lie at random, that is uniform from 0 to 1.
        """
        if not tracklets or not blobs:
            return {}
        places = np.array([[blob.position] for blob in blobs])
        extents = np.array([[blob.extent] for blob in blobs])
        own_extents = np.array([each.blob.extent for each in tracklets])
        # An object either stays, as in a repeated picture, or repeats its last step.
        apart = np.minimum(
            np.abs(places - [each.expected for each in tracklets]),
            np.abs(places - [each.blob.position for each in tracklets]),
        )
        costs = apart + np.abs(extents - own_extents)
        ranges = [self._search_range(each, now) for each in tracklets]
        rows, columns = np.nonzero(apart <= np.maximum(extents, own_extents) + ranges)
        order = costs[rows, columns].argsort(kind="stable")
        links: dict[int, tuple[_Tracklet, float]] = {}
        taken: set[int] = set()
        for row, column in zip(rows[order].tolist(), columns[order].tolist(), strict=True):
            if row not in links and column not in taken:
                cost, costs[row, column] = costs[row, column], self._pace.diagonal / 2
                tracklet = tracklets[column]
                links[row] = tracklet, tracklet.chance(float(cost), float(costs[row].min()))
                taken.add(column)
        return links

    def _search_range(self, tracklet: _Tracklet, now: Instant) -> float:
        """Pixels, besides its extent, by which an object may be away from where it is expected."""
        pace = self._pace
        if tracklet.missed:
            return pace.swerve(tracklet.blob)
        held = self._held(tracklet, now) if not tracklet.blob.changed else 0
        return max(pace.leap * max(1, held * pace.rate), pace.swerve(tracklet.blob))

    def _held(self, tracklet: _Tracklet, now: Instant) -> float:
        """Seconds since its last step, if it may have been in a repeated picture for so long."""
        seconds = now.time - tracklet.anchored.time
        return seconds if seconds <= _LONGEST_HOLD else 0.0

    def _is_same(self, tracklet: _Tracklet, blob: Blob, chance: float) -> bool:
        """A link must be clear, unless the two boxes overlap or nothing else moves."""
        if self._pace.is_stills or self._threshold < _LINK_COST:
            return True
        least = _OVERLAP if tracklet.missed else 0
        if tracklet.score > 0 and _overlap(tracklet.blob, blob) > least:
            return True
        return chance < math.exp(-_LINK_COST)

    def _begin(
        self, blob: Blob, now: Instant, earlier: list[_Tracklet], guess: _Tracklet | None
    ) -> _Tracklet:
        """A new tracklet. If it may be the same object as `guess`, that gives its first step."""
        tracklet = _Tracklet(blob, now)
        if guess and not guess.missed:
            tracklet.step = blob.position - guess.blob.position
        if blob.changed:
            tracklet.note_change(now, now if blob.watched else None, False, self._pace)
        tracklet.swing_with(earlier)
        return tracklet

    def _extend(self, tracklet: _Tracklet, blob: Blob, now: Instant, chance: float) -> None:
        pace, before, missed = self._pace, tracklet.blob, tracklet.missed
        jump, shift = blob.position - before.position, blob.position - tracklet.anchor.position
        # After a frame at rest, that frame is where the movement starts.
        since = now if missed else tracklet.seen
        held = self._held(tracklet, now) if not before.changed else 0
        is_step = abs(shift) >= _SHORTEST_STEP
        if tracklet.step is None:
            surprise = 0.0
        else:
            surprise = min(abs(jump), abs(blob.position - tracklet.expected))
        is_stride = is_step and pace.is_stride(before, blob, surprise, held)
        if is_stride and held and abs(jump) > pace.swerve(blob):
            since = tracklet.anchored  # nothing starts so abruptly: the picture was repeated
        if is_step:
            self._weigh(tracklet, chance)
            tracklet.step = jump / (missed + 1)
            tracklet.anchor, tracklet.anchored = blob, now
        tracklet.blob, tracklet.seen, tracklet.missed = blob, now, 0
        tracklet.detections += 1
        # Between stills, only its shape tells a visitor that moves about from rain.
        if (
            pace.is_stills
            and is_same_size(before, blob)
            and not (_is_streak(before) or _is_streak(blob))
        ):
            tracklet.is_confirmed = True
        if blob.changed:
            is_watched = blob.watched or (
                is_stride and not before.watched and self._crosses(before, blob, now)
            )
            watched_since = since if before.watched else now
            tracklet.note_change(since, watched_since if is_watched else None, is_stride, pace)
        if is_step:
            tracklet.leg.add_step(blob, now.time, shift if is_stride else 0j)
        tracklet.leg.add_place(blob, now.time)
        if tracklet.is_confirmed and tracklet.leg.has_left(pace.diagonal):
            tracklet.note_travel()
        elif now.time - tracklet.leg.began > max(_LEG, _FEW_FRAMES / pace.rate):
            tracklet.end_leg(pace)

    def _weigh(self, tracklet: _Tracklet, chance: float) -> None:
        """Page's CUSUM test of "one object" against "chance links"."""
        score = tracklet.score - math.log(chance) - _LINK_COST
        tracklet.score = max(0.0, score)
        if tracklet.score >= self._threshold:
            tracklet.is_confirmed = True

    def _crosses(self, before: Blob, after: Blob, now: Instant) -> bool:
        """Whether the straight way between two centroids meets the watched area."""
        if self._watched is None:
            return True
        start, end = before.position - now.corner, after.position - now.corner
        way = np.linspace(start, end, 2 * int(abs(end - start)) + 2)
        places = way.imag.round().astype(int), way.real.round().astype(int)
        return bool(
            self._watched.take(np.ravel_multi_index(places, self._watched.shape, "clip")).any()
        )

    def _end_all(self) -> None:
        for tracklet in self._tracklets:
            self._end(tracklet)
        self._tracklets = []

    def _end(self, tracklet: _Tracklet, living: Iterable[_Tracklet] = ()) -> None:
        tracklet.swing_with(living)
        tracklet.end_leg(self._pace)
        if self._pace.is_stills and tracklet.has_appeared and tracklet.is_confirmed:
            tracklet.note_visit(self._pace)
        for bouts in tracklet.movements(self._merge_gap):
            if sum(bout.seconds for bout in bouts) >= self._min_length - _ROUNDING:
                parts = (part for bout in bouts for part in bout.watched)
                self._events += _merged(parts, self._merge_gap)


def _overlap(a: Blob, b: Blob) -> float:
    """The intersection of two boxes over their union."""
    width = min(a.left + a.width, b.left + b.width) - max(a.left, b.left)
    height = min(a.top + a.height, b.top + b.height) - max(a.top, b.top)
    both = max(0, width) * max(0, height)
    return both / (a.width * a.height + b.width * b.height - both)


def _is_streak(blob: Blob) -> bool:
    variance, oblong = (blob.xx + blob.yy) / 2 + 1 / 12, abs(blob.axis)
    return variance + oblong > _STREAK**2 * (variance - oblong)


def _merged(events: Iterable[Event], gap: float) -> list[Event]:
    """In order, with those joined that are at most `gap` seconds apart."""
    merged: list[Event] = []
    for event in sorted(events, key=lambda event: event.first.frame):
        if merged and event.first.time - merged[-1].last.end <= gap + _ROUNDING:
            event = merged.pop().spanning(event)
        merged.append(event)
    return merged

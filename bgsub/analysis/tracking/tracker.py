"""Tracks: tracklets with identities, and with their gaps filled.

Positions come out some seconds late. That leaves time to learn whether a newcomer is real, and
where a gap ends, and yet keeps the memory bounded.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from bgsub.analysis.detection_log import FrameDetections
from bgsub.analysis.motion import Pace, Pacer
from bgsub.analysis.objects import Blob, gap_between, moved
from bgsub.analysis.tracking.animals import CROWDED, LEAST_PART, OTHER_SIZE, Animal
from bgsub.analysis.tracking.linking import (
    Detection,
    Linker,
    Tracklet,
    group_number,
    may_be_one_body,
)

_DELAY = 10.0  # seconds
_DELAY_FRAMES = 30, 600  # at least and at most
_LONGEST_TOUCH = 0.4  # of the delay; without a count, two that stay joined for longer are one
_MINOR = 0.25  # of the area of an object
_PROBATION = 1.0  # seconds for which what begins inside the box of another is a piece of that
_SUDDEN = 0.75  # of its area a frame later: something has then joined it


class Position(NamedTuple):
    id: int  # from 1, in the order of appearance
    blob: Blob  # with an area of 0 if nothing was seen
    inferred: bool  # it was split from others that it touched, or was not seen
    arena: int = 0  # from 1, if there are arenas
    group: int = 0  # see `Detection`


class Positions(NamedTuple):
    """Of everything in one frame."""

    record: FrameDetections
    positions: list[Position]


@dataclass(eq=False)
class _Track:
    tracklet: Tracklet  # the latest
    detections: deque[Detection] = field(default_factory=deque)  # that are not yet given out
    previous: Detection | None = None
    id: int = 0


class Tracker:
    """Takes records in order, and returns the positions of each, in order but later.

    With a `count` there are at most so many ids, and each lasts to the end. `animal` is then
    from `typical_animal`.
    """

    def __init__(self, pace: Pace, count: int | None, animal: Animal) -> None:
        self._count, self._animal = count, animal
        self._pacer = Pacer(pace)
        self._linker = Linker(pace, _DELAY_FRAMES[1] + 1, enclosed=bool(count))
        self._tracks: dict[Tracklet, _Track] = {}
        self._waiting: deque[FrameDetections] = deque()
        self._step = -1
        self.ids = 0  # given so far

    @property
    def _delay(self) -> int:
        return min(self._pacer.pace.frames(_DELAY, least=_DELAY_FRAMES[0]), _DELAY_FRAMES[1])

    def add(self, record: FrameDetections) -> list[Positions]:
        skipped = self._pacer.advance(record.time)
        self._linker.keep_time(self._pacer.pace, skipped)
        self._step += 1
        self._waiting.append(record)
        if record.blobs or self._linker.tracklets:
            self._linker.add(self._step, record.blobs, record.runs)
            if self._count:
                self._divide_newcomers(record, self._count)
                self._end_riders()
            else:
                self._end_long_touches()
            self._identify(final=False)
        return [self._give_out() for _ in range(len(self._waiting) - self._delay)]

    def finish(self) -> list[Positions]:
        self._identify(final=True)
        return [self._give_out() for _ in range(len(self._waiting))]

    def _identify(self, final: bool) -> None:
        newcomers = []
        for tracklet in self._linker.tracklets:
            if track := self._tracks.get(tracklet):
                if not tracklet.missed and not final:
                    track.detections.append(tracklet.detections[-1])
            elif self._is_due(tracklet, final):
                newcomers.append(tracklet)
        for tracklet in sorted(newcomers, key=self._animal.misfit):
            if self._count:
                self._admit_animal(tracklet, self._count)
            else:
                self._admit_object(tracklet)

    def _is_due(self, tracklet: Tracklet, final: bool) -> bool:
        """Whether a tracklet has shown enough to be considered for an id."""
        if not self._count:
            return tracklet.travelled
        if not self._animal.resembles(tracklet):
            return tracklet.travelled and tracklet.has_left_origin
        lasting = min(self._delay, self._step) // 2 if final else self._delay
        return tracklet.travelled or self._step - tracklet.born >= lasting

    def _admit_object(self, newcomer: Tracklet) -> None:
        """Without a count, anything that travels gets an id, unless it is a piece of another."""
        if newcomer.missed:
            return
        owners = [holder for holder in self._tracks if self._is_piece(newcomer, holder)]
        if not owners:
            self._begin_track(newcomer, self._way_within_parent(newcomer.detections[0]))
        elif newcomer.shared_frames:
            self._linker.end(newcomer)
        elif lost := [
            each for each in owners if each.missed and newcomer.area >= _MINOR * each.area
        ]:
            self._hand_over(self._tracks[lost[0]], newcomer)

    def _is_piece(self, newcomer: Tracklet, holder: Tracklet) -> bool:
        """Whether it began beside the holder and still lies there, or has just begun in its box."""
        if holder.ended or holder.usual_area < _MINOR * newcomer.area:
            return False
        first = newcomer.detections[0]
        then = holder.blob_at(first.step)
        is_young = newcomer.alone_frames < self._pacer.pace.frames(_PROBATION)
        if is_young and holder.born < first.step and gap_between(then, first.blob) <= 0:
            return True
        return may_be_one_body(then, first.blob) and may_be_one_body(holder.blob, newcomer.blob)

    def _admit_animal(self, newcomer: Tracklet, count: int) -> None:
        holders, full = self._tracks.keys(), len(self._tracks) == count
        if not newcomer.missed and (holder := self._animal.replaced_by(newcomer, holders, full)):
            self._hand_over(self._tracks[holder], newcomer)
        elif not full and self._animal.is_separate(newcomer, holders):
            self._begin_track(newcomer)

    def _way_within_parent(self, first: Detection) -> list[Detection]:
        """If it split off a tracked object, the way by which it came as a part of that.

        It keeps its place and size relative to the whole, back to where that grew suddenly.
        """
        earliest = first.step - _LONGEST_TOUCH * self._delay
        for parent in self._tracks:
            before = [each for each in parent.detections if earliest <= each.step < first.step]
            if not before or before[-1].step != first.step - 1:
                continue
            whole, part, rest = before[-1].blob, first.blob, parent.blob_at(first.step)
            is_split = gap_between(whole, part) < 0 and rest.area + part.area / 2 <= whole.area
            if not is_split or part.area < _MINOR * whole.area:
                continue
            way, later = [], whole
            for step, blob, group in reversed(before):
                if group or blob.area < _SUDDEN * later.area:
                    break
                zoom = math.sqrt(blob.area / whole.area)
                place = blob.position + zoom * (part.position - whole.position)
                inferred = moved(part, place - part.position)._replace(area=part.area * zoom**2)
                way.append(Detection(step, inferred, group_number(blob)))
                later = blob
            return way[::-1]
        return []

    def _begin_track(self, tracklet: Tracklet, earlier: Iterable[Detection] = ()) -> None:
        start = self._step - len(self._waiting)
        detections = deque(each for each in (*earlier, *tracklet.detections) if each.step > start)
        self._tracks[tracklet] = _Track(tracklet, detections)

    def _hand_over(self, track: _Track, newcomer: Tracklet) -> None:
        """Let a track go on with another tracklet, from that one's first detection."""
        holder, detections = track.tracklet, track.detections
        # What a lost tracklet saw alone was the animal. What an impostor saw was not.
        lost = holder.missed > 0
        while detections and detections[-1].step >= newcomer.born:
            if lost and not detections[-1].shared:
                break
            detections.pop()
        known = detections[-1].step if detections else self._step - len(self._waiting)
        detections.extend(each for each in newcomer.detections if each.step > known)
        self._linker.end(holder)
        del self._tracks[holder]
        track.tracklet, self._tracks[newcomer] = newcomer, track

    def _divide_newcomers(self, record: FrameDetections, count: int) -> None:
        """While animals are missing, a new object with room for several is taken for several."""
        if len(self._tracks) == count:
            return
        tracklets = self._linker.tracklets
        parts = {
            each: 1
            for each in tracklets
            if each.born == self._step
            and not any(gap_between(each.blob, holder.blob) < 0 for holder in self._tracks)
        }
        present = sum(self._animal.bodies(each) >= LEAST_PART / 2 for each in tracklets)
        for _ in range(count - present if parts else 0):
            roomiest = max(parts, key=lambda each: self._animal.bodies(each) / (parts[each] + 1))
            if self._animal.bodies(roomiest) / (parts[roomiest] + 1) >= LEAST_PART:
                parts[roomiest] += 1
        for tracklet, number in parts.items():
            if number > 1 and math.log(self._animal.bodies(tracklet) / number) < OTHER_SIZE:
                self._linker.divide(tracklet, number, record.runs)

    def _end_riders(self) -> None:
        """End each tracklet that has no id and no room of its own in an animal's object."""
        for tracklet in list(self._linker.tracklets):
            is_rider = tracklet.alone_frames and tracklet.room < CROWDED
            if is_rider and tracklet not in self._tracks:
                self._linker.end(tracklet)

    def _end_long_touches(self) -> None:
        limit = _LONGEST_TOUCH * self._delay
        if joined := [each for each in self._linker.tracklets if each.shared_frames > limit]:
            self._linker.end(min(joined, key=lambda each: (each.travelled, each.alone_frames)))

    def _give_out(self) -> Positions:
        step = self._step - len(self._waiting) + 1
        positions = []
        for tracklet, track in list(self._tracks.items()):
            detections = track.detections
            if tracklet.ended and not self._count:
                # What never came out of a much larger object may have been a piece of that.
                while detections and detections[-1].shared and tracklet.share_of_group < _MINOR:
                    detections.pop()
                if not detections:
                    del self._tracks[tracklet]
                    continue
            if detections and detections[0].step == step:
                track.previous = detections.popleft()
                _, blob, group = track.previous
                inferred = track.previous.shared
            elif track.previous and (detections or self._count):
                blob, group, inferred = self._guess(step, track.previous, detections), 0, True
            else:
                continue
            if not track.id:
                track.id = self.ids = self.ids + 1
            positions.append(Position(track.id, blob, inferred, group=group))
        return Positions(self._waiting.popleft(), sorted(positions))

    def _guess(self, step: int, before: Detection, later: deque[Detection]) -> Blob:
        """Interpolate across a short gap, and hold the last place in a long one. The area is 0."""
        blob, shift = before.blob, 0j
        if later and (length := later[0].step - before.step) <= self._delay:
            shift = (later[0].blob.position - blob.position) * (step - before.step) / length
        return moved(blob, shift)._replace(area=0)

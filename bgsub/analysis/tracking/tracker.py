"""Tracks: tracklets with identities, and with their gaps filled.

Positions come out some seconds late. That leaves time to learn whether a newcomer is real, and
where a gap ends, and yet keeps the memory bounded.
"""

import math
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import accumulate, combinations
from typing import NamedTuple

from bgsub.analysis.detection_log import FrameDetections
from bgsub.analysis.motion import Pace, Pacer
from bgsub.analysis.objects import Blob, moved
from bgsub.analysis.tracking.linking import Detection, Linker, Tracklet
from bgsub.analysis.tracking.reidentification import REMEMBERED, swapped_identities

_DELAY = 10.0  # seconds
_DELAY_FRAMES = 30, 600  # at least and at most
_LONGEST_TOUCH = 0.4  # of the delay; without a count, two that stay joined for longer are one
_SAME_PLACE = 5.0  # extents from a lost animal, within which a newcomer is that animal
_OTHER_SIZE = math.log(3)  # so much further from the animals' area, it is something else
_CROWDED = 0.4  # the room below which a tracklet probably rides on another animal
_LEAST_PART = 0.7  # of an animal's area, for each part of an object that is divided on sight
_BINS_PER_OCTAVE = 16


class Position(NamedTuple):
    id: int  # from 1, in the order of appearance
    blob: Blob  # with an area of 0 if nothing was seen
    inferred: bool  # it was split from others that it touched, or was not seen
    arena: int = 0  # from 1, if there are arenas


class Positions(NamedTuple):
    """Of everything in one frame."""

    record: FrameDetections
    positions: list[Position]


@dataclass(eq=False)
class _Track:
    tracklet: Tracklet  # the latest
    detections: deque[Detection] = field(default_factory=deque)  # that are not yet given out
    previous: Detection | None = None
    alone: deque[Detection] = field(default_factory=lambda: deque(maxlen=REMEMBERED))  # given out
    id: int = 0


class Tracker:
    """Takes records in order, and returns the positions of each, in order but later.

    With a `count` there are at most so many ids, and each lasts to the end. `animal_area` is then
    from `typical_area`.
    """

    def __init__(self, pace: Pace, count: int | None = None, animal_area: float = 1.0) -> None:
        self._count, self._animal_area = count, animal_area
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
            elif tracklet.travelled or (self._count and self._rests(tracklet, final)):
                newcomers.append(tracklet)
        for tracklet in sorted(newcomers, key=self._misfit):
            if self._count and not tracklet.missed and (track := self._track_for(tracklet)):
                self._hand_over(track, tracklet)
            elif not self._count or len(self._tracks) < self._count:
                start = self._step - len(self._waiting)
                detections = deque(each for each in tracklet.detections if each.step > start)
                self._tracks[tracklet] = _Track(tracklet, detections)

    def _misfit(self, tracklet: Tracklet) -> float:
        return abs(math.log(tracklet.area / self._animal_area))

    def _rests(self, tracklet: Tracklet, final: bool) -> bool:
        """Whether it looks like an animal, and cannot wait any longer to prove it by travelling."""
        due = min(self._delay, self._step) // 2 if final else self._delay
        return self._step - tracklet.born >= due and self._misfit(tracklet) < _OTHER_SIZE

    def _track_for(self, newcomer: Tracklet) -> _Track | None:
        """The track that has lost its animal, or follows something else, and lies nearest."""
        full = len(self._tracks) == self._count
        choices = []
        for holder, track in self._tracks.items():
            distance = abs(holder.blob.position - newcomer.detections[0].blob.position)
            if self._misfit(newcomer) > self._misfit(holder) + _OTHER_SIZE:
                continue
            # If the two were seen together they are different objects, until the holder is given
            # up.
            lost = holder.ended or holder.missed >= max(1, self._step - newcomer.born - 1)
            if lost and (full or distance <= _SAME_PLACE * holder.blob.extent):
                if newcomer.travelled or distance <= holder.blob.extent:
                    choices.append((0, distance, track))
            elif full and newcomer.travelled and self._is_impostor(holder, newcomer):
                choices.append((1, distance, track))
        return min(choices, key=lambda choice: choice[:2])[2] if choices else None

    def _is_impostor(self, holder: Tracklet, newcomer: Tracklet) -> bool:
        if self._misfit(holder) > self._misfit(newcomer) + _OTHER_SIZE:
            return True
        doubtful = holder.room < _CROWDED or not holder.alone_frames or not holder.travelled
        alike = self._misfit(newcomer) < self._misfit(holder) + _OTHER_SIZE / 2
        return doubtful and alike and newcomer.alone_frames > 0 and not newcomer.shared_frames

    def _hand_over(self, track: _Track, newcomer: Tracklet) -> None:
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
        parts = {each: 1 for each in tracklets if each.born == self._step}
        present = sum(each.area >= _LEAST_PART / 2 * self._animal_area for each in tracklets)
        for _ in range(count - present if parts else 0):
            roomiest = max(parts, key=lambda each: each.area / (parts[each] + 1))
            if roomiest.area / (parts[roomiest] + 1) >= _LEAST_PART * self._animal_area:
                parts[roomiest] += 1
        for tracklet, number in parts.items():
            if number > 1 and math.log(tracklet.area / number / self._animal_area) < _OTHER_SIZE:
                self._linker.divide(tracklet, number, record.runs)

    def _end_long_touches(self) -> None:
        limit = _LONGEST_TOUCH * self._delay
        if joined := [each for each in self._linker.tracklets if each.shared_frames > limit]:
            self._linker.end(min(joined, key=lambda each: (each.travelled, each.alone_frames)))

    def _undo_swaps(self, step: int) -> None:
        touching = [
            track
            for track in self._tracks.values()
            if track.detections and track.detections[0].step == step and track.detections[0].shared
        ]
        for a, b in combinations(touching, 2):
            if swapped_identities((a.alone, b.alone), (a.detections, b.detections)):
                a.tracklet, b.tracklet = b.tracklet, a.tracklet
                a.detections, b.detections = b.detections, a.detections
                self._tracks[a.tracklet], self._tracks[b.tracklet] = a, b

    def _give_out(self) -> Positions:
        step = self._step - len(self._waiting) + 1
        if self._count:  # in other scenes, perspective changes sizes more than identity does
            self._undo_swaps(step)
        positions = []
        for tracklet, track in list(self._tracks.items()):
            detections = track.detections
            if tracklet.ended and not self._count:
                while detections and detections[-1].shared:  # it never came out again
                    detections.pop()
                if not detections:
                    del self._tracks[tracklet]
                    continue
            if detections and detections[0].step == step:
                track.previous = detections.popleft()
                _, blob, inferred = track.previous
                if not inferred:
                    track.alone.append(track.previous)
            elif track.previous and (detections or self._count):
                blob, inferred = self._guess(step, track.previous, detections), True
            else:
                continue
            if not track.id:
                track.id = self.ids = self.ids + 1
            positions.append(Position(track.id, blob, inferred))
        return Positions(self._waiting.popleft(), sorted(positions))

    def _guess(self, step: int, before: Detection, later: deque[Detection]) -> Blob:
        """On the straight line across a short gap. In a long one, where it was last seen."""
        blob, shift = before.blob, 0j
        if later and (length := later[0].step - before.step) <= self._delay:
            shift = (later[0].blob.position - blob.position) * (step - before.step) / length
        return moved(blob, shift)._replace(area=0)


def typical_area(records: Iterable[FrameDetections], count: int) -> float:
    """The median area of the `count` largest moving objects of each frame, without specks."""
    moving: Counter[int] = Counter()
    still: Counter[int] = Counter()
    for record in records:
        changed = [blob.area for blob in record.blobs if blob.changed]
        areas = sorted(changed or (blob.area for blob in record.blobs), reverse=True)[:count]
        for area in areas:
            if area >= areas[0] / 10:
                (moving if changed else still)[round(_BINS_PER_OCTAVE * math.log2(area))] += 1
    tally = sorted((moving or still).items())
    half = sum(number for _, number in tally) / 2
    for (size, _), total in zip(tally, accumulate(number for _, number in tally), strict=True):
        if total >= half:
            return 2 ** (size / _BINS_PER_OCTAVE)
    return 1.0

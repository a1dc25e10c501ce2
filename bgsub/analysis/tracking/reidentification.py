"""Who is who after animals have touched, from their size and appearance.

Their courses often cannot tell, since animals swerve and overtake just then. So the tracker's ids
are provisional. Each is cut at its contacts into tracklets, and at each contact of two ids a
likelihood ratio says whether they go on with each other's animal.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bgsub.analysis.objects import Blob
from bgsub.analysis.tracking.tracker import Position, Positions

_FEATURES = 5
_LEAST_SPREAD = 0.03  # of each feature, from frame to frame
_FEWEST = 5  # frames apart that end a contact, and that a comparison needs
_CORRELATED = 5  # frames that make one independent sample
_MOST_SAMPLES = 3  # the error of a longer mean is its drift, as measured on zebrafish
_REMEMBERED = 500  # frames: the most weight that an animal's earlier tracklets have
_FREEDOM = 4  # of Student's t: uneven light and walls shift a mean now and then
_GRAZE = 1.0  # extents; two that stayed further apart cannot have been mixed up
_PRIOR = 2.0  # log odds that the courses are right, if the two met at one point
_PRIOR_PER_EXTENT = 8.0  # more, for each extent that always lay between them
_PRIOR_HALVED = 1.0  # seconds of contact
_SURE = 3.0  # log odds: 95%


class Contact(NamedTuple):
    """A time in which animals touched."""

    start: float  # seconds
    end: float
    ids: tuple[int, ...]  # rising


class Swap(NamedTuple):
    """From this frame on, two provisional ids have each other's animal."""

    frame: int
    ids: tuple[int, int]


@dataclass(slots=True)
class _Moments:
    """The count, the sum and the sum of squares of some detections' features."""

    count: float = 0.0
    sums: np.ndarray = field(default_factory=lambda: np.zeros((2, _FEATURES)))

    def plus(self, other: "_Moments", most: float = math.inf) -> "_Moments":
        """Both together, with this one counted as `most` detections at most."""
        weight = min(1.0, most / max(1.0, self.count))
        return _Moments(weight * self.count + other.count, weight * self.sums + other.sums)

    @property
    def mean(self) -> np.ndarray:
        return self.sums[0] / self.count

    @property
    def scatter(self) -> np.ndarray:
        return self.sums[1] - self.count * self.mean**2


@dataclass(slots=True)
class _Touch:
    """A contact of two provisional ids."""

    ids: tuple[int, int]
    start: float
    end: float = 0.0
    last_step: int = 0
    nearest: float = math.inf  # extents between their centroids
    nearest_frame: int = 0


class Reidentifier:
    """Takes each frame's positions in order, and then decides all contacts."""

    def __init__(self) -> None:
        # For each id: the first frame and the moments of each of its tracklets.
        self._tracklets: dict[int, list[tuple[int, _Moments]]] = defaultdict(list)
        self._alone: dict[int, _Moments] = {}  # the tracklets that go on
        self._touches: list[_Touch] = []
        self._latest: dict[tuple[int, int], _Touch] = {}
        self._step = 0

    def add(self, frame: Positions) -> None:
        self._step += 1
        groups: dict[tuple[int, int], list[Position]] = defaultdict(list)
        for each in frame.positions:
            if each.group:
                groups[each.arena, each.group].append(each)
            elif each.blob.area:
                if each.id not in self._alone:
                    self._alone[each.id] = _Moments()
                    self._tracklets[each.id].append((frame.record.frame, self._alone[each.id]))
                moments, features = self._alone[each.id], _features(each.blob)
                moments.count += 1
                moments.sums += features, [value * value for value in features]
        for group in groups.values():
            for a, b in combinations(group, 2):
                self._touch(a, b, frame.record.frame, frame.record.time)

    def _touch(self, a: Position, b: Position, frame: int, time: float) -> None:
        self._alone.pop(a.id, None)
        self._alone.pop(b.id, None)
        touch = self._latest.get((a.id, b.id))
        if touch is None or self._step - touch.last_step > _FEWEST:
            touch = self._latest[a.id, b.id] = _Touch((a.id, b.id), time)
            self._touches.append(touch)
        touch.end, touch.last_step = time, self._step
        distance = abs(a.blob.position - b.blob.position) / max(a.blob.extent, b.blob.extent)
        if distance < touch.nearest:
            touch.nearest, touch.nearest_frame = distance, frame

    def finish(self) -> tuple[list[Swap], list[Contact]]:
        """The swaps, each where the two were nearest, and the contacts that stay in doubt."""
        animals = {id: _Moments() for id in self._tracklets}  # by final id
        final: dict[int, int] = {}  # of each provisional id that has been swapped
        used: dict[int, int] = defaultdict(int)  # tracklets of each provisional id
        swaps, doubtful = [], []
        touches = sorted(
            (each for each in self._touches if each.nearest <= _GRAZE),
            key=lambda touch: touch.nearest_frame,
        )
        frames: dict[int, list[int]] = defaultdict(list)  # of each id's contacts
        for touch in touches:
            for id in touch.ids:
                frames[id].append(touch.nearest_frame)
        for touch in touches:
            finals, befores, afters = [], [], []
            for id in touch.ids:
                tracklets, animal = self._tracklets[id], final.get(id, id)
                due = bisect_right(tracklets, touch.nearest_frame, key=lambda each: each[0])
                known = animals.get(animal, _Moments())
                for _, moments in tracklets[used[id] : due]:
                    known = known.plus(moments, _REMEMBERED)
                animals[animal], used[id] = known, due
                later = bisect_right(frames[id], touch.nearest_frame)
                until = frames[id][later] if later < len(frames[id]) else math.inf
                after = _Moments()
                while due < len(tracklets) and (tracklets[due][0] < until or after.count < _FEWEST):
                    after, due = after.plus(tracklets[due][1]), due + 1
                finals.append(animal)
                befores.append(known)
                afters.append(after)
            prior = _PRIOR + _PRIOR_PER_EXTENT * touch.nearest
            prior /= 1 + (touch.end - touch.start) / _PRIOR_HALVED
            log_odds = _log_odds_of_swap(befores, afters) - prior
            if log_odds > 0:
                final.update(zip(touch.ids, reversed(finals), strict=True))
                swaps.append(Swap(touch.nearest_frame, touch.ids))
            if abs(log_odds) < _SURE:
                doubtful.append(Contact(touch.start, touch.end, tuple(sorted(finals))))
        return swaps, sorted(doubtful)


def _features(blob: Blob) -> list[float]:
    """Log area, log contrast, and the direction of the contrast in YUV."""
    contrast = blob.contrast + 1e-6
    direction = (each / contrast for each in (blob.contrast_y, blob.contrast_u, blob.contrast_v))
    return [math.log(blob.area), math.log(contrast), *direction]


def _log_odds_of_swap(befores: list[_Moments], afters: list[_Moments]) -> float:
    """The log likelihood ratio of "swapped" to "kept", from two ids' features around a contact.

    In each feature, the difference between the two has either changed its sign or kept it. What
    is left over is taken for Student's t.
    """
    parts = [*befores, *afters]
    if not all(part.count for part in parts):
        return 0.0
    pooled = sum(part.scatter for part in parts) / sum(part.count for part in parts)
    samples = (min(_MOST_SAMPLES, 1 + (part.count - 1) / _CORRELATED) for part in parts)
    variance = np.maximum(pooled, _LEAST_SPREAD**2) * sum(1 / each for each in samples)
    before, after = (a.mean - b.mean for a, b in (befores, afters))
    kept, swapped = (
        np.log1p(misfit**2 / (_FREEDOM * variance)).sum()
        for misfit in (after - before, after + before)
    )
    return float((_FREEDOM + 1) / 2 * (kept - swapped))

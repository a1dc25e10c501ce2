"""Linking each frame's detections into tracklets, through short gaps and through touching.

A tracklet is a chain of detections that are very likely one object; tracker.py gives it an id.
Each is predicted at constant velocity, and matched by linear assignment within its search range.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from bgsub.analysis.motion import Pace
from bgsub.analysis.objects import Blob, gap_between, joined, moved, runs_of
from bgsub.analysis.tracking.splitting import cut, pixels_of, split

_MEMORY = 1.5  # seconds for which a tracklet that has travelled may go unseen
_SETTLED = 0.4  # seconds after which one that has not is more than a speck or a fragment
_RESTED = 2.0  # seconds without travel
_SEARCH_RANGE = 1.5  # extents from where it is expected, and one more for each second unseen
_NEARBY = 0.3  # extents: a piece this near may be its own, and an object this near may hide it
_PULL = 1.0  # extents further, if it has room for the whole tracklet
_SMALLEST = 0.2  # of its area; anything less is a speck
_SMALLEST_FREED = 0.75  # after touching; anything less has broken off the group
_WHOLE = 0.9  # the least ratio to its area at which an object shows its shape
_ROOM = 1.3  # times its area: what its pieces may add up to
_FOOTPRINT = 3.0  # deviations of its shape, within which a piece may have come off it
_SECOND_BODY = 0.1  # of the area of the larger of two pieces
_DUMBBELL = 0.8  # of the fill of either
_BRISK = 0.5  # extents per second; the jitter of an outline is slower
_REBOUND = 0.25  # of the speed at which it was leaving
_FLOOD = 2.5  # times the usual area of all who are in it: such an object is not made of them
_OUTGROWN = 2.0  # times the area that they had when they were last alone
_SMOOTHING = 0.2  # the weight of the newest frame in a tracklet's area
_SLOW_SMOOTHING = 0.04  # in its usual area; one that comes into view stays under twice that
_AGILITY = 0.5  # in its velocity
_LEAST_TRUST = 0.25  # in a split, against the expected place, when animals cover each other
_CONTRAST_WEIGHT = 2.0  # sides of the tracklet: what an opposite contrast costs
_OUT_OF_REACH = 1e9


class Detection(NamedTuple):
    step: int  # counts the processed frames
    blob: Blob
    group: int = 0  # if it is a part of an object that holds others too, its `group_number`

    @property
    def shared(self) -> bool:
        return self.group > 0


class Tracklet:
    def __init__(self, first: Detection, history: int) -> None:
        self.detections = deque([first], maxlen=history)
        self.blob = first.blob
        self.area = first.blob.area  # when it is alone
        self.usual_area = self.area  # over a longer time
        self.shape = first.blob  # the latest that was all of it and nothing else
        self.contrast = first.blob.yuv_contrast  # when it is alone, over a longer time
        self.velocity = 0j  # pixels per frame
        self.exit = 0j  # its velocity when it began to leave the picture
        self.born = first.step
        self.alone_frames = int(not first.shared)
        self.shared_frames = 0  # since it was last alone
        self.missed = 0  # frames since it was last seen
        self.room = 1.0  # the share of its area that the others in its object leave for it
        self.share_of_group = 1.0  # its area over that of the object that it shares
        self.travelled = False
        self.ended = False
        self._origin = first.blob
        self._travel = 0j
        self._changed_frames = 0

    @property
    def expected(self) -> complex:
        return self.blob.position + self.velocity * (self.missed + 1)

    @property
    def has_left_origin(self) -> bool:
        return abs(self.blob.position - self._origin.position) > 2 * self.blob.extent

    def blob_at(self, step: int) -> Blob:
        """As it was last seen by then, or else as it was first seen."""
        earlier = (each for each in reversed(self.detections) if each.step <= step)
        return next(earlier, self.detections[0]).blob

    def deviations_to(self, blob: Blob) -> float:
        """The Mahalanobis distance of a centroid from where it is expected. Its outline is at 2."""
        shape, offset = self.shape, blob.position - self.expected
        xx, xy, yy, x, y = shape.xx + 1, shape.xy, shape.yy + 1, offset.real, offset.imag
        return math.sqrt((yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy))

    def see(self, step: int, blob: Blob, pace: Pace) -> None:
        """Update with a detection that is its alone, by an alpha-beta filter with alpha = 1."""
        self._note_travel(blob, pace)
        # The centroid of a piece, or of it and something else, says little about its speed.
        likeness = _ratio(blob.area, self.area) * _ratio(self.blob.area, self.area)
        agility = _AGILITY * likeness**2 if self.alone_frames > 1 else 1
        self._move(Detection(step, blob), agility)
        weight = max(_SMOOTHING, 1 / (self.alone_frames + 1))
        self.area += weight * (blob.area - self.area)
        weight = max(_SLOW_SMOOTHING, 1 / (self.alone_frames + 1))
        self.usual_area += weight * (blob.area - self.usual_area)
        if blob.contrast:
            y, u, v = self.contrast if any(self.contrast) else blob.yuv_contrast
            self.contrast = (
                y + weight * (blob.contrast_y - y),
                u + weight * (blob.contrast_u - u),
                v + weight * (blob.contrast_v - v),
            )
        if _ratio(blob.area, self.area) >= _WHOLE:
            self.shape = blob
        self.alone_frames += 1
        self.shared_frames, self.room, self.share_of_group = 0, 1.0, 1.0

    def share(self, step: int, group: int, part: Blob, room: float, pace: Pace) -> None:
        """Update with its `part` of an object that holds others too.

        `room` is the share of its area that they leave for it. The less that is, the more the
        predicted place counts against the measured one.
        """
        trust = max(_LEAST_TRUST, room)
        place = self.expected + trust * (part.position - self.expected)
        part = part._replace(x=place.real, y=place.imag)
        if not self.alone_frames:  # those that touch from the start can only travel together
            self._note_travel(part, pace)
        self._move(Detection(step, part, group), _AGILITY * trust**2 / 2)
        self.shape = part
        self.shared_frames += 1
        self.room += _SMOOTHING * (room - self.room)

    def _move(self, detection: Detection, agility: float) -> None:
        self.velocity += agility * (detection.blob.position - self.expected) / (self.missed + 1)
        self.blob, self.missed = detection.blob, 0
        self.detections.append(detection)

    def _note_travel(self, blob: Blob, pace: Pace) -> None:
        if self.travelled:
            return
        surprise = abs(blob.position - self.expected)
        if blob.changed:
            self._changed_frames += 1
            if not self.blob.changed:  # a repeated picture may have hidden its speed
                surprise = 0.0
        elif not self._travel:
            self._changed_frames = 0
        if pace.is_stride(self.blob, blob, surprise):
            self._travel += blob.position - self.blob.position
        strode = pace.is_travel(abs(self._travel), blob, self._changed_frames + 1)
        if self.alone_frames <= pace.frames(_RESTED, least=10):
            self.travelled = strode
        else:
            # What has rested must leave its place, or passers-by would lend it their strides. That
            # also shows objects too slow for the picture to change.
            self.travelled = gap_between(self._origin, blob) > (0 if strode else blob.extent)


class Linker:
    """Holds the living tracklets, each with its detections of the last `history` frames.

    If the scene is `enclosed`, nothing leaves by the picture's edge.
    """

    def __init__(self, pace: Pace, history: int, enclosed: bool) -> None:
        self._enclosed = enclosed
        self.tracklets: list[Tracklet] = []
        self._pace, self._history = pace, history

    @property
    def _settled(self) -> int:
        return self._pace.frames(_SETTLED, least=2)

    def keep_time(self, pace: Pace, skipped: int) -> None:
        """The next frame comes at this pace, and after a gap that would hold `skipped` frames."""
        faster, self._pace = pace.rate / self._pace.rate, pace
        if faster == 1 and not skipped:
            return
        for tracklet in self.tracklets:
            tracklet.velocity /= faster
            if skipped <= self._memory:
                tracklet.missed += skipped
            elif self._enclosed:  # it is still there, but its course says nothing now
                tracklet.velocity = 0j
            else:
                tracklet.ended = True
        self.tracklets = [tracklet for tracklet in self.tracklets if not tracklet.ended]

    @property
    def _memory(self) -> int:
        return min(self._pace.frames(_MEMORY, least=2), self._history // 2)

    def add(self, step: int, blobs: list[Blob], runs: np.ndarray) -> None:
        owners: dict[int, list[Tracklet]] = defaultdict(list)
        matches = self._match(blobs)
        for tracklet, index in matches.items():
            owners[index].append(tracklet)
        for tracklet in self.tracklets:
            if tracklet in matches or not self._is_established(tracklet):
                continue
            if (host := self._host(tracklet, blobs, runs, owners)) is not None:
                owners[host].append(tracklet)
        for index, members in list(owners.items()):
            flooded = blobs[index].area > _FLOOD * sum(each.usual_area for each in members)
            if flooded and (members[0] not in matches or members[0].alone_frames >= self._settled):
                del owners[index]

        loose = self._observe(step, owners, blobs, runs)
        for tracklet in self.tracklets:
            if tracklet.detections[-1].step != step:
                tracklet.missed += 1
                tracklet.ended |= tracklet.missed > self._memory_of(tracklet)
            elif not self._enclosed:
                self._watch_entry(tracklet)
                self._watch_exit(tracklet)
        self.tracklets = [tracklet for tracklet in self.tracklets if not tracklet.ended]
        self.tracklets += (Tracklet(Detection(step, b), self._history) for b in loose)

    def end(self, tracklet: Tracklet) -> None:
        if not tracklet.ended:
            tracklet.ended = True
            self.tracklets.remove(tracklet)

    def divide(self, tracklet: Tracklet, count: int, runs: np.ndarray) -> None:
        """Replace a tracklet that was born in this frame by `count` that touch."""
        self.end(tracklet)
        whole = tracklet.blob
        group = group_number(whole)
        for part in split(whole, runs_of(whole, runs), cut(whole, count)):
            self.tracklets.append(Tracklet(Detection(tracklet.born, part, group), self._history))

    def _observe(
        self, step: int, owners: dict[int, list[Tracklet]], blobs: list[Blob], runs: np.ndarray
    ) -> list[Blob]:
        """Update the tracklets that own each detection, and return the detections of no owner.

        A young tracklet gives way to an established one, of which it may be only a fragment.
        """
        firm = {index: self._firm(members) for index, members in owners.items()}
        loose = [blob for index, blob in enumerate(blobs) if not firm.get(index)]
        for index in sorted(owners, key=lambda index: (not firm[index], -blobs[index].area)):
            if not firm[index]:
                if blobs[index] not in loose:
                    continue
                loose.remove(blobs[index])
            members = firm[index] or owners[index]
            pieces = _pieces(members, blobs[index], loose, self._pace, self._enclosed)
            if len(members) == 1:
                members[0].see(step, joined(pieces), self._pace)
            else:
                self._share(step, members, pieces, runs)
        return loose

    def _firm(self, members: list[Tracklet]) -> list[Tracklet]:
        """Those that are established, or too large to be a fragment of the ones that are."""
        area = _area(filter(self._is_established, members)) or math.inf
        return [each for each in members if self._is_established(each) or each.area > area]

    def _is_established(self, tracklet: Tracklet) -> bool:
        divided = not tracklet.alone_frames
        return tracklet.travelled or divided or tracklet.alone_frames >= self._settled

    def _watch_entry(self, tracklet: Tracklet) -> None:
        """The area of one that is coming into the picture grows at once."""
        blob = tracklet.blob
        is_growing = not tracklet.shared_frames and blob.area > tracklet.usual_area
        if is_growing and self._pace.edges_touched(blob):
            tracklet.area = tracklet.usual_area = max(tracklet.area, blob.area)

    def _watch_exit(self, tracklet: Tracklet) -> None:
        """End a tracklet that reverses while it leaves the picture: it follows a newcomer now."""
        velocity, blob = tracklet.velocity, tracklet.blob
        if tracklet.exit and self._pace.is_leaving(blob, tracklet.exit):
            tracklet.ended |= (velocity / tracklet.exit).real < -_REBOUND
        else:
            brisk = abs(velocity) * self._pace.rate >= _BRISK * blob.extent
            leaving = tracklet.travelled and brisk and self._pace.is_leaving(blob, velocity)
            tracklet.exit = velocity if leaving else 0j

    def _memory_of(self, tracklet: Tracklet) -> int:
        return self._memory if self._is_established(tracklet) else tracklet.alone_frames // 2

    def _search_range(self, tracklet: Tracklet) -> float:
        pace = self._pace
        drift = abs(tracklet.velocity) if tracklet.alone_frames > 1 else pace.leap
        return (
            (_SEARCH_RANGE + tracklet.missed / pace.rate) * tracklet.blob.extent
            + drift
            + pace.swerve(tracklet.blob)
        )

    def _match(self, blobs: list[Blob]) -> dict[Tracklet, int]:
        """One object at most for each tracklet, at the least cost in place, size and contrast."""
        tracklets = self.tracklets
        if not tracklets or not blobs:
            return {}
        if len(tracklets) == len(blobs) == 1:
            (tracklet,), (blob,) = tracklets, blobs
            near = abs(blob.position - tracklet.expected) <= self._search_range(tracklet)
            return {tracklet: 0} if near and blob.area >= _SMALLEST * tracklet.area else {}

        places = np.array([blob.position for blob in blobs])
        sides = np.sqrt([blob.area for blob in blobs])
        own_sides = np.sqrt([[tracklet.area] for tracklet in tracklets])
        ranges = np.array([[self._search_range(tracklet)] for tracklet in tracklets])
        # Between two that fit alike, the one that is surely there wins.
        doubts = np.array([[(t.missed > 0) + (not self._is_established(t))] for t in tracklets])
        apart = np.abs(np.array([[tracklet.expected] for tracklet in tracklets]) - places)
        costs = apart + np.abs(sides - own_sides) + doubts * sides / 2
        costs += _CONTRAST_WEIGHT * own_sides * _contrast_differences(tracklets, blobs)
        smallest = np.sqrt([[_smallest(tracklet)] for tracklet in tracklets])
        costs[(apart > ranges) | (sides < smallest)] = _OUT_OF_REACH
        return {tracklets[row]: column for row, column in assign(costs)}

    def _host(
        self,
        tracklet: Tracklet,
        blobs: list[Blob],
        runs: np.ndarray,
        owners: Mapping[int, list[Tracklet]],
    ) -> int | None:
        """The index of the detection that an unmatched tracklet has merged into, if any.

        The more area a detection has beyond that of its owners, the further away it may be.
        """
        place, extent = tracklet.expected, tracklet.blob.extent
        # One that was lost does not latch on to whatever passes by.
        near = (
            _NEARBY * extent + self._pace.swerve(tracklet.blob)
            if tracklet.missed <= 1
            else -extent / 2
        )
        choices = []
        x, y, margin, least = place.real, place.imag, near + extent, tracklet.area / 2
        for index, blob in enumerate(blobs):
            if (
                -margin <= x - blob.left <= blob.width + margin
                and -margin <= y - blob.top <= blob.height + margin
                and blob.area >= least
            ):
                others = owners.get(index, ())
                if any(tracklet.area < _SMALLEST * other.area for other in others):
                    continue  # it is hidden there, and no split would find it
                room = (blob.area - _area(others)) / tracklet.area
                distance = np.abs(pixels_of(runs_of(blob, runs)) - place).min()
                choices.append((distance - _PULL * extent * min(1, max(0, room)), index))
        distance, index = min(choices, default=(math.inf, 0))
        return index if distance <= near else None

    def _share(
        self, step: int, members: list[Tracklet], pieces: list[Blob], runs: np.ndarray
    ) -> None:
        whole = joined(pieces)
        expected = [
            each.shape._replace(x=each.expected.real, y=each.expected.imag, area=each.area)
            for each in members
        ]
        overlap = _area(members) - whole.area
        parts = split(whole, np.concatenate([runs_of(piece, runs) for piece in pieces]), expected)
        for tracklet, part in zip(members, parts, strict=True):
            room = min(1.0, max(0.0, 1 - overlap / tracklet.area))
            part = part._replace(changed=whole.changed)
            tracklet.share_of_group = tracklet.area / max(whole.area, _area(members))
            # Less and less of one that leaves is there, and a split would give it another's pixels.
            if not self._enclosed and self._pace.is_leaving(tracklet.blob, tracklet.velocity):
                part = moved(tracklet.blob, tracklet.expected - tracklet.blob.position)
                tracklet.ended = not (
                    0 <= part.x < self._pace.width and 0 <= part.y < self._pace.height
                )
            tracklet.share(step, group_number(pieces[0]), part, room, self._pace)
        # An object that comes nearer outgrows its members, and is no longer known to be several.
        if not self._enclosed and whole.area > _OUTGROWN * _area(members):
            smallest = min(members, key=lambda each: each.area)
            smallest.ended, smallest.share_of_group = True, 0.0


def assign(costs: np.ndarray) -> list[tuple[int, int]]:
    """The rows and columns of the cheapest one-to-one matching, without pairs out of reach."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and one object needs none

    if not (allowed := costs < _OUT_OF_REACH).any():
        return []
    # A pair out of reach costs little more than the worst within it. If it cost far more, good
    # pairs would be broken up to make room for one more bad one.
    bounded = np.where(allowed, costs, costs[allowed].max() + 1)
    rows, columns = (np.flatnonzero(allowed.any(axis)).tolist() for axis in (1, 0))
    matched = zip(*linear_sum_assignment(bounded[rows][:, columns]), strict=True)
    pairs = ((rows[a], columns[b]) for a, b in matched)
    return [pair for pair in pairs if allowed[pair]]


def group_number(blob: Blob) -> int:
    """Above 0, and different for each object of a frame."""
    return int(blob.first_run) + 1


def _ratio(a: float, b: float) -> float:
    return a / b if a < b else b / a


def _contrast_differences(tracklets: list[Tracklet], blobs: list[Blob]) -> np.ndarray:
    """|a - b| / (|a| + |b|) for each pair: 0 if they are the same, and 1 if they are opposite."""
    own, seen = (
        np.array([[each.contrast] for each in tracklets]),
        np.array([blob.yuv_contrast for blob in blobs]),
    )
    difference, own_size, seen_size = (
        np.sqrt((x * x).sum(axis=-1)) for x in (own - seen, own, seen)
    )
    return difference / (own_size + seen_size + 1e-9)


def _smallest(tracklet: Tracklet) -> float:
    touching = tracklet.shared_frames and not tracklet.missed
    return (_SMALLEST_FREED if touching else _SMALLEST) * tracklet.area


def _area(tracklets: Iterable[Tracklet]) -> float:
    return sum(tracklet.area for tracklet in tracklets)


def may_be_one_body(a: Blob, b: Blob) -> bool:
    """Whether two detections lie so that they could be pieces of one object."""
    extents = gap_between(a, b) / max(a.extent, b.extent)
    if _ratio(a.area, b.area) < _SECOND_BODY:
        return extents <= 1  # as far as the scraps of a shadow lie
    return extents <= _NEARBY / 2 and not _are_two_bodies(a, b)


def _are_two_bodies(a: Blob, b: Blob) -> bool:
    """Whether both are large, and each alone is much more compact than the two together."""
    are_large = _ratio(a.area, b.area) >= _SECOND_BODY
    return are_large and joined([a, b]).fill < _DUMBBELL * min(a.fill, b.fill)


def _pieces(
    members: list[Tracklet], blob: Blob, loose: list[Blob], pace: Pace, enclosed: bool
) -> list[Blob]:
    """`blob` and the fragments that have come off it, which are taken out of `loose`."""
    pieces, whole = [blob], blob
    if loose:
        room, reach = _ROOM * _area(members), _NEARBY * members[0].blob.extent
        extent = members[0].blob.extent
        left, right = blob.left - extent, blob.left + blob.width + extent
        near = [
            each
            for each in loose
            if left - each.width <= each.left <= right
            and gap_between(blob, each) <= extent
            and not pace.edges_touched(each) - pace.edges_touched(blob)  # or it is coming in
        ]
        for piece in sorted(near, key=partial(gap_between, blob)):
            is_own = any(each.deviations_to(piece) <= _FOOTPRINT for each in members)
            if not enclosed and _are_two_bodies(whole, piece):
                continue
            if is_own and whole.area + piece.area <= room and gap_between(whole, piece) <= reach:
                pieces.append(piece)
                loose.remove(piece)
                whole = joined(pieces)
    return pieces

"""Distance, speed, rest, time in zones and line crossings of one track, in bounded memory.

Lengths are in the input's pixels. An animal's size is the square root of its area.
docs/tracking.md has the definitions.
"""

import math
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import cv2
import numpy as np

from bgsub.errors import UsageError
from bgsub.masks.regions import cover
from bgsub.options import Options
from bgsub.options.spellings import Line
from bgsub.video import PictureFormat

_SMOOTHING = 0.1  # seconds on either side of a point, for its running median
_DEAD_BAND = 0.25  # sizes; an outline's flicker and an animal's trembling shift a centroid by less
_LEAST_DEAD_BAND = 1.5  # pixels
_LINE_MARGIN = 0.5  # sizes from a line, at which a body is about clear of it
_SHORTEST_REST = 1.0  # seconds
_SPEED_SPAN = 0.2  # seconds; over less, the top speed would be that of the jitter
_PAUSE = 4  # frame intervals; after more, and a second, the recording was paused
_FARTHEST = 255  # processed pixels from a zone that are told apart


class Point(NamedTuple):
    """A row of a track."""

    frame: int
    time: float
    place: complex  # x + iy, from the top left corner of the picture, as regions are
    area: float  # 0 if nothing was seen


class Crossing(NamedTuple):
    time: float
    frame: int  # the first beyond the line
    line: str
    direction: str  # up, down, left or right, in the picture


@dataclass(frozen=True)
class Layout:
    """The zones, the lines and the scale that tracks are measured with."""

    zones: dict[str, np.ndarray]  # each processed pixel's distance from the zone, rounded
    lines: dict[str, Line]
    scale: float  # processed pixels per input pixel
    mm_per_pixel: float | None

    @classmethod
    def of(cls, format: PictureFormat, options: Options, input: Path) -> Self:
        """Refuses a zone or a line that misses the picture. `input` is named in errors."""
        zones, scale = {}, options.scale
        width, height = round(format.width / scale), round(format.height / scale)
        outside = f"lies outside the {width}×{height} picture"
        for name, region in options.zone:
            if not (inside := cover(region, format, scale)).any():
                raise UsageError(f"{input}: zone {name!r} covers no pixel, or {outside}")
            distances = cv2.distanceTransform((~inside).view(np.uint8), cv2.DIST_L2, 5)
            zones[name] = distances.clip(0, _FARTHEST).round().astype(np.uint8)
        for name, line in options.line:
            x1, y1, x2, y2 = map(int, line)
            if not cv2.clipLine((0, 0, width, height), (x1, y1), (x2, y2))[0]:
                raise UsageError(f"{input}: line {name!r} {outside}")
        return cls(zones, dict(options.line), scale, options.mm_per_pixel)


class ZoneVisits:
    """Time in a zone, and entries. A second entry needs an exit by more than the dead band."""

    def __init__(self, distances: np.ndarray, scale: float) -> None:
        self._distances, self._scale = distances, scale
        self._has_left = True
        self.seconds = 0.0
        self.entries = 0

    def add(self, place: complex, seconds: float, dead_band: float) -> None:
        height, width = self._distances.shape
        row = min(max(int(place.imag * self._scale), 0), height - 1)
        column = min(max(int(place.real * self._scale), 0), width - 1)
        distance = self._distances.item(row, column)
        if distance == 0:
            self.seconds += seconds
            if self._has_left:
                self.entries += 1
            self._has_left = False
        elif distance > dead_band * self._scale or distance == _FARTHEST:
            self._has_left = True


class LineCrossings:
    """A Schmitt trigger: passes to and fro cancel, until the point is a margin from the line."""

    def __init__(self, name: str, line: Line) -> None:
        self._name, self._origin = name, complex(*line[:2])
        along = complex(*line[2:]) - self._origin
        self._length, self._turn = abs(along), abs(along) / along
        normal = 1j * along  # towards positive distances
        if abs(normal.imag) >= abs(normal.real):
            self._directions = ("up", "down") if normal.imag > 0 else ("down", "up")
        else:
            self._directions = ("left", "right") if normal.real > 0 else ("right", "left")
        self._before: complex | None = None
        self._pending: Crossing | None = None
        self._was_clear = False
        self.crossings: list[Crossing] = []

    def add(self, point: Point, margin: float) -> None:
        # The real part runs along the line, and the imaginary part is the signed distance from it.
        before, now = self._before, (point.place - self._origin) * self._turn
        self._before = now
        if before is not None and (before.imag > 0) != (now.imag > 0):
            share = before.imag / (before.imag - now.imag)
            if 0 <= before.real + share * (now.real - before.real) < self._length:
                direction = self._directions[1 if now.imag > 0 else 0]
                if self._pending and self._pending.direction != direction:
                    self._pending = None
                else:
                    self._pending = Crossing(point.time, point.frame, self._name, direction)
        if abs(now.imag) > margin:
            self._was_clear = True
            self.confirm()

    def confirm(self) -> None:
        """Count the pending crossing, unless the track has never been clear of the line."""
        if self._pending and self._was_clear:
            self.crossings.append(self._pending)
        self._pending = None


class TrackMeasures:
    """Takes one id's points in order. Its attributes are complete after `finish`.

    Points pass through a running median. Distance then grows only when the point leaves a dead
    band around the place that was last counted. `rate` is the usual frames per second.
    """

    def __init__(self, layout: Layout, rate: float) -> None:
        self.zones = [ZoneVisits(each, layout.scale) for each in layout.zones.values()]
        self.lines = [LineCrossings(name, line) for name, line in layout.lines.items()]
        self.start = self.end = 0.0
        self.time_in_view = self.time_unseen = self.time_at_rest = 0.0
        self.distance = self.top_speed = 0.0
        self._interval = self._last_gap = self._last_duration = 1 / rate
        self._window: deque[Point] = deque(maxlen=2 * int(_SMOOTHING * rate) + 1)
        self._latest: Point | None = None  # its duration is known once the next has come
        self._recent: deque[Point] = deque()  # seen without a break, over the span of a speed
        self._anchor: complex | None = None
        self._stay = 0.0  # seconds within the dead band of the anchor
        self._size = 0.0

    @property
    def mean_speed(self) -> float:
        return self.distance / (self.time_in_view + self.time_unseen)

    def add(self, point: Point) -> None:
        window = self._window
        if window and point.time - window[-1].time > 2 * _SMOOTHING:
            self._flush_window()
        window.append(point)
        # At the start of a track the window is shorter, so that it stays centred.
        if len(window) % 2:
            self._advance(_median(list(window)))

    def finish(self) -> None:
        self._flush_window()
        assert self._latest is not None
        self._measure(self._latest, self._last_duration)
        self.end = self._latest.time + self._last_duration
        self._end_stay()
        self.top_speed = max(self.top_speed, self.mean_speed) if self.distance else 0.0
        for line in self.lines:
            line.confirm()

    def _flush_window(self) -> None:
        points = list(self._window)
        for after in reversed(range(len(points) // 2)):
            self._advance(_median(points[-2 * after - 1 :]))
        self._window.clear()

    def _advance(self, point: Point) -> None:
        if self._latest is None:
            self.start = point.time
        else:
            gap = point.time - self._latest.time
            if gap <= max(1, _PAUSE * self._interval, _PAUSE * self._last_gap):
                self._last_duration = gap
            self._last_gap = gap
            self._measure(self._latest, self._last_duration)
        self._latest = point

    def _measure(self, point: Point, seconds: float) -> None:
        if point.area:
            self._size = math.sqrt(point.area)
            self.time_in_view += seconds
        else:
            self.time_unseen += seconds
        dead_band = max(_LEAST_DEAD_BAND, _DEAD_BAND * self._size)
        if self._anchor is None:
            self._anchor = point.place
        elif (step := abs(point.place - self._anchor)) > dead_band:
            self.distance += step
            self._anchor = point.place
            self._end_stay()
        else:
            self._stay += seconds
        self._note_speed(point)
        for zone in self.zones:
            zone.add(point.place, seconds, dead_band)
        for line in self.lines:
            line.add(point, max(dead_band, _LINE_MARGIN * self._size))

    def _end_stay(self) -> None:
        if self._stay >= _SHORTEST_REST:
            self.time_at_rest += self._stay
        self._stay = 0.0

    def _note_speed(self, point: Point) -> None:
        recent, earliest = self._recent, point.time - _SPEED_SPAN + 1e-4
        if not point.area:
            recent.clear()
            return
        recent.append(point)
        while len(recent) > 1 and recent[1].time <= earliest:
            recent.popleft()
        if recent[0].time <= earliest:
            speed = abs(point.place - recent[0].place) / (point.time - recent[0].time)
            self.top_speed = max(self.top_speed, speed)


def _median(points: list[Point]) -> Point:
    """The middle one of an odd number of points, at the median of their x and of their y."""
    middle = len(points) // 2
    x = sorted([point.place.real for point in points])[middle]
    y = sorted([point.place.imag for point in points])[middle]
    frame, time, _, area = points[middle]
    return Point(frame, time, complex(x, y), area)

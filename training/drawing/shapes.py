"""The outlines of objects. Each is drawn about the origin, within about 1 of it, with y down."""

import math
from collections.abc import Callable, Sequence

import cv2
import numpy as np

from bgsub.masks.photometry import square
from training.drawing.chance import Chance

PARTS = 5  # an object has up to this many, each of its own colour, numbered from 1
_FINER = 2  # shapes are drawn at this many times the size, so that they cover pixels in part
_SHIFT = 3  # bits of OpenCV's coordinates that are a fraction

Point = Sequence[float] | np.ndarray


class Sketch:
    """A map of parts, and a pen whose place, size and angle can be set."""

    def __init__(self, side: int) -> None:
        self._map = np.zeros((_FINER * side,) * 2, np.uint8)
        self.aim(np.zeros(2), 1, 0)

    def aim(self, centre: np.ndarray, size: float, angle: float) -> None:
        self._centre, self._size, self._angle = centre * _FINER, size * _FINER, angle
        cos, sin = math.cos(angle), math.sin(angle)
        self._axes = self._size * np.array([[cos, sin], [-sin, cos]])

    def ellipse(self, part: int, centre: Point, a: float, b: float, angle: float = 0) -> None:
        axes = [round(max(self._size * half - 0.5, 0.3) * 2**_SHIFT) for half in (a, b)]
        turn = math.degrees(angle + self._angle)
        cv2.ellipse(self._map, self._fixed(centre), axes, turn, 0, 360, part, -1, shift=_SHIFT)

    def polygon(self, part: int, corners: Sequence[Point] | np.ndarray) -> None:
        cv2.fillPoly(self._map, [self._fixed(corners)], part, shift=_SHIFT)

    def box(self, part: int, left: float, top: float, right: float, bottom: float) -> None:
        self.polygon(part, [(left, top), (right, top), (right, bottom), (left, bottom)])

    def line(self, part: int, points: Sequence[Point] | np.ndarray, width: float) -> None:
        thickness = max(1, round(self._size * width))
        cv2.polylines(self._map, [self._fixed(points)], False, part, thickness, shift=_SHIFT)

    def finished(self) -> tuple[np.ndarray, np.ndarray]:
        """The share of each pixel that is covered, and the part that it shows or borders."""
        cover = (self._map > 0).astype(np.float32)
        cover = cv2.resize(cover, None, fx=1 / _FINER, fy=1 / _FINER, interpolation=cv2.INTER_AREA)
        parts = np.ascontiguousarray(cv2.dilate(self._map, square(3))[::_FINER, ::_FINER])
        return cover, np.where(parts > 0, parts, cv2.dilate(parts, square(7)))

    def _fixed(self, points: Sequence[Point] | Point) -> np.ndarray:
        return ((np.asarray(points) @ self._axes + self._centre) * 2**_SHIFT).astype(np.int32)


Shape = Callable[[Sketch, Chance], None]


def blob(sketch: Sketch, chance: Chance) -> None:
    for part in range(1, chance.integer(1, PARTS) + 1):
        centre = 0.4 * chance.normal(2)
        if chance(0.6):
            axes = chance.uniform(0.3, 1), chance.uniform(0.2, 0.6)
            sketch.ellipse(part, centre, *axes, chance.uniform(0, math.pi))
        else:
            sketch.polygon(part, cv2.convexHull(centre + 0.5 * chance.normal(6, 2))[:, 0])
    for _ in range(chance.integer(1, 4) * chance(0.3)):
        sketch.line(1, np.cumsum(0.6 * chance.normal(3, 2), 0), chance.log_uniform(0.03, 0.25))


def oval(sketch: Sketch, chance: Chance) -> None:
    sketch.ellipse(1, (0, 0), 1, chance.uniform(0.3, 1))
    if chance(0.3):
        sketch.ellipse(2, 0.2 * chance.normal(2), 0.4, 0.3)


def slab(sketch: Sketch, chance: Chance) -> None:
    half = chance.log_uniform(0.3, 2.5)
    sketch.box(1, -half, -1 / max(half, 1), half, 1 / max(half, 1))


def person(sketch: Sketch, chance: Chance) -> None:
    girth = chance.uniform(0.15, 0.28)
    for side in (-1, 1):
        stride = side * chance.uniform(0.03, 0.4)
        leg = [(side * girth / 2, 0.1), (0.7 * stride, 0.5), (stride, 0.95)]
        sketch.line(2, leg, girth * chance.uniform(0.55, 0.9))
        sketch.ellipse(5, leg[-1], 0.1, 0.05)
        hand = side * (girth + chance.log_uniform(0.01, 0.4)), chance.uniform(-0.3, 0.15)
        sketch.line(1, [(side * girth * 0.8, -0.6), hand], 0.12)
    sketch.ellipse(1, (0, -0.28), girth * 1.1, 0.48)
    sketch.ellipse(4, (0, -0.88), 0.12, 0.13)
    sketch.ellipse(3, (chance.uniform(-0.04, 0.04), -0.82), 0.1, 0.12)
    if chance(0.25):
        sketch.ellipse(5, (chance.sign() * 0.3, chance.uniform(-0.4, 0.3)), 0.14, 0.2)


def vehicle(sketch: Sketch, chance: Chance) -> None:
    long, roof, lean = chance.uniform(0.55, 1.3), chance.uniform(0.4, 0.8), chance.uniform(0.5, 0.9)
    for side in (-1, 1):
        sketch.ellipse(5, (side * long * 0.65, 0.45), 0.18, 0.18)
    sketch.polygon(1, [(-long, 0), (-long * lean, -roof), (long * lean, -roof), (long, 0)])
    sketch.line(1, [(0.2 - long, 0.15), (long - 0.2, 0.15)], 0.6)
    sketch.box(2, -long * lean * 0.9, -roof * 0.7, long * lean * 0.9, -0.1)
    sketch.box(chance.one_of([1, 1, 3]), -long * 0.9, 0.28, long * 0.9, 0.42)
    for side in (-1, 1):
        sketch.ellipse(4, (side * long * 0.7, 0.12), 0.13, 0.07)


def boat(sketch: Sketch, chance: Chance) -> None:
    """A long, low hull with its crew, which must not pass for the crew's shadow."""
    long, draught = chance.uniform(1, 2.5), chance.uniform(0.25, 0.5)
    for _ in range(chance.integer(0, 4)):
        seat, tall = chance.uniform(-0.8, 0.8) * long, chance.uniform(0.3, 0.8)
        sketch.ellipse(chance.integer(2, 3), (seat, 0), 0.2, tall)
        sketch.ellipse(4, (seat, -tall), 0.11, 0.12)
    sketch.polygon(
        1, [(-long, -0.1), (0, 0), (long, -0.1), (0.9 * long, draught), (-0.9 * long, draught)]
    )
    sketch.line(chance.one_of([1, 4]), [(-long, -0.1), (0, 0), (long, -0.1)], 0.04)


def quadruped(sketch: Sketch, chance: Chance) -> None:
    head, width = (chance.uniform(0.8, 1.1), chance.uniform(-0.7, 0.4)), chance.uniform(0.05, 0.15)
    for hip in (-0.55, -0.4, 0.35, 0.5):
        sketch.line(2, [(hip, 0), (hip + chance.uniform(-0.25, 0.25), 0.8)], width)
    if chance(0.4):
        sketch.line(2, [(-0.6, -0.1), (-chance.uniform(1, 1.7), chance.uniform(-0.6, 0.3))], width)
    sketch.ellipse(1, (0, -0.05), 0.7, chance.uniform(0.22, 0.4))
    sketch.line(1, [(0.5, -0.1), head], 0.2)
    sketch.ellipse(3, head, 0.2, 0.12)


def insect(sketch: Sketch, chance: Chance) -> None:
    width = chance.log_uniform(0.02, 0.12)
    for slant in np.linspace(-0.8, 0.8, chance.integer(3, 4)):
        for side in (-1, 1):
            sketch.line(2, [(0, 0), (slant + chance.uniform(-0.2, 0.2), side)], width)
    sketch.ellipse(1, (0, 0), chance.uniform(0.5, 0.9), chance.uniform(0.15, 0.35))


def tailed(sketch: Sketch, chance: Chance) -> None:
    """A mouse or a fish, or with no body a worm or a wire."""
    bends = np.cumsum(chance.normal(6) * chance.uniform(0, 0.45))
    tail = np.cumsum(0.3 * np.stack([np.cos(bends), np.sin(bends)], 1), 0) - (0.3, 0)
    sketch.line(2, tail, chance.log_uniform(0.04, 0.2))
    if chance(0.8):
        sketch.ellipse(1, (-0.4, 0), 0.6, chance.uniform(0.15, 0.5))


def wheeled(sketch: Sketch, chance: Chance) -> None:
    """A rider or a pram, through which the ground shows."""
    turns = np.linspace(0, math.tau, 16)
    for side in (-1, 1):
        rim = 0.35 * np.stack([np.cos(turns), np.sin(turns)], 1) + (0.55 * side, 0.62)
        sketch.line(5, rim, 0.06)
    person(sketch, chance)


UPRIGHT: dict[Shape, float] = {
    person: 2.6,
    vehicle: 2.0,
    quadruped: 0.6,
    slab: 1.0,
    wheeled: 0.2,
    boat: 0.5,
}
ANY_WAY_UP: dict[Shape, float] = {blob: 2.0, oval: 1.2, insect: 0.7, tailed: 1.8}

"""Seeded random numbers and random pictures, for patches of one size."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import TypeVar

import cv2
import numpy as np

from training.patch import TIMES

Item = TypeVar("Item")


@cache
def _white_noise() -> np.ndarray:
    """Slicing this is many times faster than drawing anew."""
    return np.random.default_rng(0).standard_normal(1 << 22, np.float32)


class Chance:
    def __init__(self, seed: int | Sequence[int], side: int) -> None:
        self.rng, self.side = np.random.default_rng(seed), side

    def __call__(self, probability: float) -> bool:
        return self.rng.random() < probability

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * self.rng.random()

    def log_uniform(self, low: float, high: float) -> float:
        return low * (high / low) ** self.rng.random()

    def integer(self, low: int, high: int) -> int:
        """From `low` to `high`, inclusive."""
        return int(self.uniform(low, high + 1) // 1)

    def sign(self) -> int:
        return 1 if self(0.5) else -1

    def one_of(self, items: Sequence[Item]) -> Item:
        return items[self.integer(0, len(items) - 1)]

    def weighted(self, odds: Mapping[Item, float]) -> Item:
        ends = np.cumsum(list(odds.values()))
        return list(odds)[int(np.searchsorted(ends, self.uniform(0, ends[-1])))]

    def normal(self, *shape: int) -> np.ndarray:
        """Read-only by convention."""
        size, noise = math.prod(shape), _white_noise()
        start = self.integer(0, len(noise) - size)
        return noise[start : start + size].reshape(shape)

    def place(self, margin: float = 0) -> np.ndarray:
        return self.rng.uniform(-margin, self.side + margin, 2)

    def field(self, cell: float, stretch: float = 1) -> np.ndarray:
        """Smooth noise with a deviation near 1, in blotches `cell` high and `stretch` as wide."""
        rows, columns = (int(self.side / size) + 3 for size in (cell, cell * stretch))
        size = round(columns * cell * stretch), round(rows * cell)
        large = cv2.resize(self.normal(rows, columns), size, interpolation=cv2.INTER_CUBIC)
        top, left = (self.integer(0, side - self.side) for side in large.shape)
        return large[top : top + self.side, left : left + self.side]

    def evolving(self, cell: float, stretch: float, pace: float) -> np.ndarray:
        """A `field` at each of the TIMES. `pace` is in radians a frame."""
        a, b, c = (self.field(cell, stretch) for _ in range(3))
        turns = [(math.cos(pace * time), math.sin(pace * time), time) for time in TIMES]
        return np.array([x * a + y * (b if time < 0 else c) for x, y, time in turns])

    def region(self, softness: float | None = None) -> np.ndarray:
        """0 to 1: a wide part of the patch, or all of it."""
        slope = 1 / (softness or self.log_uniform(0.08, 1))
        return np.clip(
            (self.field(self.log_uniform(35, 110)) + self.uniform(-0.4, 1.4)) * slope, 0, 1
        )

    def velocity(self, slowest: float = 0.05, fastest: float = 8) -> np.ndarray:
        angle, speed = self.uniform(0, math.tau), self.log_uniform(slowest, fastest)
        return speed * np.array([math.cos(angle), math.sin(angle)])

    def chroma(self, spread: float) -> np.ndarray:
        return self.normal(2) * np.float32(spread)


def shifted(plane: np.ndarray, by: np.ndarray, border: int = cv2.BORDER_REPLICATE) -> np.ndarray:
    motion = np.array([[1, 0, by[0]], [0, 1, by[1]]])
    return cv2.warpAffine(plane, motion, plane.shape[::-1], borderMode=border)


def moving(plane: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """The plane at each of the TIMES."""
    return np.array([plane, *(shifted(plane, velocity * time) for time in TIMES[1:])])


def blurred(plane: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(plane, (2 * math.ceil(2.5 * sigma) + 1,) * 2, sigma)


def column(*values: float) -> np.ndarray:
    """A value for each plane or time, in the shape that broadcasts over pictures."""
    return np.array(values, np.float32)[:, None, None]

"""Take out of a plate the objects that rested long enough to get into it.

Where a frame differs from the plate and the outline is in the plate, the object is there too.
"""

import math
from functools import cached_property

import cv2
import numpy as np

from bgsub.masks.photometry import square
from bgsub.masks.relighting import gradient_directions
from bgsub.runtime.jit import kernel

_ROUNDS = 3  # a ghost may be uncovered piece by piece
_LEAST_CHANGE = 7.0  # levels; a fainter ghost has no outline to judge it by
_OUTLINE = 3.0  # how much sharper an outline must be in the plate than in the frame
_DOUBT = 75.0  # summed levels; a speck proves nothing
_STRONG_EDGE = 15.0  # levels; more does not count for more
_SPECK = 4  # pixels
_WITNESSES = 2  # frames; one proves nothing
_FREE_RIM = 0.6  # of an outline must lie against unchanged ground, or it says little
_SHARP = 0.25  # of a ghost's depth, across its outline; a reflection in a floor has less
# Cosines between the slopes in the frame and in the plate, from which the object is still there.
_SAME_TEXTURE, _SAME_SHAPE = 0.4, 0.45
_ABOVE_WAVES = 2.5  # times the threshold, at which an object in restless water stands alone
_SLOPE, _SMOOTH = np.array([-1.0, -2, 0, 2, 1]), np.array([1.0, 4, 6, 4, 1])  # Sobel, five across


def without_ghosts(plate: np.ndarray, pictures: np.ndarray, restless: np.ndarray) -> np.ndarray:
    """The plate (3, h, w), with the background that pictures (n, 3, h, w) show under its ghosts.

    `restless`, (h, w) bool, is where no look recurs.
    """
    contrasts = np.array([_contrast(picture, plate) for picture in pictures])
    noise = cv2.blur(np.sort(contrasts, axis=0)[len(pictures) // 10], (5, 5))
    threshold = np.maximum(_LEAST_CHANGE, 4 * np.minimum(noise, 1.5 * np.median(noise)))
    for _ in range(_ROUNDS):
        wholes, parts = _revealed(pictures, plate, contrasts / threshold, restless)
        revealed = wholes | parts
        # The first and the last frame have no other side to confirm them.
        revealed &= (revealed.sum(axis=0) >= _WITNESSES) | wholes[0] | wholes[-1]
        if not revealed.any():
            break
        revealed = np.array([cv2.dilate(mask.view(np.uint8), square(3)) for mask in revealed]) > 0
        ghost = revealed.any(axis=0)
        plate = plate.copy()
        plate[:, ghost] = median_where(pictures[:, :, ghost], revealed[:, ghost])
        contrasts = np.array([_contrast(picture, plate) for picture in pictures])
    return plate


def median_where(pictures: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Each pixel's median over the pictures that are `chosen` for it."""
    ordered = np.sort(np.where(chosen[:, None], pictures, np.float32(np.inf)), axis=0)
    middle = (chosen.sum(axis=0) - 1) // 2
    return np.take_along_axis(ordered, middle[None, None], axis=0)[0]


def _contrast(picture: np.ndarray, plate: np.ndarray) -> np.ndarray:
    """A difference with the noise averaged down first, and chroma, which is fainter, doubled."""
    y, u, v = (np.abs(cv2.blur(plane, (3, 3))) for plane in picture - plate)
    return y + 2 * (u + v)


def _revealed(
    pictures: np.ndarray, plate: np.ndarray, contrasts: np.ndarray, restless: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where each picture shows the background under a ghost: in whole blobs, and in parts of them.

    `contrasts` are in thresholds.
    """
    changed = contrasts > 1
    shown = (~changed).astype(np.int16)  # how often the plate has, so far
    for row in range(1, len(shown)):  # np.cumsum is slow across frames
        shown[row] += shown[row - 1]
    # Leaves sway back, and what a passer-by hid shows again. An object that went stays away.
    stays_away = (shown < _WITNESSES) | (shown > shown[-1] - _WITNESSES)
    wholes, parts = np.zeros((2, *changed.shape), bool)
    for row, picture in enumerate(pictures):
        # A frame that has little in common with the plate is in another light, or is covered.
        if not _SPECK <= np.count_nonzero(changed[row]) < changed[row].size / 2:
            continue
        blobs, gone = _Blobs(picture, plate, changed[row]), changed[row] & stays_away[row]
        wholes[row] = blobs.ghosts()
        if np.count_nonzero(gone) >= _SPECK:
            parts[row] = blobs.one_sided_ghosts()
        strong = contrasts[row] > _ABOVE_WAVES
        if np.count_nonzero(strong & gone & restless) >= _SPECK:
            blobs = _Blobs(picture, plate, strong)
            parts[row] |= restless & (blobs.ghosts() | blobs.one_sided_ghosts())
    return wholes, parts & stays_away


class _Blobs:
    """Where a picture differs from the plate, and which of the two has the outline of that."""

    def __init__(self, picture: np.ndarray, plate: np.ndarray, changed: np.ndarray) -> None:
        self._picture, self._plate = picture, plate
        self._map = cv2.morphologyEx(changed.view(np.uint8), cv2.MORPH_CLOSE, square(3))
        rim = np.flatnonzero(_rim(self._map))
        self._inside, self._lost = np.empty_like(rim), np.empty(len(rim), np.float32)
        step_across(self._map, rim, picture, plate, self._inside, self._lost)

    def ghosts(self, within: np.ndarray | None = None) -> np.ndarray:
        """The blobs, or their parts `within` a mask, whose outline is in the plate alone."""
        parts = self._map if within is None else self._map & within
        count, labels = cv2.connectedComponents(parts)
        owner = labels.take(self._inside)
        in_plate, in_picture = (
            np.bincount(owner, steps.clip(0, _STRONG_EDGE), count)
            for steps in (self._lost, -self._lost)
        )
        is_ghost = in_plate > _OUTLINE * in_picture + _DOUBT
        is_ghost[0] = False
        if not is_ghost.any():
            return np.zeros(parts.shape, bool)
        free_rim = np.bincount(owner, minlength=count)
        is_ghost &= free_rim > _FREE_RIM * np.bincount(labels[_rim(parts)], minlength=count)
        size, energy, texture, shared, seen, known = (
            np.bincount(labels.ravel(), measure.ravel(), count) for measure in self._measures
        )
        is_ghost &= np.bincount(owner, self._lost, count) * size > _SHARP * free_rim * energy
        # A lamp that goes out leaves the background's texture, and snow that melts leaves its core.
        is_ghost &= (texture < 0) & (shared < _SAME_SHAPE * np.sqrt(seen * known) + 1e-3)
        return is_ghost.take(labels)

    def one_sided_ghosts(self) -> np.ndarray:
        """An object that has moved only a little touches its ghost, but differs the other way."""
        brighter = self._picture[0] > self._plate[0]
        return self.ghosts(brighter) | self.ghosts(~brighter)

    @cached_property
    def _measures(self) -> tuple[np.ndarray, ...]:
        size = np.abs(self._picture - self._plate).sum(axis=0)
        lumas = self._picture[0], self._plate[0]
        seen, known = map(gradient_directions, lumas)
        texture = (seen * known - _SAME_TEXTURE * np.maximum(seen**2, known**2)).sum(axis=0)
        seen, known = (
            np.array([cv2.Sobel(luma, -1, *axis) for axis in ((1, 0), (0, 1))]) for luma in lumas
        )
        products = ((seen * known), seen**2, known**2)
        return size, size**2, texture, *(product.sum(axis=0) for product in products)


def _rim(blobs: np.ndarray) -> np.ndarray:
    return blobs > cv2.erode(blobs, square(3))


@kernel(allocates=False)
def step_across(
    blobs: np.ndarray,
    rim: np.ndarray,
    picture: np.ndarray,
    plate: np.ndarray,
    inside: np.ndarray,
    lost: np.ndarray,
) -> None:
    """For each flat index in `rim`: one just `inside`, and how much more the plate than the picture
    differs from there to just outside.

    Only steps across the outline count: an object also hides edges that run under it.
    """
    height, width = blobs.shape
    for n in range(len(rim)):
        row, column, down, across = rim[n] // width, rim[n] % width, 0.0, 0.0
        for i in range(5):
            line = blobs[_within(_reflected(row + i - 2, height), height)]
            for j in range(5):
                mark = line[_within(_reflected(column + j - 2, width), width)]
                down += mark * _SLOPE[i] * _SMOOTH[j]
                across += mark * _SMOOTH[i] * _SLOPE[j]
        length = math.sqrt(down * down + across * across) + 1e-3
        down, across, total = down / length, across / length, np.float32(0)
        y, x = _within(row + 2 * down, height), _within(column + 2 * across, width)
        v, u = _within(row - down, height), _within(column - across, width)
        for plane in range(3):
            total += abs(plate[plane, y, x] - plate[plane, v, u])
            total -= abs(picture[plane, y, x] - picture[plane, v, u])
        inside[n], lost[n] = y * width + x, total


@kernel(inline=True)
def _reflected(index: int, length: int) -> int:
    return abs(index) if index < length else 2 * length - 2 - index


@kernel(inline=True)
def _within(place: float, length: int) -> int:
    return 0 if place < 0 else int(place + 0.5) if place < length - 1 else length - 1

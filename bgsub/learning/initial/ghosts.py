"""Take out of a plate the objects that rested long enough to get into it.

A ghost is a blob of difference between a frame and the plate whose outline is an edge in the plate
and not in the frame. The object is then in the plate, and the frame shows what lies behind it.
"""

from functools import cached_property

import cv2
import numpy as np

from bgsub.learning.median import median_where
from bgsub.masks.photometry import square
from bgsub.masks.relighting import gradient_directions

_ROUNDS = 3  # a ghost may be uncovered piece by piece
_LEAST_CHANGE = 7.0  # levels; a fainter ghost has no outline to judge it by
_OUTLINE = 3.0  # how much sharper an outline must be in the plate than in the frame
_DOUBT = 75.0  # summed levels; a speck proves nothing
_STRONG_EDGE = 15.0  # levels; more does not count for more
_SPECK = 4  # pixels
_WITNESSES = 2  # frames; one proves nothing
_FREE_RIM = 0.6  # of an outline must lie against unchanged ground, or it says little
_SHARP = 0.25  # of a ghost's depth, across its outline; a reflection in a floor has less
# Cosines between the gradients in the frame and in the plate, from which the object is still there.
_SAME_TEXTURE, _SAME_SHAPE = 0.4, 0.45
_ABOVE_WAVES = 2.5  # times the threshold, at which an object in restless water stands alone
_AXES = (0, 1), (1, 0)  # of Sobel's filter: down, and across


def without_ghosts(plate: np.ndarray, pictures: np.ndarray, restless: np.ndarray) -> np.ndarray:
    """The plate (3, h, w), with the background that pictures (n, 3, h, w) show under its ghosts.

    `restless`, (h, w) bool, is where no patch recurs, as in water.
    """
    contrasts = np.array([_contrast(picture, plate) for picture in pictures])
    noise = cv2.blur(np.sort(contrasts, axis=0)[len(pictures) // 10], (5, 5))
    threshold = np.maximum(_LEAST_CHANGE, 4 * np.minimum(noise, 1.5 * np.median(noise)))
    ghost: np.ndarray = np.zeros(plate.shape[1:], bool)
    for _ in range(_ROUNDS):
        wholes, parts = _revealed(pictures, plate, contrasts / threshold, restless)
        revealed = wholes | parts
        # The end frames have no other side to confirm them, but may finish what the others began.
        labels = cv2.connectedComponents((parts[0] | parts[-1]).view(np.uint8))[1]
        ends = wholes[0] | wholes[-1] | (labels > 0) & np.isin(labels, labels[ghost])
        revealed &= (revealed.sum(axis=0) >= _WITNESSES) | ends
        if not revealed.any():
            break
        revealed = np.array([cv2.dilate(mask.view(np.uint8), square(3)) for mask in revealed]) > 0
        ghost = revealed.max(axis=0)
        plate = plate.copy()
        plate[:, ghost] = median_where(pictures[:, :, ghost], revealed[:, ghost])
        contrasts = np.array([_contrast(picture, plate) for picture in pictures])
    return plate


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
        self._inside, self._excess = _steps_across(self._map, picture, plate)

    def ghosts(self, within: np.ndarray | None = None) -> np.ndarray:
        """The blobs, or their parts `within` a mask, whose outline is in the plate alone."""
        parts = self._map if within is None else self._map & within
        count, labels = cv2.connectedComponents(parts)
        owner = labels.take(self._inside)
        in_plate, in_picture = (
            np.bincount(owner, steps.clip(0, _STRONG_EDGE), count)
            for steps in (self._excess, -self._excess)
        )
        is_ghost = in_plate > _OUTLINE * in_picture + _DOUBT
        is_ghost[0] = False
        if not is_ghost.any():
            return np.zeros(parts.shape, bool)
        free_rim = np.bincount(owner, minlength=count)
        is_ghost &= free_rim > _FREE_RIM * np.bincount(labels[_rim(parts)], minlength=count)
        size, energy, texture, shared, in_frame, in_scene = (
            np.bincount(labels.ravel(), measure.ravel(), count) for measure in self._measures
        )
        is_ghost &= np.bincount(owner, self._excess, count) * size > _SHARP * free_rim * energy
        # A lamp that goes out leaves the background's texture, and snow that melts leaves its core.
        is_ghost &= (texture < 0) & (shared < _SAME_SHAPE * np.sqrt(in_frame * in_scene) + 1e-3)
        return is_ghost.take(labels)

    def one_sided_ghosts(self) -> np.ndarray:
        """Ghosts among the brighter and the darker parts of the blobs, each taken by itself.

        An object that has moved only a little touches its ghost, but differs the other way.
        """
        brighter = self._picture[0] > self._plate[0]
        return self.ghosts(brighter) | self.ghosts(~brighter)

    @cached_property
    def _measures(self) -> tuple[np.ndarray, ...]:
        """Maps to be summed over a blob: the difference and its square, the texture in common, and
        the three products of the picture's and the plate's gradients."""
        size = np.abs(self._picture - self._plate).sum(axis=0)
        lumas = self._picture[0], self._plate[0]
        ours, theirs = map(gradient_directions, lumas)
        texture = (ours * theirs - _SAME_TEXTURE * np.maximum(ours**2, theirs**2)).sum(axis=0)
        ours, theirs = (np.array([cv2.Sobel(luma, -1, *axis) for axis in _AXES]) for luma in lumas)
        products = (ours * theirs, ours**2, theirs**2)
        return size, size**2, texture, *(product.sum(axis=0) for product in products)


def _rim(blobs: np.ndarray) -> np.ndarray:
    return blobs > cv2.erode(blobs, square(3))


def _steps_across(
    blobs: np.ndarray, picture: np.ndarray, plate: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel of the blobs' outline: the flat index two pixels inside it, and how much more
    the plate than the picture changes from there to one pixel outside.

    Only steps along the normal count: an object also hides edges that run under it.
    """
    rim = np.flatnonzero(_rim(blobs))
    slopes = np.array([cv2.Sobel(blobs, cv2.CV_16S, *axis, ksize=5).take(rim) for axis in _AXES])
    normals, places = slopes / (np.hypot(*slopes) + 1e-3), np.divmod(rim, blobs.shape[1])
    inside, outside = (
        np.ravel_multi_index(np.rint(places + reach * normals).astype(int), blobs.shape, "clip")
        for reach in (2, -1)
    )
    in_plate, in_picture = (
        np.abs(each.take(inside, axis=1) - each.take(outside, axis=1)).sum(axis=0)
        for each in (plate.reshape(3, -1), picture.reshape(3, -1))
    )
    return inside, in_plate - in_picture

"""Find the lamps and screens among what the segmenter took for objects.

One frame cannot tell a hard-edged pool of light from an object. All the sampled frames can: an
object moves into its place, while a switching light changes all at once and then holds still.
A blob's *appearance* in a frame is that frame's residual within it, (3, pixels) in levels.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.masks.noise import Residual
from bgsub.masks.photometry import square, unflatten
from bgsub.video import evenly_spaced

_MOST = 0.85  # of a blob's pixels, for it to match as a whole
_STILL = 0.98  # of a blob and its surroundings; an object that passes before a lamp changes more
_ALIKE = 0.2  # of a blob's contrast: the difference within which two appearances are the same
_NOISE = 3.0  # levels, which are allowed beside that
_SAMPLE_POINTS = 200  # pixels of a blob that are followed through the frames
_MEDIAN_OF = 15  # frames, of which most show a switching light with nothing before it
_SPECK = 3  # pixels; the solver copes with anything so small
_SHAPE = 12  # pixels; fewer have no outline to be known by
_SEE_THROUGH = 0.55  # the share of the background's texture that shows through light
_SCREEN = 40  # pixels; a smaller shape has no corners to count
_GHOST = 1.4  # how much steeper the background must be along the outline than the frame
_POOL = 4.0  # a lamp lights at least this many times its own area
_ROOM = 0.05  # and this share of the picture


class _Frames(NamedTuple):
    differences: np.ndarray  # (frames, 3, h, w), in levels
    background_of: Callable[[int], np.ndarray]  # a frame's background, likewise
    lumas: np.ndarray  # of the backgrounds, in levels, at every second row and column
    objects: np.ndarray  # (frames, h, w) of 0 and 1
    coefficient_rows: np.ndarray  # of the backgrounds


def find_switching_lights(
    residuals: Sequence[Residual], coefficient_rows: np.ndarray, objects: np.ndarray
) -> np.ndarray:
    """The part of `objects`, (frames, h, w) of 0 and 1, that is light or a screen.

    `coefficient_rows` are those of the residuals' backgrounds, one row each.
    """
    photometry = residuals[0].noise.photometry
    differences = np.empty((len(residuals), 3, *photometry.shape), np.float32)
    for residual, difference in zip(residuals, differences, strict=True):
        residual.difference(smooth=False, out=difference)
    lumas = np.array(
        [unflatten(each.background, photometry.format)[0][::2, ::2] for each in residuals]
    )
    lumas = (lumas - np.float32(photometry.black)) / np.float32(photometry.level)
    background_of = lru_cache(1)(lambda row: photometry.in_levels(residuals[row].background))
    frames = _Frames(differences, background_of, lumas, objects, coefficient_rows)
    switching, tried = np.zeros_like(objects), np.zeros_like(objects)
    for row in range(len(residuals) - 1):
        count, labels = cv2.connectedComponents(objects[row])
        # Only what is wholly there in the next frame too can be a switching light.
        inside = np.flatnonzero(objects[row].view(bool))
        owners, stays = labels.take(inside), (objects[row + 1] > tried[row]).take(inside)
        areas, lasting = np.bincount(owners, minlength=count), np.bincount(owners, stays, count)
        for label in np.flatnonzero((lasting > _MOST * areas) & (areas > _SPECK)):
            blob = (labels == label).view(np.uint8)
            now, later = _at(
                differences[row : row + 2], np.flatnonzero(cv2.dilate(blob, square(5)))
            )
            if not _as_copies(later[None], now, _STILL)[1][0]:
                continue
            place = _Place(frames, row, blob)
            if place.on[row + 1]:
                tried[place.on] |= blob
                place.mark_if_light(switching)
    return switching


class _Place:
    """One frame's blob, and what each of the frames shows within its outline."""

    def __init__(self, frames: _Frames, row: int, blob: np.ndarray) -> None:
        self._frames, self._row, self._blob = frames, row, blob
        inside = np.flatnonzero(blob.view(bool))
        ring = np.flatnonzero(cv2.dilate(blob, square(7)) > cv2.dilate(blob, square(3)))
        points, ring = _sample_points(inside), _sample_points(ring)
        self._area, self._appearances = len(inside), _at(frames.differences, points)
        self._strengths, self._is_copy = _as_copies(self._appearances, self._appearances[row])
        sizes, beyond = (
            np.abs(x).max(axis=1) for x in (self._appearances, _at(frames.differences, ring))
        )
        half, overhang = sizes[row].mean() / 2, (1 - _MOST) / 2 * len(ring)

        # A wider change that happens to cover the blob is not the blob again.
        spill = (beyond > half * self._strengths[:, None]).sum(axis=1)
        self.on = self._is_copy & (self._strengths > _ALIKE) & (spill <= spill[row] + len(ring) / 3)
        self._off = self._is_copy & (self._strengths <= _ALIKE)
        self._covered = _at(frames.objects, points).mean(axis=1) > _MOST
        self._filled = self._covered & (_at(frames.objects, ring).sum(axis=1) <= overhang)
        self._astride = ~self._is_copy & ((beyond > half).sum(axis=1) > overhang)
        self._astride &= (sizes > half).mean(axis=1) > 1 - _MOST

    def mark_if_light(self, switching: np.ndarray) -> None:
        """Set the blob in `switching`, (frames, h, w), wherever the frames show it as a light."""
        differences, grown = self._frames.differences, cv2.dilate(self._blob, square(3))
        left, top, wide, tall = cv2.boundingRect(grown)
        box = np.s_[..., top : top + tall, left : left + wide]
        background, blob = self._frames.background_of(self._row)[box], self._blob[box]
        picture = background + differences[self._row][box]
        if not _is_ghost(picture, background, blob):
            if _moves_in(self.on | self._filled, self._off, self._astride):
                return
            if _see_through(picture[0], background[0], blob) <= _SEE_THROUGH:
                if _is_screen(blob) and self._episodes(self._filled, is_screen=True) > 1:
                    switching[self._filled] |= grown
                    return
                recurs = self._area >= _SHAPE and self._episodes(self._filled & self.on) > 1
                if not (recurs or self._comes_with_light()):
                    return
        rows, places = np.flatnonzero(self.on | self._filled), np.flatnonzero(grown)
        alone = _unmixed(_at(differences, places)[rows], _at(differences[self._row], places))
        switching.reshape(len(switching), -1)[np.ix_(rows, places)] |= alone

    def _episodes(self, filled: np.ndarray, is_screen: bool = False) -> int:
        """How many times the outline was `filled` anew, and held for two frames or more.

        Only a screen may change its appearance without going off between: people do that too.
        """

        def alike(a: int, b: int) -> bool:
            return bool(_as_copies(self._appearances[[a]], self._appearances[b])[1][0])

        twice = np.flatnonzero(filled[:-1] & filled[1:]).tolist()
        held = [row for row in twice if alike(row, row + 1)]
        return min(len(held), 1) + sum(
            bool(self._off[a:b].any()) or (is_screen and not alike(a, b)) for a, b in pairwise(held)
        )

    def _comes_with_light(self) -> bool:
        """Whether the blob is a lamp itself: its strength is a linear function of the background's
        coefficients, and much more than the blob is lit when it is on."""
        is_copy, lumas = self._is_copy, self._frames.lumas
        if is_copy[self._covered].mean() < 0.6:
            return False
        strengths, coefficients = self._strengths[is_copy], self._frames.coefficient_rows[is_copy]
        if not np.any(np.abs(strengths) < _ALIKE):  # the plate itself was never seen here
            return bool(is_copy.mean() > 0.5 and not self._astride.any())
        predicted = coefficients @ np.linalg.lstsq(coefficients, strengths)[0]
        follows, on = np.abs(predicted - strengths) < 1.5 * _ALIKE, strengths > 0.5
        sides = np.zeros(len(lumas), np.float32)
        sides[is_copy] = np.where(on, 1 / max(on.sum(), 1), -1 / (~on).sum())
        lit = np.abs(sides @ lumas.reshape(len(lumas), -1)) > _NOISE
        is_wide = lit.mean() > max(_POOL * self._area / self._blob.size, _ROOM)
        return bool(is_wide and min(follows[on].mean(), follows[~on].mean()) > _MOST)


def _sample_points(places: np.ndarray) -> np.ndarray:
    return places[:: 1 + len(places) // _SAMPLE_POINTS]


def _at(pictures: np.ndarray, places: np.ndarray) -> np.ndarray:
    return pictures.reshape(*pictures.shape[:-2], -1).take(places, axis=-1)


def _as_copies(
    appearances: np.ndarray, appearance: np.ndarray, share: float = _MOST
) -> tuple[np.ndarray, np.ndarray]:
    """Fit each of `appearances` as a multiple of one, by least squares.

    Returns the factors, and whether each fit matches more than this `share` of the pixels.
    """
    factors = np.tensordot(appearances, appearance) / (np.vdot(appearance, appearance) + 1e-6)
    misses = np.abs(appearances - factors[:, None, None] * appearance).max(axis=1)
    slack = _NOISE + _ALIKE * np.abs(appearance).max(axis=0).mean() * np.abs(factors)
    return factors, (misses < slack[:, None]).mean(axis=1) > share


def _unmixed(appearances: np.ndarray, appearance: np.ndarray) -> np.ndarray:
    """Where each frame shows only the light, and no object that passes before it."""
    factors = np.median(
        (appearances * appearance).sum(axis=1) / (np.square(appearance).sum(axis=0) + 1e-3), axis=1
    )
    factors = np.where(np.abs(factors) > _ALIKE, factors, 1)[:, None, None]
    some = evenly_spaced(len(appearances), _MEDIAN_OF)
    expected = factors * np.median(appearances[some] / factors[some], axis=0)
    sizes, misses = (np.abs(each).max(axis=1) for each in (expected, appearances - expected))
    return misses < 2 * _NOISE + _ALIKE * (sizes + sizes.mean(axis=1, keepdims=True))


def _moves_in(on: np.ndarray, off: np.ndarray, astride: np.ndarray) -> bool:
    """Whether at least half of the comings and goings show something astride the outline."""
    known = np.flatnonzero(on | off)
    turns = np.flatnonzero(np.diff(on[known]))
    passages = [astride[known[turn] + 1 : known[turn + 1]].any() for turn in turns]
    return bool(any(passages) and 2 * sum(passages) >= len(passages))


def _is_screen(blob: np.ndarray) -> bool:
    """Whether a blob is a quadrilateral."""
    outline = max(cv2.findContours(blob, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0], key=len)
    corners = cv2.approxPolyDP(outline, 1.5, closed=True)
    return len(corners) == 4 and cv2.contourArea(corners) > _SCREEN


def _is_ghost(picture: np.ndarray, background: np.ndarray, blob: np.ndarray) -> bool:
    """Whether the outline is in the background and not in the frame: a lamp that has gone out."""
    rim = blob > cv2.erode(blob, square(3))
    seen, known = (
        sum(cv2.morphologyEx(plane, cv2.MORPH_GRADIENT, square(3))[rim].sum() for plane in each)
        for each in (picture, background)
    )
    return bool(known > _GHOST * seen)


def _see_through(luma: np.ndarray, background: np.ndarray, blob: np.ndarray) -> float:
    """The cosine between the gradients of a frame and of its background, within a blob."""
    inner = cv2.erode(blob, square(5)) > 0
    if np.count_nonzero(inner) < _SCREEN:
        inner = cv2.erode(blob, square(3)) > 0
    seen, known = (
        np.concatenate(
            [cv2.Sobel(plane, -1, *axis, scale=1 / 8)[inner] for axis in ((1, 0), (0, 1))]
        )
        for plane in (luma, background)
    )
    # The constant is the doubt about a few faint gradients.
    return float(seen @ known / (np.linalg.norm(seen) * np.linalg.norm(known) + 5))

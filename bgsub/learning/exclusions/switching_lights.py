"""Find the lamps and screens among what the segmenter took for objects.

One frame cannot tell a hard-edged pool of light from an object. All the sampled frames can: an
object moves into its place, while a switching light changes all at once, and within the same
outline every time.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.masks.noise import Residual
from bgsub.masks.photometry import square, unflatten
from bgsub.runtime.jit import kernel
from bgsub.video import evenly_spaced

_MOST = 0.85  # of a blob's pixels, for it to match as a whole
_ALIKE = 0.2  # of a blob's contrast: the difference within which two looks are the same
_NOISE = 3.0  # levels, which are allowed beside that
_SAMPLE_POINTS = 200  # pixels of a blob that are followed through the frames
_MEDIAN_OF = 15  # frames, of which most show a switching light with nothing before it
_SPECK = 3  # pixels; the solver copes with anything so small
_SHAPE = 12  # pixels; fewer have no outline to be known by
_SEE_THROUGH = 0.55  # the share of the background's texture that shows through light
_SCREEN = 40  # pixels; a smaller shape has no corners to count
_GENTLE = 0.25  # of a change's peak, over two pixels
_GHOST = 1.4  # how much steeper the background must be along the outline than the frame
_MOMENTS = 3  # frames in which a slow object looks the same
_POOL = 4.0  # a lamp lights at least this many times its own area
_ROOM = 0.05  # and this share of the picture


class _Frames(NamedTuple):
    differences: np.ndarray  # (frames, 3, h, w), in levels
    background_of: Callable[[int], np.ndarray]  # a frame's background, likewise
    lumas: np.ndarray  # of the backgrounds, in levels, at every second row and column
    objects: np.ndarray  # (frames, h, w) of 0 and 1
    coefficient_rows: np.ndarray  # of the backgrounds
    lights: np.ndarray  # their mean luma


def find_switching_lights(
    residuals: Sequence[Residual], coefficient_rows: np.ndarray, objects: np.ndarray
) -> np.ndarray:
    """The part of `objects`, (frames, h, w) of 0 and 1, that is light or a screen.

    `coefficient_rows` are those of the changes' backgrounds, one row each.
    """
    photometry = residuals[0].noise.photometry
    differences = np.empty((len(residuals), 3, *photometry.shape), np.float32)
    for residual, difference in zip(residuals, differences, strict=True):
        residual.difference(smooth=False, out=difference)
    lumas = np.array(
        [unflatten(each.background, photometry.format)[0][::2, ::2] for each in residuals]
    )
    lumas = (lumas - np.float32(photometry.black)) / np.float32(photometry.level)
    lights = np.maximum(lumas[:, ::2, ::2].mean(axis=(1, 2)), _NOISE)
    background_of = lru_cache(1)(lambda row: photometry.in_levels(residuals[row].background))
    frames = _Frames(differences, background_of, lumas, objects, coefficient_rows, lights)
    switching, tried = np.zeros_like(objects), np.zeros_like(objects)
    for row in range(len(residuals) - 1):
        count, labels = cv2.connectedComponents(objects[row])
        # Only what is wholly there in the next frame too can be a switching light.
        inside = np.flatnonzero(objects[row].view(bool))
        owners, stays = labels.take(inside), (objects[row + 1] > tried[row]).take(inside)
        areas, lasting = np.bincount(owners, minlength=count), np.bincount(owners, stays, count)
        for label in np.flatnonzero((lasting > _MOST * areas) & (areas > _SPECK)):
            now, later = _at(differences[row : row + 2], _sample_points(inside[owners == label]))
            if not _as_copies(later[None], now)[1][0]:  # which spares a look at all the frames
                continue
            place = _Place(frames, row, (labels == label).view(np.uint8))
            if place.on[row + 1]:
                tried[place.on] |= place.blob
                place.mark_if_light(switching)
    return switching


class _Place:
    """One frame's blob, and what each of the frames shows within its outline."""

    def __init__(self, frames: _Frames, row: int, blob: np.ndarray) -> None:
        self._frames, self._row, self.blob = frames, row, blob
        inside = np.flatnonzero(blob.view(bool))
        ring = np.flatnonzero(cv2.dilate(blob, square(7)) > cv2.dilate(blob, square(3)))
        points, ring = _sample_points(inside), _sample_points(ring)
        self._area, self._looks = len(inside), _at(frames.differences, points)
        self._strengths, self._is_copy = _as_copies(self._looks, self._looks[row])
        sizes, beyond = (
            np.abs(x).max(axis=1) for x in (self._looks, _at(frames.differences, ring))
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
        on, off, filled, blob = self.on, self._off, self._filled, self.blob
        differences, background_of, lumas, _, coefficient_rows, _ = self._frames
        grown = cv2.dilate(blob, square(3))
        left, top, wide, tall = cv2.boundingRect(grown)
        box = np.s_[..., top : top + tall, left : left + wide]
        difference, blob = differences[self._row][box], blob[box]
        background = background_of(self._row)[box]
        if _is_ghost(background + difference, background, blob):
            switching[on] |= grown
            return
        if _moves_in(on | filled, off, self._astride):
            return
        if not (
            _is_soft(np.linalg.norm(difference, axis=0), blob)
            or self._grows_in_place()
            or _see_through(background[0] + difference[0], background[0], blob) > _SEE_THROUGH
        ):
            if _is_screen(blob) and _episodes(self._looks, filled, off, is_screen=True) > 1:
                switching[filled] |= grown
            elif not (
                (self._area >= _SHAPE and _episodes(self._looks, filled & on, off, False) > 1)
                or _comes_with_light(
                    self._strengths,
                    self._is_copy,
                    self._covered,
                    coefficient_rows,
                    lumas,
                    self._area,
                )
            ):
                return
        rows, places = np.flatnonzero(on | filled), np.flatnonzero(grown)
        alone = _unmixed(_at(differences, places)[rows], _at(differences[self._row], places))
        switching.reshape(len(switching), -1)[np.ix_(rows, places)] |= alone

    def _grows_in_place(self) -> bool:
        """Snow settles and ground dries by degrees, while an object is there or not."""
        if self.on.sum() <= 2 * _MOMENTS:
            return False
        strengths = (self._strengths / self._frames.lights)[self._is_copy | self._covered]
        counts = np.histogram(strengths / strengths.max(), (0.2, 0.4, 0.6, 0.8, 1))[0]
        return bool(counts.min() >= 2)


def _sample_points(places: np.ndarray) -> np.ndarray:
    return places[:: 1 + len(places) // _SAMPLE_POINTS]


def _at(pictures: np.ndarray, places: np.ndarray) -> np.ndarray:
    return pictures.reshape(*pictures.shape[:-2], -1).take(places, axis=-1)


def _as_copies(appearances: np.ndarray, appearance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each look, (3, pixels), as a multiple of one: the factors, and whether that describes it."""
    factors, is_copy = np.empty(len(appearances), np.float32), np.empty(len(appearances), bool)
    _fit_copies(appearances, appearance, factors, is_copy)
    return factors, is_copy


@kernel(allocates=False)
def _fit_copies(
    appearances: np.ndarray, appearance: np.ndarray, factors: np.ndarray, is_copy: np.ndarray
) -> None:
    count, energy, contrast = appearance.shape[1], 1e-6, 0.0
    for i in range(count):
        energy += appearance[0, i] ** 2 + appearance[1, i] ** 2 + appearance[2, i] ** 2
        contrast += max(abs(appearance[0, i]), abs(appearance[1, i]), abs(appearance[2, i])) / count
    for row in range(len(appearances)):
        other, shared, matches = appearances[row], np.float32(0), 0
        for i in range(count):
            shared += (
                other[0, i] * appearance[0, i]
                + other[1, i] * appearance[1, i]
                + other[2, i] * appearance[2, i]
            )
        factor = np.float32(shared / energy)
        slack = np.float32(_NOISE + _ALIKE * contrast * abs(factor))
        for i in range(count):
            is_near = True
            for plane in range(3):
                is_near &= abs(other[plane, i] - factor * appearance[plane, i]) < slack
            matches += is_near
        factors[row], is_copy[row] = factor, matches / count > _MOST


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


def _episodes(appearances: np.ndarray, filled: np.ndarray, off: np.ndarray, is_screen: bool) -> int:
    """How many times the outline was filled anew, and held for two frames or more.

    Only a screen may go from one look to the next without going off: people do that too.
    """

    def alike(a: int, b: int) -> bool:
        return bool(_as_copies(appearances[[a]], appearances[b])[1][0])

    held = [row for row in np.flatnonzero(filled[:-1] & filled[1:]).tolist() if alike(row, row + 1)]
    return min(len(held), 1) + sum(
        bool(off[a:b].any()) or (is_screen and not alike(a, b)) for a, b in pairwise(held)
    )


def _is_screen(blob: np.ndarray) -> bool:
    """Whether a blob is a quadrilateral."""
    outline = max(cv2.findContours(blob, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0], key=len)
    corners = cv2.approxPolyDP(outline, 1.5, closed=True)
    return len(corners) == 4 and cv2.contourArea(corners) > _SCREEN


def _is_ghost(picture: np.ndarray, background: np.ndarray, blob: np.ndarray) -> bool:
    """Whether the outline is in the background and not in the frame, which so is the truer one."""
    rim = blob > cv2.erode(blob, square(3))
    seen, known = (
        sum(cv2.morphologyEx(plane, cv2.MORPH_GRADIENT, square(3))[rim].sum() for plane in each)
        for each in (picture, background)
    )
    return bool(known > _GHOST * seen)


def _is_soft(difference: np.ndarray, blob: np.ndarray) -> bool:
    """Whether a change fades out so gently that it has no outline anywhere."""
    steps = cv2.morphologyEx(difference, cv2.MORPH_GRADIENT, square(3))
    rim = steps[blob > cv2.erode(blob, square(3))]
    gentle = _GENTLE * difference[blob > 0].max()
    return bool(_quantile(steps[blob > 0], 0.95) < gentle and _quantile(rim, 0.5) < gentle)


def _quantile(values: np.ndarray, share: float) -> float:
    """As NumPy's, whose checks take ten times as long as this. It is 0 of no values."""
    if not len(values):
        return 0.0
    return float(np.interp(share * (len(values) - 1), np.arange(len(values)), np.sort(values)))


def _see_through(luma: np.ndarray, background: np.ndarray, blob: np.ndarray) -> float:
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


def _comes_with_light(
    strengths: np.ndarray,
    is_copy: np.ndarray,
    covered: np.ndarray,
    coefficient_rows: np.ndarray,
    lumas: np.ndarray,
    area: int,
) -> bool:
    """Whether a blob holds still, and comes and goes with light that reaches far beyond it."""
    if is_copy[covered].mean() < 0.6:
        return False
    strengths, coefficient_rows = strengths[is_copy], coefficient_rows[is_copy]
    on = strengths > 0.5
    if not np.any(np.abs(strengths) < _ALIKE):  # the plate itself was never seen here
        return bool(is_copy.mean() > 0.5)
    follows = (
        np.abs(coefficient_rows @ np.linalg.lstsq(coefficient_rows, strengths)[0] - strengths)
        < 1.5 * _ALIKE
    )
    sides = np.zeros(len(lumas), np.float32)
    sides[is_copy] = np.where(on, 1 / max(on.sum(), 1), -1 / (~on).sum())
    lit = np.abs(sides @ lumas.reshape(len(lumas), -1)) > _NOISE
    is_wide = lit.mean() > max(_POOL * area / (4 * lit.size), _ROOM)
    return bool(is_wide and min(follows[on].mean(), follows[~on].mean()) > _MOST)

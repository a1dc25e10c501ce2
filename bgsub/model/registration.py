"""Register pictures of one scene: Lucas-Kanade flow at corners, and a homography by RANSAC.

A homography is 3 × 3, and maps the pixels of a reference to those of a frame.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.video import Planes

IDENTITY: np.ndarray = np.eye(3)
_CELLS = 160  # in a frame, each with one corner: a textured subject then counts only by its area
_FEWEST_CORNERS = 12
_WINDOW = 15  # pixels on a side of the patch that is followed
_FAINTEST = 0.002  # of the strong corners' response
_MISMATCH = 0.75  # of a patch's own contrast; a patch that differs by more is covered, or is noise
_WIDE = 0.3  # of the frame; corners that span less determine only a similarity
_PERSPECTIVE = 0.7  # of an affine motion's squared error, which a homography must get below
_GUESSES = 2
_RIM = 3  # working pixels
_DISTORTION = 0.15  # the most by which a correction may turn or stretch the picture


class Registration(NamedTuple):
    homography: np.ndarray
    agreement: float  # the share of the matched corners that follow it
    support: float  # the same of all corners in view
    span: float  # the share of the frame within their convex hull


class Template:
    """A reference luma plane and its corners, to which frames of `shape` are registered."""

    def __init__(
        self, luma: np.ndarray, shape: tuple[int, ...], usable: np.ndarray | None = None
    ) -> None:
        """`usable` is 0 where the reference shows nothing."""
        self._luma = luma.astype(np.float32)
        side = max(4, round(math.sqrt(math.prod(shape) / _CELLS)))
        self._corners = _best_corners(_high_passed(self._luma), side, usable)

    def register(
        self, luma: np.ndarray, guess: np.ndarray = IDENTITY, tolerance: float = 1.0
    ) -> Registration | None:
        """The homography near `guess`, which corners follow to `tolerance` pixels, if enough do."""
        height, width = luma.shape
        expected = transformed(self._corners, guess)
        margin = _WINDOW // 2
        is_inside = (expected >= margin) & (expected < np.array([width, height]) - margin)
        expected = expected[is_inside.all(axis=1)]
        if len(expected) < _FEWEST_CORNERS:
            return None
        ours = _high_passed(warped(self._luma, np.linalg.inv(guess), luma.shape))
        theirs = _high_passed(luma.astype(np.float32))
        found, is_found, errors = cv2.calcOpticalFlowPyrLK(
            ours,
            theirs,
            expected,
            None,
            maxLevel=2,
            winSize=(_WINDOW, _WINDOW),
            criteria=(3, 12, 0.02),
        )
        columns, rows = np.rint(expected).astype(int).T
        contrasts = cv2.blur(cv2.absdiff(ours, 128), (_WINDOW, _WINDOW))[rows, columns]
        matched = np.flatnonzero(is_found)
        matched = matched[errors.ravel()[matched] < _MISMATCH * contrasts[matched]]
        fit = _motion_of_scene(
            expected[matched], found[matched], len(expected), height * width, tolerance
        )
        if fit is None or np.abs(fit.homography - IDENTITY)[:2, :2].max() > _DISTORTION:
            return None
        homography = fit.homography @ guess
        return fit._replace(homography=homography / homography[2, 2])


def likely_shifts(before: np.ndarray, after: np.ndarray) -> list[np.ndarray]:
    """Translations at the highest peaks of the phase correlation: guesses for a long step.

    There are several, since a subject that the camera follows has a peak of its own.
    """
    a, b = (
        np.fft.rfft2(_high_passed(each.astype(np.float32)) - np.float32(128))
        for each in (after, before)
    )
    cross = a * b.conj()
    surface = np.fft.fftshift(np.fft.irfft2(cross / np.sqrt(np.abs(cross) + 1e-6), before.shape))
    peaks = np.argwhere(surface == cv2.dilate(surface, np.ones((9, 9), np.uint8)))
    highest = peaks[np.argsort(-surface[tuple(peaks.T)])[:_GUESSES]]
    return [translation((peak - np.array(before.shape) // 2)[::-1]) for peak in highest]


def translation(step: np.ndarray | tuple[float, float]) -> np.ndarray:
    return np.array([[1, 0, step[0]], [0, 1, step[1]], [0, 0, 1]], float)


def transformed(points: np.ndarray, homography: np.ndarray) -> np.ndarray:
    """(n, 2) points (x, y), as float32."""
    mapped = points @ homography[:, :2].T + homography[:, 2]
    return (mapped[:, :2] / mapped[:, 2:]).astype(np.float32)


def corners_of(shape: tuple[int, ...]) -> np.ndarray:
    """The four corners of a picture, in order around it."""
    return np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32) * shape[::-1] - 0.5


def displacement(homography: np.ndarray, shape: tuple[int, ...]) -> float:
    """The mean distance by which a picture's corners move, in pixels."""
    corners = corners_of(shape)
    return float(np.linalg.norm(transformed(corners, homography) - corners, axis=1).mean())


def warped(
    plane: np.ndarray,
    to_source: np.ndarray,
    shape: tuple[int, ...],
    method: int = cv2.INTER_LINEAR,
    border: int = cv2.BORDER_REPLICATE,
) -> np.ndarray:
    """A picture of `shape`, whose pixel p is the plane's at `to_source` · p."""
    return cv2.warpPerspective(
        plane, to_source, shape[::-1], None, method | cv2.WARP_INVERSE_MAP, border
    )


class Warp(NamedTuple):
    """Resamples planes of any size by a homography that was measured at the working size."""

    to_source: np.ndarray
    source_shape: tuple[int, ...]  # at the working size, as is the next
    target_shape: tuple[int, ...]

    def inverse(self) -> "Warp":
        return Warp(np.linalg.inv(self.to_source), self.target_shape, self.source_shape)

    def __call__(
        self, planes: Planes, shapes: tuple[tuple[int, ...], ...], method: int = cv2.INTER_LINEAR
    ) -> Planes:
        """Each of the source's planes in the target's view, at its shape among `shapes`."""
        return tuple(
            warped(plane, self._between(plane.shape, shape), shape, method)
            for plane, shape in zip(planes, shapes, strict=False)
        )

    def fill(self, planes: Planes, targets: Planes, box: tuple[int, ...]) -> None:
        """The same into `targets`, but only around a box: left, top, width and height."""
        left, top, wide, tall = box
        around = np.array([[left - _RIM, top - _RIM], [left + wide + _RIM, top + tall + _RIM]])
        for plane, target in zip(planes, targets, strict=True):
            corners = transformed(around, scaling(self.target_shape, target.shape))
            (x, y), (right, bottom) = np.rint(corners).clip(0, target.shape[::-1]).astype(int)
            to_source = self._between(plane.shape, target.shape) @ translation((x, y))
            target[y:bottom, x:right] = warped(plane, to_source, (bottom - y, right - x))

    def shift(self, shape: tuple[int, ...]) -> complex:
        """From the target's middle to its place in the source, in pixels of pictures of `shape`."""
        middle = np.array([shape[::-1]]) / 2
        return complex(*(transformed(middle, self._between(shape, shape)) - middle)[0])

    def coverage(self) -> np.ndarray:
        """1 in the target's pixels that the source shows, and 0 elsewhere."""
        ones = np.pad(np.ones([max(0, side - 2) for side in self.source_shape], np.uint8), 1)
        return warped(
            ones, self.to_source, self.target_shape, cv2.INTER_NEAREST, cv2.BORDER_CONSTANT
        )

    def _between(self, source: tuple[int, ...], target: tuple[int, ...]) -> np.ndarray:
        return (
            scaling(self.source_shape, source) @ self.to_source @ scaling(target, self.target_shape)
        )


def scaling(shape: tuple[int, ...], other: tuple[int, ...]) -> np.ndarray:
    """From a picture's pixels to those of the same picture at another size."""
    down, across = other[0] / shape[0], other[1] / shape[1]
    return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])


def _high_passed(luma: np.ndarray) -> np.ndarray:
    """Bytes around 128, of one mean contrast whatever the exposure and the depth."""
    detail = cv2.GaussianBlur(luma, (3, 3), 0) - cv2.blur(luma, (25, 25))
    gain = 20 / (cv2.norm(detail, cv2.NORM_L1) / detail.size + 1e-3)
    return cv2.addWeighted(detail, gain, detail, 0, 128, dtype=cv2.CV_8U)


def _best_corners(picture: np.ndarray, side: int, usable: np.ndarray | None) -> np.ndarray:
    """(n, 2): the peak of Shi and Tomasi's response in each cell of this side, if it is clear."""
    usable = np.ones_like(picture) if usable is None else usable
    patch = np.ones((_WINDOW, _WINDOW), np.uint8)
    response = cv2.cornerMinEigenVal(picture, 5) * cv2.erode(usable, patch, borderValue=0)
    response = np.pad(response, [(0, -length % side) for length in response.shape])
    tiles = response.reshape(len(response) // side, side, -1, side).swapaxes(1, 2)
    cells = tiles.reshape(*tiles.shape[:2], -1)
    peaks = cells.max(axis=2)
    rows, columns = np.nonzero(peaks > _FAINTEST * np.quantile(peaks, 0.9))
    down, across = np.divmod(cells.argmax(axis=2)[rows, columns], side)
    return np.column_stack([columns * side + across, rows * side + down]).astype(np.float32)


def _motion_of_scene(
    before: np.ndarray, after: np.ndarray, corners: int, area: int, tolerance: float
) -> Registration | None:
    """Of the two commonest motions, the one that spans more: the scene lies around its subject."""
    fits, rest = list[Registration](), np.arange(len(before))
    while len(fits) < 2 and len(rest) >= max(_FEWEST_CORNERS, len(before) / 4):
        homography, follows = cv2.findHomography(
            before[rest], after[rest], cv2.RANSAC, tolerance, maxIters=300
        )
        if homography is None or follows.sum() < _FEWEST_CORNERS:
            break
        members, rest = rest[follows.ravel() > 0], rest[follows.ravel() == 0]
        span = cv2.contourArea(cv2.convexHull(before[members])) / area
        homography = _simplest(homography, before[members], after[members], span)
        fits.append(
            Registration(homography, len(members) / len(before), len(members) / corners, span)
        )
    return max(fits, key=lambda fit: fit.span, default=None)


def _simplest(
    homography: np.ndarray, before: np.ndarray, after: np.ndarray, span: float
) -> np.ndarray:
    """The motion with the fewest parameters that will do. Spare ones stray between corners."""
    if span < _WIDE:
        similarity, _ = cv2.estimateAffinePartial2D(before, after)
        return IDENTITY if similarity is None else np.vstack([similarity, IDENTITY[2]])
    places = np.column_stack([before, np.ones(len(before))])
    affine = np.vstack([np.linalg.lstsq(places, after)[0].T, IDENTITY[2]])
    errors = [np.square(transformed(before, each) - after).sum() for each in (homography, affine)]
    return homography if errors[0] < _PERSPECTIVE * errors[1] else affine

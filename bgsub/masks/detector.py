"""Masks at the working size: grade pixels, keep the blobs that are objects, make them whole."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from bgsub.masks import kernels
from bgsub.masks.calibration import Calibration
from bgsub.options import Options

# Distances, in units of noise, at the default sensitivity.
_LOW, _HIGH = 2.7, 4.5
_LIGHT_TEXTURE = 0.6  # a blob that keeps this share of the texture under it is light
_GHOST_OUTLINE = 3.5  # a blob whose outline is this much sharper in the background has left
_POLARITY = {"darker": -1.0, "brighter": 1.0, "both": 0.0}

# Sizes in pixels of a picture of this area; they scale with the picture.
_REFERENCE_AREA = 320 * 240
_EDGE_REACH, _BRIDGE, _SEAL, _SEEDS, _HOLE_AREA = 5, 11, 5, 8, 150


@dataclass(frozen=True)
class Evidence:
    """What one frame says by itself."""

    picture: np.ndarray
    background: np.ndarray
    grades: np.ndarray
    likely: np.ndarray  # uint8, 0 or 1


class Detector:
    def __init__(self, shape: tuple[int, int], pixel_area: float, options: Options) -> None:
        """`pixel_area` is how many pixels of the full picture one working pixel covers."""
        strictness = 3.0 ** (1 - 2 * options.sensitivity)
        self._low, self._high = _LOW * strictness**0.6, _HIGH * strictness
        self._polarity = _POLARITY[options.polarity]
        self._keep_shadows = options.shadows == "keep"

        area = shape[0] * shape[1] / _REFERENCE_AREA
        self._edge_reach = np.ones((_odd(_EDGE_REACH, area),) * 2, np.uint8)
        self._bridge, self._seal = _disc(_odd(_BRIDGE, area)), _disc(_odd(_SEAL, area))
        self._hole_area = _HOLE_AREA * area
        self._seeds = max(2.0, _SEEDS * min(area, 1.0) / math.sqrt(pixel_area))
        wanted = (options.min_area or math.inf) / pixel_area
        self._seeds = min(self._seeds, wanted / 2)
        # Specks are noise, unless they stand for many pixels or the user is looking for them.
        self._keep_specks = pixel_area > 9 or wanted < 12

    def evidence(
        self, picture: np.ndarray, background: np.ndarray, calibration: Calibration
    ) -> Evidence:
        distances = calibration.distances(picture, background)
        peaks = cv2.dilate(distances, self._edge_reach)
        opacity = np.ones_like(calibration.opacity) if self._keep_shadows else calibration.opacity
        grades = np.empty(distances.shape, np.uint8)
        limits = (self._low, self._high, self._polarity)
        measures = (distances, peaks, calibration.whitening[0], opacity)
        kernels.grade(picture, background, *measures, *limits, grades)
        likely = cv2.medianBlur((grades >= kernels.LIKELY).view(np.uint8), 3)
        if self._keep_specks:
            likely |= grades == kernels.SEED
        return Evidence(picture, background, grades, likely)

    def mask(self, now: Evidence, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """The objects as 0 or 1, given the `likely` pixels of the frames on either side."""
        if not cv2.hasNonZero(now.likely):
            return now.likely
        objects = self._objects(now, before + after)
        changed = (now.grades >= kernels.CHANGED).view(np.uint8)
        # Shade-coloured parts belong to an object if it surrounds them, in space or in time.
        surrounded = cv2.morphologyEx(objects, cv2.MORPH_CLOSE, self._bridge)
        surrounded |= before & after & cv2.dilate(objects, self._seal)
        objects |= surrounded & changed
        return self._fill_holes(cv2.morphologyEx(objects, cv2.MORPH_CLOSE, self._seal))

    def _objects(self, now: Evidence, support: np.ndarray) -> np.ndarray:
        count, labels = cv2.connectedComponents(now.likely)
        sums = np.zeros((count, 7))
        kernels.blob_evidence(now.picture, now.background, labels, now.grades, support, sums)
        # A blob that is gone in the frames around it must be that much clearer in this one.
        persistence = sums[:, kernels.SUPPORT] / np.maximum(2 * sums[:, kernels.AREA], 1)
        keep = sums[:, kernels.SEEDS] >= self._seeds * (1.5 - persistence)
        outline = sums[:, kernels.FRAME_OUTLINE]
        keep &= sums[:, kernels.BACKGROUND_OUTLINE] <= _GHOST_OUTLINE * outline
        if not self._keep_shadows:
            keep &= sums[:, kernels.TEXTURE_KEPT] < _LIGHT_TEXTURE * (sums[:, kernels.TEXTURE] + 10)
        return now.likely.copy() if keep[1:].all() else keep.view(np.uint8).take(labels)

    def _fill_holes(self, mask: np.ndarray) -> np.ndarray:
        outlines, family = cv2.findContours(mask, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
        for index, outline in enumerate(outlines):
            is_hole = family[0, index, 3] >= 0
            if is_hole and cv2.contourArea(outline) < self._hole_area:
                cv2.drawContours(mask, [outline], 0, (1,), cv2.FILLED)
        return mask


def _odd(size: int, area: float) -> int:
    return 2 * max(1, round((size * math.sqrt(min(area, 1.0)) - 1) / 2)) + 1


def _disc(size: int) -> np.ndarray:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (size, size))

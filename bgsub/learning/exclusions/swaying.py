"""Find leaves in a gust among what the segmenter took for objects, so that they count as noise.

They bring no colour that the background beside them lacks, and uncover as much as they cover.
"""

import cv2
import numpy as np

from bgsub.masks.noise import Residual
from bgsub.masks.photometry import square, unflatten
from bgsub.video.geometry import resize

_SWAY = square(9)  # four pixels each way
_CROWN = (21, 21)  # pixels, over which the evidence is pooled
_NOVEL = 0.04  # the most of a change that may lie outside the colours nearby
_ONE_SIDED = 0.5  # the most by which brighter may outweigh darker, or the reverse


def find_swaying(residual: Residual, objects: np.ndarray) -> np.ndarray:
    """The part of a 0/1 mask that is only the background, a little displaced: (h, w) bool."""
    swaying = np.zeros(objects.shape, bool)
    if not objects.any():
        return swaying
    # Rows and columns that are far from every object change nothing.
    rows, columns = (
        np.flatnonzero(cv2.dilate(objects.max(axis), np.ones(_CROWN[0], np.uint8)))
        for axis in (1, 0)
    )
    photometry, objects = residual.noise.photometry, objects[rows][:, columns]
    pictures = [
        unflatten(each, photometry.format) for each in (residual.samples, residual.background)
    ]

    def cropped(plane: int) -> list[np.ndarray]:
        return [
            resize(each[plane], photometry.shape)[rows].take(columns, axis=1) for each in pictures
        ]

    lumas = cropped(0)
    difference = (lumas[0] - lumas[1]) * objects
    signed, size = cv2.blur(difference, _CROWN), cv2.blur(np.abs(difference), _CROWN)
    may_sway = (objects > 0) & (np.abs(signed) < _ONE_SIDED * size)
    novel = np.zeros_like(size)
    for plane in range(len(pictures[0])):
        if not may_sway.any():  # another plane can only add to what is novel
            return swaying
        frame, background = cropped(plane) if plane else lumas
        nearest = np.minimum(
            np.maximum(frame, cv2.erode(background, _SWAY)), cv2.dilate(background, _SWAY)
        )
        novel += np.abs(frame - nearest) * objects
        may_sway &= cv2.blur(novel, _CROWN) < _NOVEL * size
    swaying[np.ix_(rows, columns)] = may_sway
    return swaying

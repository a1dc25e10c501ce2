"""Find leaves in a gust among what the judge took for objects, so that they count as noise.

They bring no colour that the ground beside them lacks, and uncover as much as they cover.
"""

import cv2
import numpy as np

from bgsub.masks.canvas import square
from bgsub.masks.noise import Change

_SWAY = square(9)  # four pixels each way
_CROWN = (21, 21)  # pixels, over which the evidence is pooled
_NOVEL = 0.04  # the most of a change that may lie outside the colours nearby
_ONE_SIDED = 0.5  # the most by which brighter may outweigh darker, or the reverse


def find_swaying(change: Change, objects: np.ndarray) -> np.ndarray:
    """The part of a 0/1 mask that is only the ground, a little displaced: (h, w) bool."""
    swaying = np.zeros(objects.shape, bool)
    if not objects.any():
        return swaying
    # Rows and columns that are far from every object change nothing.
    rows, columns = (
        np.flatnonzero(cv2.dilate(objects.max(axis), np.ones(_CROWN[0], np.uint8)))
        for axis in (1, 0)
    )
    canvas, objects = change.noise.canvas, objects[rows][:, columns]
    picture, ground = (
        canvas.in_levels(each).take(rows, axis=1).take(columns, axis=2)
        for each in (change.samples, change.background)
    )
    novel = sum(
        np.abs(
            seen - np.minimum(np.maximum(seen, cv2.erode(known, _SWAY)), cv2.dilate(known, _SWAY))
        )
        for seen, known in zip(picture, ground, strict=True)
    )
    luma = picture[0] - ground[0]
    novel, signed, size = (cv2.blur(x * objects, _CROWN) for x in (novel, luma, np.abs(luma)))
    is_balanced = np.abs(signed) < _ONE_SIDED * size
    found = np.flatnonzero((objects > 0) & (novel < _NOVEL * size) & is_balanced)
    swaying[rows[found // len(columns)], columns[found % len(columns)]] = True
    return swaying

"""Find leaves in a gust among what the judge took for objects, so that they count as noise.

They bring no colour that the ground beside them lacks, and uncover as much as they cover.
"""

import cv2
import numpy as np

from bgsub.masks.candidates import square
from bgsub.masks.noise import Change

_SWAY = square(9)  # four pixels each way
_CROWN = (21, 21)  # pixels, over which the evidence is pooled
_NOVEL = 0.04  # the most of a change that may lie outside the colours nearby
_ONE_SIDED = 0.5  # the most by which brighter may outweigh darker, or the reverse


def find_swaying(change: Change, objects: np.ndarray) -> np.ndarray:
    """The part of a 0/1 mask that is only the ground, a little displaced: (h, w) bool."""
    if not objects.any():
        return objects > 0
    canvas = change.noise.canvas
    picture, ground = canvas.in_levels(change.samples), canvas.in_levels(change.background)
    novel = sum(
        np.abs(seen - seen.clip(cv2.erode(known, _SWAY), cv2.dilate(known, _SWAY)))
        for seen, known in zip(picture, ground, strict=True)
    )
    luma = picture[0] - ground[0]
    novel, signed, size = (cv2.blur(x * objects, _CROWN) for x in (novel, luma, np.abs(luma)))
    return (objects > 0) & (novel < _NOVEL * size) & (np.abs(signed) < _ONE_SIDED * size)

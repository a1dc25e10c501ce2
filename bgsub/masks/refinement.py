"""Decide each pixel at full size, where the segmenter found an object."""

from functools import cache

import cv2
import numpy as np

from bgsub.masks.differences import Differences
from bgsub.masks.kernels.enlarging import paint_objects
from bgsub.masks.noise import Noise

Box = tuple[int, int, int, int]  # left, top, width, height


def boxes_of(mask: np.ndarray) -> list[Box]:
    """Rectangles that hold all of a mask. They may overlap."""
    outlines, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    return [cv2.boundingRect(outline) for outline in outlines]


def full_size_mask(
    labels: np.ndarray,
    noise: Noise,
    fine_noise: float,
    differences: Differences,
    mask: np.ndarray,
) -> list[Box]:
    """Set the objects of a label map to 255 in the full-size `mask`, and return their boxes.

    `fine_noise` is what full-size pixels have beyond the working size's, in levels.
    """
    tops, lefts = map(_cell_edges, labels.shape, mask.shape)
    noises = noise.whitening[0], float(fine_noise), float(noise.photometry.level)
    frame = differences.picture(), differences.background
    return list(map(tuple, paint_objects(labels, tops, lefts, *frame, *noises, mask).tolist()))


@cache
def _cell_edges(small: int, full: int) -> np.ndarray:
    """Where each working pixel begins at full size along one side, and where the last ends."""
    return np.arange(small + 1) * full // small


def drop_small(mask: np.ndarray, min_area: int) -> np.ndarray:
    """The mask without its objects of fewer than `min_area` pixels."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
    values = np.where(stats[:, cv2.CC_STAT_AREA] >= min_area, 255, 0).astype(np.uint8)
    values[0] = 0
    return values.take(labels)

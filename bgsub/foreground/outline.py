"""From a mask at the working size to the one that is written."""

import math

import cv2
import numpy as np

from bgsub.algorithms.jit import kernel

_SIMILAR_LEVELS = 12.0


def enlarge(mask: np.ndarray, small_luma: np.ndarray, luma: np.ndarray, level: float) -> np.ndarray:
    """A 0/1 mask as 0/255 at the size of `luma`, with its outline moved onto the picture's edges.

    `level` is the number of luma values in one level.
    """
    if mask.shape == luma.shape:
        return mask * np.uint8(255)
    if not cv2.hasNonZero(mask):
        return np.zeros(luma.shape, np.uint8)
    blurred = cv2.resize(mask * np.uint8(255), luma.shape[::-1], interpolation=cv2.INTER_LINEAR)
    _snap(blurred, mask, small_luma, np.ascontiguousarray(luma), _SIMILAR_LEVELS * level)
    return blurred


@kernel(allocates=False)
def _snap(
    blurred: np.ndarray, mask: np.ndarray, small_luma: np.ndarray, luma: np.ndarray, similar: float
) -> None:
    """Settle each undecided pixel by a vote of the nearby working pixels that look like it."""
    height, width = blurred.shape
    small_height, small_width = mask.shape
    for row in range(height):
        y = (row + 0.5) * small_height / height - 0.5
        for start in range(0, width, 64):
            run = blurred[row, start : start + 64]
            undecided = np.uint8(0)
            for offset in range(run.size):
                undecided |= np.uint8(np.uint8(run[offset] - np.uint8(1)) < np.uint8(254))
            if not undecided:
                continue
            for column in range(start, start + run.size):
                if blurred[row, column] == 0 or blurred[row, column] == 255:
                    continue
                x = (column + 0.5) * small_width / width - 0.5
                top, left = math.floor(y), math.floor(x)
                vote = 0.0
                for i in range(max(top - 1, 0), min(top + 3, small_height)):
                    for j in range(max(left - 1, 0), min(left + 3, small_width)):
                        unlike = (float(luma[row, column]) - float(small_luma[i, j])) / similar
                        far = 0.5 + (i - y) * (i - y) + (j - x) * (j - x)
                        vote += (mask[i, j] - 0.5) / ((1 + unlike * unlike) * far * far)
                blurred[row, column] = 255 if vote > 0 else 0


def drop_small(mask: np.ndarray, min_area: int) -> np.ndarray:
    """The mask without its objects of fewer than `min_area` pixels."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
    values = np.where(stats[:, cv2.CC_STAT_AREA] >= min_area, 255, 0).astype(np.uint8)
    values[0] = 0
    return values.take(labels)

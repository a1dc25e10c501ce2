"""From a mask at the working size to the one that is written."""

import cv2
import numpy as np

from bgsub.runtime.jit import kernel

_PAST = 1 - 1e-6  # rounds up, so that a pixel on the border of two cells is in just one
_TRUST = 0.5  # how much looks count beside nearness
_FAINT_LEVELS = 15.0  # an edge of less contrast says little about where the outline is


def enlarge(mask: np.ndarray, small_luma: np.ndarray, luma: np.ndarray, level: float) -> np.ndarray:
    """A 0/1 mask as 0/255 at the size of `luma`, with its outline moved onto the picture's edges.

    `level` is the number of luma values in one level.
    """
    if mask.shape == luma.shape:
        return mask * np.uint8(255)
    out = np.zeros(luma.shape, np.uint8)
    if cv2.hasNonZero(mask):
        padded = (
            cv2.copyMakeBorder(a, 2, 2, 2, 2, cv2.BORDER_REPLICATE) for a in (mask, small_luma)
        )
        # One type for the kernel, whatever the decoder gave.
        luma = np.ascontiguousarray(luma).view()
        luma.flags.writeable = False
        _enlarge(*padded, luma, _FAINT_LEVELS * level, out)
    return out


def compile_for(dtype: np.dtype) -> None:
    """Have the first run compile `enlarge`, even if its pictures are too small to need it."""
    enlarge(np.ones((1, 1), np.uint8), np.zeros((1, 1), dtype), np.zeros((2, 2), dtype), 1.0)


@kernel(allocates=False)
def _enlarge(
    mask: np.ndarray, small_luma: np.ndarray, luma: np.ndarray, faint: float, out: np.ndarray
) -> None:
    """Fill each cell between four working pixels. Where they disagree, a pixel weighs how near
    it is to each against whether it looks like the object or like the ground around the cell."""
    height, width = out.shape
    tall, wide = height / (mask.shape[0] - 4), width / (mask.shape[1] - 4)
    for i in range(1, mask.shape[0] - 2):
        y = (i - 1.5) * tall - 0.5
        top, bottom = max(0, int(y + _PAST)), min(height, int(y + tall + _PAST))
        for j in range(1, mask.shape[1] - 2):
            a, b, c, d = mask[i, j], mask[i, j + 1], mask[i + 1, j], mask[i + 1, j + 1]
            if not a | b | c | d:
                continue
            x = (j - 1.5) * wide - 0.5
            left, right = max(0, int(x + _PAST)), min(width, int(x + wide + _PAST))
            if a & b & c & d:
                for row in range(top, bottom):
                    for column in range(left, right):
                        out[row, column] = 255
                continue
            count = inside = total = 0.0
            for row in range(i - 1, i + 3):
                for column in range(j - 1, j + 3):
                    count += mask[row, column]
                    inside += mask[row, column] * small_luma[row, column]
                    total += small_luma[row, column]
            thing, ground = inside / count, (total - inside) / (16 - count)
            trust = _TRUST / (abs(thing - ground) + faint)
            for row in range(top, bottom):
                down = (row - y) / tall
                first, last = a * (1 - down) + c * down, b * (1 - down) + d * down
                for column in range(left, right):
                    near = first + (last - first) * (column - x) / wide
                    like = abs(luma[row, column] - ground) - abs(luma[row, column] - thing)
                    out[row, column] = 255 * (near + trust * like > 0.5)


def drop_small(mask: np.ndarray, min_area: int) -> np.ndarray:
    """The mask without its objects of fewer than `min_area` pixels."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
    values = np.where(stats[:, cv2.CC_STAT_AREA] >= min_area, 255, 0).astype(np.uint8)
    values[0] = 0
    return values.take(labels)

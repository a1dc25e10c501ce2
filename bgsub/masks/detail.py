"""Decide each pixel at full size, where the judge found an object."""

from functools import cache

import cv2
import numpy as np

from bgsub.masks import judge
from bgsub.masks.candidates import square
from bgsub.masks.differences import Differences
from bgsub.masks.kernels.differences import box_lengths
from bgsub.masks.kernels.outlines import threshold
from bgsub.masks.kernels.specks import paint_tidied
from bgsub.masks.kernels.vectors import WIDTH
from bgsub.masks.noise import Noise

Box = tuple[int, int, int, int]  # left, top, width, height

_ROOM = 4 * WIDTH  # for whole vectors at the end of scratch
_CRUMB = 2  # working pixels
_CRUMB_CONTRAST = 0.5  # of the contrast of the object beside it
_HOLE = 12  # working pixels; a smaller hole is a part that happens to match the ground


def boxes_of(mask: np.ndarray) -> list[Box]:
    """Rectangles that hold all of a mask. They may overlap."""
    outlines, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    return [cv2.boundingRect(outline) for outline in outlines]


def full_size_mask(
    verdicts: np.ndarray,
    noise: Noise,
    fine_noise: float,
    differences: Differences,
    mask: np.ndarray,
) -> list[Box]:
    """Set the objects of a verdict map to 255 in the full-size `mask`, and return their boxes.

    `fine_noise` is what full-size pixels have beyond the working size's, in levels.
    """
    roles, cells = _roles(verdicts)
    tops, lefts = map(_cell_edges, verdicts.shape, mask.shape)
    boxes = [
        (int(lefts[j]), int(tops[i]), int(lefts[j + n] - lefts[j]), int(tops[i + m] - tops[i]))
        for j, i, n, m in cells
    ]
    room = max(((wide + 2) * (tall + 5) for _, _, wide, tall in boxes), default=0) + _ROOM
    lengths, peaks = np.empty((2, room), np.float32)
    lines = np.zeros((4, mask.shape[1] + _ROOM), np.float32)
    found, starts = np.empty(room, np.uint8), np.empty(room, np.int32)

    picture, cell = differences.picture(), mask.size / verdicts.size
    noises = noise.whitening[0], float(fine_noise), float(noise.canvas.level)
    for own, box in zip(cells, boxes, strict=True):
        box_lengths(picture, differences.background, box, lines, lengths)
        runs, peak = threshold(
            lengths, own, tops, lefts, roles, *noises, peaks, lines, found, starts
        )
        limits, width = (_HOLE * cell, _CRUMB * cell, _CRUMB_CONTRAST * peak), box[2] + 2
        paint_tidied(
            starts[: runs + 1], width, lengths[width + 1 :], limits, mask, box[1], box[0], 255
        )
    return boxes


def _roles(verdicts: np.ndarray) -> tuple[np.ndarray, list[Box]]:
    """1 beside an object, 2 on its edge, 3 inside it and 4 on a seam there; and boxes of those."""
    roles = cv2.threshold(verdicts, judge.OBJECT - 1, 1, cv2.THRESH_BINARY)[1]
    left, top, wide, tall = cv2.boundingRect(roles)
    x, y = max(left - 1, 0), max(top - 1, 0)
    box = np.s_[y : top + tall + 1, x : left + wide + 1]
    objects = roles[box]
    near, inside = cv2.dilate(objects, square(3)), cv2.erode(objects, square(3))
    objects += near + inside + (inside & (verdicts[box] == judge.SEAM).view(np.uint8))
    return roles, [(x + j, y + i, columns, rows) for j, i, columns, rows in boxes_of(near)]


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

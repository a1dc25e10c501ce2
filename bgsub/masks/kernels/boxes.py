"""The full-size mask, one box around objects at a time. `masks/refinement.py` has the method."""

import numpy as np

from bgsub.algorithms.kernels.lanes import NARROW
from bgsub.masks.kernels.box_residuals import Picture, box_lengths
from bgsub.masks.kernels.box_threshold import threshold
from bgsub.masks.kernels.rendering import Background
from bgsub.masks.kernels.runs import find_runs, label_runs
from bgsub.runtime.jit import kernel

_SLACK = 4 * NARROW  # for whole vectors at the end of scratch
_CRUMB = 3  # working pixels
_CRUMB_CONTRAST = 0.5  # of the greatest in its box
_HOLE = 10  # working pixels; a smaller hole is a part that happens to match the background


@kernel
def paint_objects(
    roles: np.ndarray,
    tops: np.ndarray,
    lefts: np.ndarray,
    picture: Picture,
    background: Background,
    per_noise: np.ndarray,
    fine_noise: float,
    level: float,
    mask: np.ndarray,
) -> np.ndarray:
    """Set the objects to 255 in `mask`. Returns each box's left, top, width and height there.

    `tops` and `lefts` say where each row and column of `roles` begins in `mask`.
    """
    boxes = _bounding_boxes(find_runs(roles, np.bool_(False)))
    lines = np.empty((5, mask.shape[1] + _SLACK), np.float32)
    for number in range(len(boxes)):
        box = boxes[number]
        cells = box[0], box[1], box[2] - box[0], box[3] - box[1]
        left, top = lefts[box[0]], tops[box[1]]
        wide, tall = lefts[box[2]] - left, tops[box[3]] - top
        box[0], box[1], box[2], box[3] = left, top, wide, tall

        # Spare rows of `found` take what the last vector writes beyond its row.
        size, spare = (wide + 2) * (tall + 5) + _SLACK, 2 + _SLACK // wide
        maps = np.empty((2, size), np.float32)
        found = np.empty((tall + 2 + spare, wide + 2), np.uint8)
        box_lengths(picture, background, (left, top, wide, tall), lines, maps[0])
        noises = per_noise, fine_noise, level
        peak = threshold(maps[0], cells, tops, lefts, roles, *noises, maps[1], lines, found)
        cell = mask.size / roles.size
        limits = _HOLE * cell, _CRUMB * cell, _CRUMB_CONTRAST * peak
        paint_tidied(found[: tall + 2], maps[0, wide + 3 :], limits, mask, top, left)
    return boxes


@kernel(inner=True)
def _bounding_boxes(runs: np.ndarray) -> np.ndarray:
    """The left, top, right and bottom of each component."""
    labels, count = label_runs(runs, np.bool_(True))
    boxes, seen = np.empty((count, 4), np.int32), 0
    for run in range(len(runs)):
        box, row, start, end = boxes[labels[run]], runs[run, 0], runs[run, 1], runs[run, 2]
        if labels[run] == seen:
            box[0], box[1], box[2], seen = start, row, end, seen + 1
        box[0], box[2] = start if start < box[0] else box[0], end if end > box[2] else box[2]
        box[3] = row + 1
    return boxes


@kernel(inner=True)
def _measured(found: np.ndarray, of_zeros: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The runs, their labels, and each component's area. Zeros are 4-connected."""
    runs = find_runs(found, of_zeros)
    labels, count = label_runs(runs, not of_zeros)
    areas = np.empty(count, np.int64)
    for label in range(count):
        areas[label] = 0
    for run in range(len(runs)):
        areas[labels[run]] += runs[run, 2] - runs[run, 1]
    return runs, labels, areas


@kernel(inner=True)
def paint_tidied(
    found: np.ndarray,
    lengths: np.ndarray,
    limits: tuple[float, float, float],
    mask: np.ndarray,
    top: int,
    left: int,
) -> None:
    """Copy `found`, less its clear margin of one pixel, into `mask` from `top` and `left` on.

    The `limits` are (hole, crumb, faint). Holes of fewer than `hole` pixels are filled. A part of
    fewer than `crumb` is left out if its `lengths`, flat like `found`, stay below `faint`.
    """
    hole, crumb, faint = limits
    runs, labels, areas = _measured(found, np.bool_(True))
    for run in range(len(runs)):
        if labels[run] and areas[labels[run]] < hole:  # the first is the margin
            for column in range(runs[run, 1], runs[run, 2]):
                found[runs[run, 0], column] = 1
    runs, labels, areas = _measured(found, np.bool_(False))
    for run in range(len(runs)):
        if areas[labels[run]] < crumb:
            for column in range(runs[run, 1], runs[run, 2]):
                if lengths[runs[run, 0] * found.shape[1] + column] >= faint:
                    areas[labels[run]] = found.size + crumb
    for run in range(len(runs)):
        if areas[labels[run]] >= crumb:
            pixels = mask[top + runs[run, 0] - 1, left + runs[run, 1] - 1 :]
            for column in range(runs[run, 2] - runs[run, 1]):
                pixels[column] = 255

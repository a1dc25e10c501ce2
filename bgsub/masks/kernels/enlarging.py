"""From a label map to the full-size mask, one box around objects at a time.

A *cell* is the full-size pixels of one working pixel.
"""

import numpy as np

from bgsub.masks.kernels.differences import Background, Picture, box_lengths
from bgsub.masks.kernels.intrinsics import BLOCK
from bgsub.masks.kernels.outlines import threshold
from bgsub.masks.kernels.room import empty, zeros
from bgsub.masks.kernels.runs import find_runs
from bgsub.masks.kernels.specks import connect, paint_tidied
from bgsub.masks.kernels.vectors import WIDTH
from bgsub.masks.labels import OBJECT, SOLID
from bgsub.runtime.jit import kernel, stage

_ROOM = 4 * WIDTH  # for whole vectors at the end of scratch
_CRUMB = 2  # working pixels
_CRUMB_CONTRAST = 0.5  # of the contrast of the object beside it
_HOLE = 12  # working pixels; a smaller hole is a part that happens to match the background
_BYTE = np.uint8  # arithmetic is in 64 bits unless it is told otherwise


@stage
def assign_roles(
    labels: np.ndarray, counts: np.ndarray, roles: np.ndarray, near: np.ndarray
) -> None:
    """1 beside an object, 2 on its edge, 3 inside it and 4 where it is solid there.

    `roles` and `near` come as zeros. `near` takes whether a cell has a role, in rows with a margin
    of one. `counts` is scratch.
    """
    height, width = labels.shape
    least = _BYTE(OBJECT)
    for row in range(height):
        above, here = labels[row - (row > 0)], labels[row]
        below, seen = labels[row + (row + 1 < height)], _BYTE(0)
        for x in range(width):
            count = _BYTE((above[x] >= least) + (here[x] >= least) + (below[x] >= least))
            counts[x + 1], seen = count, _BYTE(seen | count)
        if not seen:
            continue
        counts[0], counts[width + 1] = counts[1], counts[width]
        own, marks = roles[row], near[(row + 1) * (width + 2) + 1 :]
        for x in range(width):
            count = _BYTE(counts[x] + counts[x + 1] + counts[x + 2])
            is_near, is_inside = count > _BYTE(0), count == _BYTE(9)
            is_solid = is_inside & (here[x] == _BYTE(SOLID))
            own[x], marks[x] = is_near + (here[x] >= least) + is_inside + is_solid, is_near


@stage
def bound(starts: np.ndarray, width: int, regions: np.ndarray, boxes: np.ndarray) -> int:
    """List the left, top, right and bottom of each region of set runs. Returns how many."""
    count = 0
    for run in range(1, len(regions), 2):
        row = starts[run] // width - 1
        left, right = starts[run] - (row + 1) * width - 1, starts[run + 1] - (row + 1) * width - 1
        if regions[run] == run:
            boxes[count, 0], boxes[count, 1], boxes[count, 2] = left, row, right
            regions[run], count = count, count + 1
        else:
            regions[run] = regions[regions[run]]
        box = boxes[regions[run]]
        box[0], box[2] = left if left < box[0] else box[0], right if right > box[2] else box[2]
        box[3] = row + 1
    return count


@kernel
def paint_objects(
    labels: np.ndarray,
    tops: np.ndarray,
    lefts: np.ndarray,
    picture: Picture,
    background: Background,
    per_noise: np.ndarray,
    fine_noise: float,
    level: float,
    mask: np.ndarray,
) -> np.ndarray:
    """Set the objects to 255 in `mask`. Returns each box's left, top, width and height there."""
    height, width = labels.shape
    roles = zeros((height, width), _BYTE)
    near = zeros((height + 2) * (width + 2) + BLOCK, _BYTE)
    assign_roles(labels, empty(width + 2, _BYTE), roles, near)
    starts = empty(len(near) + 1, np.int32)
    runs = find_runs(near, starts)
    regions = empty(runs, np.int64)
    connect(starts, width + 2, regions, empty(runs, np.float64))
    boxes = empty((runs, 4), np.int64)
    boxes = boxes[: bound(starts, width + 2, regions, boxes)]

    lines = zeros((5, mask.shape[1] + _ROOM), np.float32)
    cell, white = mask.size / labels.size, np.int64(255)
    for number in range(len(boxes)):
        box = boxes[number]
        cells = box[0], box[1], box[2] - box[0], box[3] - box[1]
        left, top = lefts[box[0]], tops[box[1]]
        wide, tall = lefts[box[2]] - left, tops[box[3]] - top
        box[0], box[1], box[2], box[3] = left, top, wide, tall

        room = (wide + 2) * (tall + 5) + _ROOM
        lengths, peaks = empty(room, np.float32), empty(room, np.float32)
        starts = empty(room, np.int32)
        box_lengths(picture, background, (left, top, wide, tall), lines, lengths)
        noises, scratch = (per_noise, fine_noise, level), (peaks, lines, empty(room, _BYTE))
        runs, peak = threshold(lengths, cells, tops, lefts, roles, *noises, *scratch, starts)
        limits = _HOLE * cell, _CRUMB * cell, _CRUMB_CONTRAST * peak
        found = starts[: runs + 1], wide + 2, lengths[wide + 3 :]
        paint_tidied(*found, limits, mask, top, left, white)
    return boxes

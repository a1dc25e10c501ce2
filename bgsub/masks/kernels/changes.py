"""Find the pixels that changed, and cut the quiet rows and columns out."""

import numpy as np

from bgsub.masks.kernels.morphology import SQUARE_3, SQUARE_5, Grid, dilate, invert
from bgsub.masks.kernels.pictures import STEPS
from bgsub.masks.kernels.records import CANDIDATES, CHANGED, MARGIN, SCRATCH
from bgsub.masks.kernels.runs import find_runs
from bgsub.runtime.jit import kernel, stage

_LONE = 2.2  # times the threshold, for a pixel whose neighbours did not change
_KEPT = 8  # pixels of quiet ground that are kept around each change
_BYTE, _SHORT = np.uint8, np.uint16  # arithmetic is in 64 bits unless it is told otherwise


@kernel(inline=True)
def _list_busy(marks: np.ndarray, out: np.ndarray) -> int:
    """List the indices near a mark, with each end repeated as a margin. Returns how many."""
    count, unlisted = MARGIN, 0
    for index in range(len(marks)):
        while marks[index] and unlisted <= index + _KEPT and unlisted < len(marks):
            out[count] = unlisted
            count += unlisted >= index - _KEPT
            unlisted += 1
    for k in range(MARGIN):
        out[k], out[count + k] = out[MARGIN], out[count - 1]
    return count + MARGIN


@stage
def mark_changed(
    distances: np.ndarray,
    threshold: float,
    sums: np.ndarray,
    changed: np.ndarray,
    marks: np.ndarray,
    busy: np.ndarray,
) -> tuple[int, int]:
    """Mark where the mean of 3 × 3 distances is above the `threshold`, or one is far above it.

    The two rows of `busy` take the rows and the columns that maps are made of, and the shape of a
    map is returned. `marks`, two rows of zeros, and `sums` are scratch.
    """
    together = 9 * int(threshold * STEPS) + 4  # a mean of nine that rounds to more
    alone = int(_LONE * threshold * STEPS)
    alone = alone if alone < 255 else 255
    height, width = distances.shape
    rows, columns = marks[0, :height], marks[1, :width]
    for row in range(height):
        above = distances[row - 1 if row else int(height > 1)]
        below = distances[row + 1 if row + 1 < height else row - (height > 1)]
        here, out, seen = distances[row], changed[row], _BYTE(0)
        for x in range(width):
            sums[x + 1] = above[x] + here[x] + below[x]
        sums[0], sums[width + 1] = sums[1 + (width > 1)], sums[width - (width > 1)]
        for x in range(width):
            total = _SHORT(sums[x] + sums[x + 1] + sums[x + 2])
            mark = _BYTE((total > _SHORT(together)) | (here[x] > _BYTE(alone)))
            out[x], seen = mark, _BYTE(seen | mark)
            columns[x] |= mark
        rows[row] = seen
    return _list_busy(rows, busy[0]), _list_busy(columns, busy[1])


@stage
def outline(
    changed: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    grid: Grid,
    maps: np.ndarray,
    starts: np.ndarray,
) -> tuple[int, int, int]:
    """Fill in the grid and the maps CHANGED and CANDIDATES.

    The two rows of `starts` take the runs of the candidates, and of what lies within two pixels
    of them. Returns how many candidates there are, and how many runs of each kind.
    """
    cropped, candidates, near = maps[CHANGED], maps[CANDIDATES], maps[SCRATCH]
    for row in range(MARGIN, len(rows) - MARGIN):
        line = changed[rows[row]]
        for column in range(MARGIN, len(columns) - MARGIN):
            place = np.uint64(row * grid.stride + column)
            cropped[place], grid.inside[place] = line[columns[column]], 1
    dilate(grid, cropped, SQUARE_5, near)
    invert(grid, near, candidates)
    dilate(grid, candidates, SQUARE_5, candidates)
    invert(grid, candidates, near)
    dilate(grid, near, SQUARE_3, candidates)
    invert(grid, candidates, near)
    invert(grid, near, candidates)  # now without what spilled into the margin
    dilate(grid, candidates, SQUARE_5, near)

    runs, count = find_runs(candidates, starts[0]), 0
    for run in range(1, runs, 2):
        count += starts[0, run + 1] - starts[0, run]
    return count, runs, find_runs(near, starts[1])

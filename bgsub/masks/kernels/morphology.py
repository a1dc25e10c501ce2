"""Dilation of byte maps, bit by bit, and means over windows of lists.

A shape is a series of steps (down, across, row). Each spreads what there is so far both ways by
(down, across), and then adds the original from `row` above and below.
"""

from typing import NamedTuple

import numpy as np

from bgsub.masks.kernels.records import MARGIN
from bgsub.runtime.jit import kernel, stage

_U = np.uint64  # an index that may be negative is tested at each use, which stops vectorising

SQUARE_3 = np.array([(1, 0, 0), (0, 1, 0)])
SQUARE_5 = np.array([(1, 0, 2), (0, 1, 0), (0, 1, 0)])
BRIDGE = np.array([(1, 0, 2), (0, 1, 3), (0, 1, 4), (0, 1, 0), (0, 2, 5)])  # a disc, 11 across
REACH = int(BRIDGE.max())  # rows


class Grid(NamedTuple):
    stride: int  # places from one row of a map to the next
    inside: np.ndarray  # a map of 1, with 0 in its margin
    padded: np.ndarray  # scratch: three maps with REACH more rows of 0 at each end


class Lines(NamedTuple):
    """Where the entries of a list lie."""

    columns: np.ndarray
    firsts: np.ndarray  # row `r` of a map is the entries from `firsts[r]` to `firsts[r + 1]`
    sums: np.ndarray  # scratch: a row of a map


@kernel(inline=True)
def invert(grid: Grid, map: np.ndarray, out: np.ndarray) -> None:
    """The rest of the picture. Eroding is dilating that, so the picture's edge erodes nothing."""
    for place in range(len(out)):
        out[place] = grid.inside[place] & ~map[place]


@kernel(allocates=False, inner=True)  # a copy inlined at each use would take seconds to compile
def dilate(grid: Grid, map: np.ndarray, shape: np.ndarray, out: np.ndarray) -> None:
    """`out` may be `map`. It spills into the margin."""
    first, places = _U(REACH * grid.stride), _U(len(out))
    so_far = original = grid.padded[0]
    for place in range(places):
        original[first + place] = map[place]
    for step in range(len(shape)):
        spare = grid.padded[1 + step % 2]
        result = spare[REACH * grid.stride :] if step + 1 < len(shape) else out
        a, b = _U(shape[step, 0] * grid.stride + shape[step, 1]), _U(shape[step, 2] * grid.stride)
        for place in range(places):
            here = first + place
            spread = so_far[here - a] | so_far[here] | so_far[here + a]
            result[place] = spread | original[here - b] | original[here + b] if b else spread
        so_far = spare


@kernel(inline=True)
def mirrored(index: int, length: int) -> int:
    """A row or column of a map, reflected into the picture as OpenCV does."""
    last = length - 1 - MARGIN
    while index < MARGIN or index > last:
        index = last if last == MARGIN else 2 * (MARGIN if index < MARGIN else last) - index
    return index


@stage
def mean_within(values: np.ndarray, lines: Lines, window: np.ndarray, out: np.ndarray) -> None:
    """The mean of a list in a `window` around each entry: (across, down) each way.

    `across` is at most MARGIN.
    """
    (columns, firsts, sums), across, down = lines, window[0], window[1]
    height, width = len(firsts) - 1, len(sums)
    for column in range(width):
        sums[column] = 0
    share = 1 / ((2 * across + 1) * (2 * down + 1))
    for row in range(MARGIN - 2 * down, height - MARGIN):
        entering = mirrored(row + down, height)
        for n in range(firsts[entering], firsts[entering + 1]):
            sums[columns[n]] += values[n]
        if row < MARGIN:
            continue
        for k in range(across):
            for column in (MARGIN - 1 - k, width - MARGIN + k):
                sums[column] = sums[mirrored(column, width)]
        for n in range(firsts[row], firsts[row + 1]):
            total, column = sums[columns[n]], columns[n]
            for k in range(1, MARGIN + 1):  # a fixed count, which is unrolled
                if k <= across:
                    total += sums[_U(column - k)] + sums[_U(column + k)]
            out[n] = share * total
        leaving = mirrored(row - down, height)
        for n in range(firsts[leaving], firsts[leaving + 1]):
            sums[columns[n]] -= values[n]

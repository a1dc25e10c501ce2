"""Connected components of a run-length encoded mask, by union-find.

The equivalent of `cv2.connectedComponents`, at a cost per run instead of per pixel.
"""

import numpy as np

from bgsub.algorithms.kernels.lanes import LANES, as_bits, load_first, nonzero, trailing_zeros
from bgsub.runtime.jit import kernel


@kernel
def find_runs(mask: np.ndarray, of_zeros: bool) -> np.ndarray:
    """(runs, 3) int32: the row, first column and end column of each run of a contiguous mask."""
    height, width = mask.shape
    # Room for the worst case. Pages that are never written cost nothing.
    runs, count = np.empty((height * (width // 2 + 1), 3), np.int32), 0
    for row in range(height):
        inside = 0
        for x in range(0, width, LANES):
            bits = as_bits(nonzero(load_first(mask, row * width + x, width - x)))
            bits = ~bits if of_zeros else bits
            edges = bits ^ (bits << 1 | inside)
            while edges:
                column = x + trailing_zeros(edges)
                if column >= width:
                    break
                runs[count, 0], runs[count, 1 + inside] = row, column
                count, inside, edges = count + inside, 1 - inside, edges & (edges - 1)
        if inside:
            runs[count, 2], count = width, count + 1
    return runs[:count]


@kernel
def label_runs(runs: np.ndarray, diagonal: bool) -> tuple[np.ndarray, int]:
    """Each run's component, numbered in the order of first pixels, and the number of those.

    Components are 8-connected if `diagonal`, and otherwise 4-connected.
    """
    parents, above = np.empty(len(runs), np.int64), 0
    for run in range(len(runs)):
        parents[run] = run
        row, start, end = runs[run, 0], runs[run, 1] - diagonal, runs[run, 2] + diagonal
        while runs[above, 0] < row - 1 or (runs[above, 0] < row and runs[above, 2] <= start):
            above += 1
        other = above
        while runs[other, 0] < row and runs[other, 1] < end:
            _unite(parents, run, other)
            other += 1
    count = 0
    for run in range(len(runs)):  # a parent comes earlier, and so has its label already
        is_root = parents[run] == run
        parents[run] = count if is_root else parents[parents[run]]
        count += is_root
    return parents, count


@kernel(inline=True, allocates=False)
def _unite(parents: np.ndarray, a: int, b: int) -> None:
    """Rem's algorithm. Each member's parent is an earlier member, or itself if it is the first."""
    while parents[a] != parents[b]:
        if parents[a] < parents[b]:
            a, b = b, a
        parent = parents[a]
        parents[a] = parents[b]
        a = parent

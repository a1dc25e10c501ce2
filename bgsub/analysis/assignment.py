"""The cheapest one-to-one matching. Importing SciPy's takes longer than tracking a short clip."""

import numpy as np

from bgsub.runtime.jit import kernel


def cheapest_pairs(costs: np.ndarray) -> list[tuple[int, int]]:
    """As many (row, column) pairs as the shorter side has, by row. All costs must be finite."""
    is_tall = costs.shape[0] > costs.shape[1]
    owners = _owners(np.ascontiguousarray(costs.T if is_tall else costs, float)).tolist()
    pairs = [(owner, column) for column, owner in enumerate(owners) if owner >= 0]
    return sorted((column, owner) for owner, column in pairs) if is_tall else sorted(pairs)


@kernel
def _owners(costs: np.ndarray) -> np.ndarray:
    """Each column's row, or -1, by the Hungarian method with shortest augmenting paths."""
    rows, columns = costs.shape
    start = columns  # one more column, in which each new row waits
    owners, before = np.empty(columns + 1, np.int64), np.empty(columns + 1, np.int64)
    row_prices, prices, gaps = np.zeros(rows), np.zeros(columns + 1), np.zeros(columns + 1)
    reached = np.empty(columns + 1, np.int64)  # by which new row's search
    for column in range(columns + 1):
        owners[column] = reached[column] = -1
    for new in range(rows):
        for column in range(columns):
            gaps[column] = np.inf
        at, owners[start] = start, new
        while owners[at] >= 0:  # go on to the nearest column, until one is free
            reached[at], row, nearest = new, owners[at], -1
            for column in range(columns):
                if reached[column] != new:
                    gap = costs[row, column] - row_prices[row] - prices[column]
                    if gap < gaps[column]:
                        gaps[column], before[column] = gap, at
                    lead = gaps[nearest] - gaps[column] if nearest >= 0 else 1.0
                    if lead > 0 or (lead == 0 and owners[column] < 0):
                        nearest = column
            at, step = nearest, gaps[nearest]
            for column in range(columns + 1):
                if reached[column] == new:
                    row_prices[owners[column]] += step
                    prices[column] -= step
                else:
                    gaps[column] -= step
        while at != start:  # each row on the path moves up
            owners[at], at = owners[before[at]], before[at]
    return owners[:columns]

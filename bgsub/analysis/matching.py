"""The linear assignment problem, by shortest augmenting paths.

SciPy solves it too, but importing that takes longer than tracking a short clip.
"""

import numpy as np

_FREE = -1


def cheapest_matching(costs: np.ndarray) -> list[tuple[int, int]]:
    """A (row, column) for each of the rows or the columns, whichever are fewer, in row order."""
    if len(costs) > costs.shape[1]:
        return sorted((row, column) for column, row in cheapest_matching(costs.T))
    owners, prices, outbid = np.full(costs.shape[1], _FREE), np.zeros(costs.shape[1]), []
    for row, column in enumerate(costs.argmin(axis=1).tolist()):
        if owners[column] == _FREE:
            owners[column] = row
        else:
            outbid.append(row)
    for row in outbid:
        _make_room(costs, row, owners, prices)
    return sorted((row, column) for column, row in enumerate(owners.tolist()) if row != _FREE)


def _make_room(costs: np.ndarray, row: int, owners: np.ndarray, prices: np.ndarray) -> None:
    """Give `row` a column, along the cheapest chain of moves that ends at a free one.

    Each owner's column is its cheapest once `prices` are added, before and after.
    """
    lengths, is_open = costs[row] + prices, np.ones(len(owners), bool)
    previous = np.full(len(owners), _FREE)  # the column whose owner would move here
    while True:
        shortest = lengths[is_open].min()
        nearest = np.flatnonzero(is_open & (lengths == shortest))
        column = nearest[owners[nearest].argmin()]  # a free one, if there is one
        if owners[column] == _FREE:
            break
        is_open[column] = False
        moves = costs[owners[column]] + prices
        moves += shortest - moves[column]
        is_shorter = is_open & (moves < lengths)
        lengths[is_shorter], previous[is_shorter] = moves[is_shorter], column
    prices[~is_open] += shortest - lengths[~is_open]
    while previous[column] != _FREE:
        owners[column], column = owners[previous[column]], previous[column]
    owners[column] = row

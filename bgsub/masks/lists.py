"""Loops over lists of pixels, which cost what the list holds and not what the picture does.

A list runs through its picture row by row. `columns` has each entry's column, and row `r` is the
entries from `starts[r]` to `starts[r + 1]`. Indices are unsigned, which spares a test at each use.
"""

import numpy as np

from bgsub.runtime.jit import kernel

_U = np.uint32
# Columns of the table of neighbours: the four that come earlier in a list, then the later ones.
_UP_LEFT, _UP, _UP_RIGHT, _LEFT = range(4)


@kernel(inline=True)
def _widen(marks: np.ndarray, reach: int) -> None:
    """Put a 2 in place of each 0 within reach of a 1."""
    for n in range(len(marks)):
        if marks[n] == 1:
            for near in range(n - reach, n + reach + 1):
                if 0 <= near < len(marks) and not marks[near]:
                    marks[near] = 2


@kernel(allocates=False)
def mark_busy(map: np.ndarray, reach: int, rows: np.ndarray, columns: np.ndarray) -> None:
    """Set the rows and columns, which start at 0, that are within reach of a 1 in a 0/1 map."""
    for row in range(map.shape[0]):
        seen = np.uint8(0)
        for column in range(map.shape[1]):
            seen = np.uint8(seen | map[row, column])
            columns[column] |= map[row, column]
        rows[row] = seen
    _widen(rows, reach)
    _widen(columns, reach)


@kernel(allocates=False)
def locate(
    map: np.ndarray,
    index: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    places: np.ndarray,
    neighbours: np.ndarray,
) -> None:
    """List the ones of a map, with the eight entries around each.

    An entry stands in itself for a neighbour that is not listed. `index` is a map of zeros with
    a margin of one, in which each entry is noted, plus 1.
    """
    (height, width), count = map.shape, np.int64(0)
    for row in range(height):
        starts[row] = count
        for column in range(width):
            if map[row, column]:
                n = _U(count)
                rows[n], columns[n], places[n] = row, column, row * width + column
                count += 1
                index[row + 1, column + 1] = count
    starts[height] = count
    for entry in range(count):
        for k in range(8):
            down, across = divmod(k + (k > 3), 3)
            other = index[_U(rows[entry] + down), _U(columns[entry] + across)]
            neighbours[entry, k] = other - 1 if other else entry


@kernel(allocates=False)
def largest_nearby(values: np.ndarray, neighbours: np.ndarray, out: np.ndarray) -> None:
    """The largest value among each entry and its neighbours."""
    for n in range(len(values)):
        largest = values[n]
        for k in range(8):
            other = values[neighbours[n, k]]
            largest = largest if largest > other else other
        out[n] = largest


@kernel(inline=True)
def _root(parents: np.ndarray, n: int) -> int:
    while parents[_U(n)] != n:
        parents[_U(n)] = parents[_U(parents[_U(n)])]
        n = parents[_U(n)]
    return n


@kernel(allocates=False)
def label(
    kinds: np.ndarray, neighbours: np.ndarray, diagonal: bool, out: np.ndarray, runs: np.ndarray
) -> tuple[int, int]:
    """Number the connected entries of one kind from 1; kind 0 gets 0.

    `runs` takes the bounds of the stretches of one number. Returns how many numbers, with 0, and
    how many bounds there are.
    """
    for n in range(len(kinds)):  # `out` first holds an earlier entry of the same part
        kind, out[n] = kinds[n], n
        if not kind:
            continue
        up, left = neighbours[n, _UP], neighbours[n, _LEFT]
        if diagonal:
            if up != n and kinds[up] == kind:  # it touches the other three
                out[n] = out[up]
                continue
            up = neighbours[n, _UP_RIGHT]
            if left == n or kinds[left] != kind:
                left = neighbours[n, _UP_LEFT]
        if kinds[left] == kind:
            out[n] = out[left]
        if kinds[up] == kind and out[up] != out[n]:
            ours, theirs = _root(out, out[n]), _root(out, out[up])
            earlier, later = (ours, theirs) if ours < theirs else (theirs, ours)
            out[n] = out[_U(later)] = earlier
    count, bounds, last = 1, 0, -1
    for n in range(len(kinds)):
        if not kinds[n]:
            out[n] = 0
        elif out[n] == n:
            out[n] = count
            count += 1
        else:
            out[n] = out[_U(out[n])]
        if out[n] != last:
            runs[bounds], last = n, out[n]
            bounds += 1
    runs[bounds] = len(kinds)
    return count, bounds + 1


@kernel(allocates=False)
def sum_runs(values: np.ndarray, labels: np.ndarray, runs: np.ndarray, out: np.ndarray) -> None:
    """Add up the values for each number that `label` gave. No values stand for ones."""
    for run in range(len(runs) - 1):
        total = np.float32(0)
        if len(values):
            for n in range(runs[run], runs[run + 1]):
                total += values[_U(n)]
        else:
            total = np.float32(runs[run + 1] - runs[run])
        out[_U(labels[runs[run]])] += total


@kernel(inline=True)
def _mirrored(index: int, length: int) -> int:
    """A place any way beyond an end, reflected as OpenCV does."""
    while not 0 <= index < length:
        index = 0 if length == 1 else -index if index < 0 else 2 * length - 2 - index
    return index


@kernel(inline=True)
def _add_row(
    values: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    row: int,
    factor: float,
    reach: int,
    sums: np.ndarray,
) -> None:
    row = _mirrored(row, len(starts) - 1)
    for n in range(_U(starts[row]), _U(starts[row + 1])):
        sums[_U(columns[n] + reach)] += factor * values[n]


@kernel(allocates=False)
def mean_within(
    values: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    window: tuple[int, int],
    sums: np.ndarray,
    out: np.ndarray,
) -> None:
    """The mean of a list over an odd (width, height) around each entry, with mirrored borders.

    `sums` is a row of zeros with a margin of half the window, for each column's part of a mean.
    """
    across, down, share = window[0] // 2, window[1] // 2, 1 / (window[0] * window[1])
    width = len(sums) - 2 * across
    for row in range(-2 * down, len(starts) - 1):
        _add_row(values, starts, columns, row + down, share, across, sums)
        if row < 0:
            continue
        for k in range(1, across + 1):
            sums[across - k] = sums[across + _mirrored(-k, width)]
            sums[across + width - 1 + k] = sums[across + _mirrored(width - 1 + k, width)]
        total, last = 0.0, -2
        for n in range(_U(starts[row]), _U(starts[row + 1])):
            column = columns[n]
            if column == last + 1:
                total += sums[_U(column + 2 * across)] - sums[_U(last)]
            else:
                total = 0.0
                for k in range(window[0]):
                    total += sums[_U(column + k)]
            out[n], last = total, column
        _add_row(values, starts, columns, row - down, -share, across, sums)

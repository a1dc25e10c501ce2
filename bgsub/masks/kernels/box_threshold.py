"""Threshold each pixel of a box at full size. `masks/refinement.py` says what a cell is."""

import numpy as np

from bgsub.algorithms.kernels.lanes import (
    NARROW,
    broadcast_narrow,
    convert,
    larger,
    load_narrow,
    store,
)
from bgsub.runtime.jit import kernel

_F = np.float32  # a plain number would make a whole expression float64, at half the speed
_U = np.uint64  # an index that may be negative is tested at each use, which stops vectorising
_0, _1, _NEXT = _F(0), _F(1), _U(1)
_ALWAYS = _F(-1)  # a threshold that every pixel passes

_RIM, _EDGE, _INSIDE, _SOLID = 1, 2, 3, 4  # what a cell is to the objects; 0 is none of these
# By that role, how far a pixel must be from its background: in noise, and as a share of the largest
# change in the cells around.
_NOISES = _F(np.inf), _F(4), _F(3), _F(2)
_PEAKS = _0, _F(0.2), _F(0.12), _F(0.08)
# The same within two pixels, which is an outline's blur.
_BLUR = _0, _F(0.42), _F(0.38), _F(0.15)
_ALIKE = _F(3)  # limits, below which the cells around look like the background


@kernel(inline=True)
def _by_role(role: int, values: tuple[float, ...]) -> float:
    """Looking it up would not vectorise."""
    outer = values[_RIM] if role == _RIM else values[0]
    return values[_INSIDE] if role >= _INSIDE else values[_EDGE] if role == _EDGE else outer


@kernel(inner=True, allocates=False)
def _limit_cells(
    roles: np.ndarray,
    per_noise: np.ndarray,
    peaks: np.ndarray,
    count: int,
    level: float,
    fine_variance: float,
    out: np.ndarray,
) -> None:
    """For each cell of a row: the least length, and the least share of those within two pixels."""
    for j in range(count):
        role, peak, per = roles[j], peaks[j], per_noise[j]
        noise = level * np.sqrt(_1 / (per * per) + fine_variance)
        limit = max(_by_role(role, _NOISES) * noise, _by_role(role, _PEAKS) * peak)
        # The segmenter enclosed a part that looks like the background: nothing here can say better.
        passes = (role == _SOLID) | ((role == _INSIDE) & (peak < _ALIKE * limit))
        out[0, j] = _ALWAYS if passes else limit
        out[1, j] = _ALWAYS if passes else _by_role(role, _BLUR)


@kernel(inner=True, allocates=False)
def threshold(
    lengths: np.ndarray,
    cells: tuple[int, int, int, int],
    tops: np.ndarray,
    lefts: np.ndarray,
    roles: np.ndarray,
    per_noise: np.ndarray,
    fine_noise: float,
    level: float,
    peaks: np.ndarray,
    lines: np.ndarray,
    found: np.ndarray,
) -> float:
    """Set `found`, the box with a margin of one, to 1 where a pixel passes its cell's thresholds.

    Those depend on the cell's role, its noise and the peak around it. `lengths` is from
    `box_lengths`, for this box of `cells`. `tops` and `lefts` say where each cell begins. `peaks`
    and `lines` are scratch. Returns the greatest length.
    """
    left, top, columns, rows = cells
    xs, ys = lefts[left:], tops[top:]
    width, tall = xs[columns] - xs[0] + 2, ys[rows] - ys[0]
    across, limits, blurs, upright, of_cells = columns + 2, lines[0], lines[1], lines[2], lines[3:]

    # The greatest length in each cell that has a role, with a margin of one.
    for place in range((rows + 2) * across):
        peaks[place] = 0
    greatest = _0
    for i in range(rows):
        for x in range(0, width, NARROW):
            some = broadcast_narrow(0, lengths)
            for row in range(ys[i] - ys[0], ys[i + 1] - ys[0]):
                some = larger(load_narrow(lengths, (row + 2) * width + 2 + x), some)
            store(upright, x, some)
        own, start = roles[top + i], _U(0)
        for j in range(columns):
            peak, end = _0, _U(xs[j + 1] - xs[0])
            while start < end:
                peak, start = max(upright[start], peak), start + _NEXT
            peaks[_U((i + 1) * across + 1 + j)] = peak if own[_U(left + j)] else _0
            greatest = max(peak, greatest)

    for x in range(width):
        found[0, x] = 0
    found[1, 0] = 0
    fine = _F(fine_noise * fine_noise)
    for i in range(rows):
        for j in range(0, columns, NARROW):
            some = broadcast_narrow(0, lengths)
            for k in range(9):
                some = larger(load_narrow(peaks, (i + k // 3) * across + j + k % 3), some)
            store(upright, j, some)
        own, noises = roles[top + i, left:], per_noise[top + i, left:]
        _limit_cells(own, noises, upright, columns, _F(level), fine, of_cells)
        for j in range(columns):
            limit, blur = of_cells[0, j], of_cells[1, j]
            x = xs[j] - xs[0]
            while x < xs[j + 1] - xs[0]:  # the next cell overwrites what is too much
                store(limits, x, broadcast_narrow(limit, lengths))
                store(blurs, x, broadcast_narrow(blur, lengths))
                x += NARROW
        store(limits, width - 2, broadcast_narrow(np.inf, lengths))
        store(limits, width, broadcast_narrow(np.inf, lengths))

        for row in range(ys[i] - ys[0], ys[i + 1] - ys[0]):
            for x in range(0, width + 2, NARROW):
                some = broadcast_narrow(0, lengths)
                for k in range(5):
                    some = larger(load_narrow(lengths, (row + k) * width + x), some)
                store(upright, x, some)
            for x in range(0, width, NARROW):
                some = broadcast_narrow(0, lengths)
                for k in range(5):
                    some = larger(load_narrow(upright, x + k), some)
                some = larger(load_narrow(blurs, x) * some, load_narrow(limits, x))
                place = (row + 1) * width + 1 + x
                store(found, place, convert(load_narrow(lengths, place + width + 1) > some, found))
    for x in range(width):
        found[tall + 1, x] = 0
    return float(greatest)

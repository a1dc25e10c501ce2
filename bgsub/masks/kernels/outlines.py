"""Decide each pixel of a box at full size. `enlarging.py` says what a cell is."""

import numpy as np

from bgsub.masks.kernels.intrinsics import BLOCK, most
from bgsub.masks.kernels.runs import find_runs
from bgsub.masks.kernels.vectors import WIDTH, load, spread, store, store_greater
from bgsub.runtime.jit import stage

_F = np.float32  # a plain number would make a whole expression float64, at half the speed
_U = np.uint64  # an index that may be negative is tested at each use, which stops vectorising
_0, _1, _NEXT, _ALWAYS = _F(0), _F(1), _U(1), _F(-1)

_RIM, _EDGE, _INSIDE, _SEAM = 1, 2, 3, 4  # what a cell is to the objects; 0 is none of these
# By that role, how far a pixel must be from its background: in noise, and as a share of the largest
# change in the cells around.
_NOISES = np.array([np.inf, 4.0, 3.0, 2.0, 0], _F)
_PEAKS = np.array([0, 0.2, 0.12, 0.08, 0], _F)
# The same within two pixels, which is an outline's blur.
_BLUR = np.array([0, 0.42, 0.38, 0.15, 0], _F)
_ALIKE = _F(3)  # limits, below which the cells around look like the ground


@stage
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
    starts: np.ndarray,
) -> tuple[int, float]:
    """Hold the pixels of each cell to the limits of its role, its noise and the peak around it.

    `lengths` is from `box_lengths`, for this box of `cells`. `tops` and `lefts` say where each cell
    begins. `starts` takes the runs of what passes, with a margin of one. Returns how many there
    are, and the greatest length. `peaks`, `lines` and `found` are scratch.
    """
    left, top, columns, rows = cells
    xs, ys = lefts[left:], tops[top:]
    width, tall = xs[columns] - xs[0] + 2, ys[rows] - ys[0]
    across, limits, blurs, upright = columns + 2, lines[0], lines[1], lines[2]

    # The greatest length in each cell that has a role, with a margin of one.
    for place in range((rows + 2) * across):
        peaks[place] = 0
    greatest = _0
    for i in range(rows):
        for x in range(0, width, WIDTH):
            some = spread(0)
            for row in range(ys[i] - ys[0], ys[i + 1] - ys[0]):
                some = most(load(lengths, (row + 2) * width + 2 + x), some)
            store(upright, x, some)
        own, start = roles[top + i], _U(0)
        for j in range(columns):
            peak, end = _0, _U(xs[j + 1] - xs[0])
            while start < end:
                peak, start = most(upright[start], peak), start + _NEXT
            peaks[_U((i + 1) * across + 1 + j)] = peak if own[_U(left + j)] else _0
            greatest = most(peak, greatest)

    for place in range(width + 1):
        found[place] = 0
    fine = _F(fine_noise * fine_noise)
    for i in range(rows):
        for j in range(0, columns, WIDTH):
            some = spread(0)
            for k in range(9):
                some = most(load(peaks, (i + k // 3) * across + j + k % 3), some)
            store(upright, j, some)
        own, noises = roles[top + i], per_noise[top + i]
        for j in range(columns):
            role, peak, per = own[_U(left + j)], upright[j], noises[_U(left + j)]
            noise = _F(level) * np.sqrt(_1 / (per * per) + fine)
            limit, blur = most(_NOISES[role] * noise, _PEAKS[role] * peak), _BLUR[role]
            # The judge enclosed a part that looks like the ground: nothing here can say better.
            if (role == _SEAM) | ((role == _INSIDE) & (peak < _ALIKE * limit)):
                limit = blur = _ALWAYS
            x = xs[j] - xs[0]
            while x < xs[j + 1] - xs[0]:  # the next cell overwrites what is too much
                store(limits, x, spread(limit))
                store(blurs, x, spread(blur))
                x += WIDTH
        store(limits, width - 2, spread(np.inf))
        store(limits, width, spread(np.inf))

        for row in range(ys[i] - ys[0], ys[i + 1] - ys[0]):
            for x in range(0, width + 2, WIDTH):
                some = spread(0)
                for k in range(5):
                    some = most(load(lengths, (row + k) * width + x), some)
                store(upright, x, some)
            for x in range(0, width, WIDTH):
                some = spread(0)
                for k in range(5):
                    some = most(load(upright, x + k), some)
                some = most(load(blurs, x) * some, load(limits, x))
                place = (row + 1) * width + 1 + x
                store_greater(found, place, load(lengths, place + width + 1), some)
    size = (tall + 2) * width + BLOCK
    for place in range((tall + 1) * width, size):
        found[place] = 0
    return find_runs(found[:size], starts), float(greatest)

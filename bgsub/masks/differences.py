"""How much a frame differs from its background at full size, in a box.

The background is rendered a row at a time, and only there.
"""

from typing import NamedTuple

import numpy as np

from bgsub.runtime.jit import kernel
from bgsub.video import Planes

_F = np.float32  # a plain number would make a whole expression float64, at half the speed


class Background(NamedTuple):
    """`state[:rank] @ basis`, plus the rest of `state` by plane, from 0 to `peak`."""

    state: np.ndarray
    basis: np.ndarray  # rank × samples
    peak: float


class Differences:
    def __init__(self, planes: Planes, background: Background) -> None:
        views = [plane.view() for plane in planes]
        for view in views:
            view.flags.writeable = False  # so that one compilation serves either kind
        self._arguments = *(views * 3)[:3], len(planes) > 1, *background

    def sizes(self, rows: slice, columns: slice) -> np.ndarray:
        """The length of frame minus background at each pixel, in values."""
        out = np.empty((rows.stop - rows.start, columns.stop - columns.start), _F)
        _sizes(*self._arguments, rows.start, columns.start, out)
        return out


@kernel(inline=True)
def _add_squares(
    seen: np.ndarray,
    state: np.ndarray,
    basis: np.ndarray,
    peak: float,
    plane: int,
    start: int,
    known: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the squared differences of the samples `seen`, of which the first is number `start`."""
    for i in range(len(out)):
        known[i] = state[len(basis) + plane]
    for k in range(len(basis)):
        component, weight = basis[k, start:], _F(state[k])
        for i in range(len(out)):
            known[i] += weight * component[i]
    for i in range(len(out)):
        difference = _F(seen[i]) - min(max(known[i], _F(0)), _F(peak))
        out[i] += difference * difference


@kernel(inline=True)
def _doubled(halved: np.ndarray, row: int, line: np.ndarray, out: np.ndarray) -> None:
    """The squares of a row of `halved` at twice its size, interpolated linearly."""
    near, width = halved[row >> 1], halved.shape[1]
    far = halved[min(max((row >> 1) + 2 * (row & 1) - 1, 0), len(halved) - 1)]
    for i in range(width):
        line[i + 1] = _F(0.75) * near[i] + _F(0.25) * far[i]
    line[0], line[width + 1] = line[1], line[width]
    for i in range(width):
        left = _F(0.75) * line[i + 1] + _F(0.25) * line[i]
        right = _F(0.75) * line[i + 1] + _F(0.25) * line[i + 2]
        out[2 * i], out[2 * i + 1] = left * left, right * right


@kernel
def _sizes(
    luma: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    has_colour: bool,
    state: np.ndarray,
    basis: np.ndarray,
    peak: float,
    top: int,
    left: int,
    out: np.ndarray,
) -> None:
    tall, wide = out.shape
    shift = int(u.size != luma.size)  # 1 if chroma is halved
    first_row, first = top >> shift, left >> shift
    rows, columns = (
        (top + tall + shift >> shift) - first_row,
        (left + wide + shift >> shift) - first,
    )
    chroma, lines = np.zeros((rows, columns), _F), np.zeros((2, wide + 2), _F)
    line, squares = lines[0], lines[1]
    for row in range(rows if has_colour else 0):
        for plane in range(1, 3):
            seen = (u if plane == 1 else v)[first_row + row, first:]
            start = luma.size + (plane - 1) * u.size + (first_row + row) * u.shape[1] + first
            _add_squares(seen, state, basis, peak, plane, start, line, chroma[row])
        for i in range(columns if shift else 0):
            chroma[row, i] = np.sqrt(chroma[row, i])

    for row in range(tall):
        if shift:
            _doubled(chroma, row + (top & 1), line, squares)
        sums = squares[left & 1 : (left & 1) + wide] if shift else chroma[row]
        start = (top + row) * luma.shape[1] + left
        _add_squares(luma[top + row, left:], state, basis, peak, 0, start, line, sums)
        for i in range(wide):
            out[row, i] = np.sqrt(sums[i])

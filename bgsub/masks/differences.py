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


class Differences(NamedTuple):
    planes: Planes
    background: Background

    def sizes(self, rows: slice, columns: slice) -> np.ndarray:
        """The length of frame minus background at each pixel, in values."""
        luma, *chroma = self.planes
        shift = int(bool(chroma) and chroma[0].shape != luma.shape)  # 1 if chroma is halved
        box = tuple(slice(at.start >> shift, (at.stop + shift) >> shift) for at in (rows, columns))
        # Copies, so that one compilation serves planes with any padding.
        seen = luma[rows, columns].copy()
        colours = np.array([plane[box] for plane in chroma]) if chroma else seen[None][:0]
        shapes = *luma.shape, *self.planes[-1].shape
        return _sizes(seen, colours, *self.background, shapes, shift, rows.start, columns.start)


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
    colours: np.ndarray,
    state: np.ndarray,
    basis: np.ndarray,
    peak: float,
    shapes: tuple[int, int, int, int],
    shift: int,
    top: int,
    left: int,
) -> np.ndarray:
    """`luma` and the `colours`, if any, are the box. `shapes` are those of the whole planes."""
    height, width, chroma_height, chroma_width = shapes
    (tall, wide), (_, rows, columns) = luma.shape, colours.shape
    chroma, lines = np.zeros((rows, columns), _F), np.zeros((2, wide + 2), _F)
    line, squares, out = lines[0], lines[1], np.zeros((tall, wide), _F)
    for row in range(rows):
        for plane in range(len(colours)):
            start = height * width + (left >> shift)
            start += (plane * chroma_height + (top >> shift) + row) * chroma_width
            _add_squares(
                colours[plane, row], state, basis, peak, 1 + plane, start, line, chroma[row]
            )
        for i in range(columns if shift else 0):
            chroma[row, i] = np.sqrt(chroma[row, i])

    for row in range(tall):
        if shift:
            _doubled(chroma, row + (top & 1), line, squares)
        sums = squares[left & 1 : (left & 1) + wide] if shift else chroma[row]
        start = (top + row) * width + left
        _add_squares(luma[row], state, basis, peak, np.int64(0), start, line, sums)
        for i in range(wide):
            out[row, i] = np.sqrt(sums[i])
    return out

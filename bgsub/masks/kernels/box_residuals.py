"""The length of frame minus background at full size, within a box."""

from typing import Any, NamedTuple

import numpy as np

from bgsub.algorithms.kernels.lanes import (
    NARROW,
    broadcast_narrow,
    load_narrow,
    prefetch,
    square_root,
    store,
    store_interleaved,
)
from bgsub.masks.kernels.rendering import Background, Layout, residual_at
from bgsub.runtime.jit import kernel

_AHEAD = 3  # rows; those of a box lie too far apart for the processor to foresee


class Picture(NamedTuple):
    planes: tuple[np.ndarray, ...]  # always three, each with its rows end to end
    strides: tuple[int, ...]  # samples from one row to the next
    layout: Layout


@kernel(inner=True, allocates=False)
def _add_squares(
    picture: Picture, background: Background, plane: int, row: int, left: int, out: np.ndarray
) -> None:
    """Add to `out` the squared residuals of a plane's row, from the column `left` on."""
    height, width, chroma_height, chroma_width, _ = picture.layout
    samples, stride, at = picture.planes[plane], picture.strides[plane], row * width + left
    if plane:
        at = height * width + ((plane - 1) * chroma_height + row) * chroma_width + left
        width = chroma_width
    for x in range(0, len(out), NARROW):
        prefetch(samples, (row + _AHEAD) * stride + left + x)
        for k in range(len(background.basis)):
            prefetch(background.basis, k * background.basis.shape[1] + at + _AHEAD * width + x)
        residual = residual_at(samples, row * stride + left + x, background, plane, at + x)
        store(out, x, load_narrow(out, x) + residual * residual)


@kernel(inner=True, allocates=False)
def box_lengths(
    picture: Picture, background: Background, box: Any, lines: np.ndarray, out: np.ndarray
) -> None:
    """√(ΔY² + ΔU² + ΔV²) at each pixel of the `box`: left, top, width and height.

    Halved chroma's length is enlarged bilinearly. `out` becomes a map of the box with a margin of
    two zeros, which each row shares with the next. `lines` is four rows of scratch.
    """
    chroma_height, shift = picture.layout.chroma_height, picture.layout.shift
    left, top, wide, tall = box
    first, last, chroma_left = top >> shift, (top + tall - 1) >> shift, left >> shift
    columns, margin = ((left + wide + shift) >> shift) - chroma_left, 2 * (wide + 2) + 2
    sums, zeros = lines[3], broadcast_narrow(0, out)
    unread = first if chroma_height else last + 1
    for row in range(top, top + tall):
        near = row >> shift
        far = near + shift * (2 * (row & 1) - 1)
        far = near if far < first or far > last else far
        while unread <= near or unread <= far:  # three lines take the rows of chroma in turn
            line, squares = lines[unread % 3], sums[1 : 1 + -(-columns // NARROW) * NARROW]
            for x in range(0, columns, NARROW):
                store(squares, x, zeros)
            for plane in range(1, 3):
                _add_squares(picture, background, plane, unread, chroma_left, squares)
            for x in range(0, columns, NARROW):
                store(squares if shift else line, x, square_root(load_narrow(squares, x)))
            sums[0], sums[columns + 1] = sums[1], sums[columns]
            for x in range(0, columns * shift, NARROW):
                own = load_narrow(sums, x + 1) * 0.75
                before, after = load_narrow(sums, x) * 0.25, load_narrow(sums, x + 2) * 0.25
                store_interleaved(line, 2 * x, own + before, own + after)
            unread += 1

        start = margin + (row - top) * (wide + 2)
        squares = out[start : start + -(-wide // NARROW) * NARROW]
        for x in range(0, wide, NARROW):
            chroma, at = zeros, x + (left & shift)
            if chroma_height:
                chroma = load_narrow(lines[near % 3], at) * 0.75
                chroma += load_narrow(lines[far % 3], at) * 0.25
            store(squares, x, chroma * chroma)
        _add_squares(picture, background, np.int64(0), row, left, squares)
        for x in range(0, wide, NARROW):
            store(squares, x, square_root(load_narrow(squares, x)))
        store(out, start + wide, zeros)
    for x in range(margin):
        out[x] = out[margin + tall * (wide + 2) + x] = 0

"""How much a frame differs from its background at full size, in a box."""

from typing import Any, NamedTuple

import numpy as np

from bgsub.masks.kernels.intrinsics import least, most, prefetch
from bgsub.masks.kernels.pictures import Layout
from bgsub.masks.kernels.vectors import (
    WIDTH,
    load,
    load_samples,
    spread,
    square_root,
    store,
    store_in_turn,
)
from bgsub.runtime.jit import kernel, stage

_AHEAD = 3  # rows; those of a box lie too far apart for the processor to foresee


class Picture(NamedTuple):
    planes: tuple[np.ndarray, ...]  # always three, each with its rows end to end
    strides: tuple[int, ...]  # samples from one row to the next
    layout: Layout


class Background(NamedTuple):
    """`coefficients[:rank] @ basis`, plus the rest of `coefficients` by plane, from 0 to `peak`."""

    coefficients: np.ndarray
    basis: np.ndarray  # rank × samples
    peak: float


@kernel(inline=True, allocates=False)
def rendered(background: Background, plane: int, at: int, ahead: int) -> Any:
    """A vector of a background's samples. Those `ahead` of it will be wanted soon."""
    coefficients, basis, peak = background
    known = spread(coefficients[len(basis) + plane])
    for k in range(len(basis)):
        prefetch(basis, at + ahead)
        known = known + spread(coefficients[k]) * load_samples(basis, at)
        at += basis.shape[1]
    return least(most(known, spread(0)), spread(peak))


@kernel(inline=True, allocates=False)
def _squares(
    seen: np.ndarray,
    here: int,
    stride: int,
    background: Background,
    plane: int,
    there: int,
    width: int,
) -> Any:
    """The squared differences of a vector of samples, at `here` in `seen` and `there` in the basis.

    Their next rows are `stride` and `width` further on.
    """
    prefetch(seen, here + _AHEAD * stride)
    difference = load_samples(seen, here) - rendered(background, plane, there, _AHEAD * width)
    return difference * difference


@stage
def box_lengths(
    picture: Picture, background: Background, box: Any, lines: np.ndarray, out: np.ndarray
) -> None:
    """The length of frame minus background at each pixel, in values. Chroma is interpolated.

    `out` becomes a map of the box, (left, top, width, height), with a margin of two zeros, which
    each row shares with the next. `lines` is four rows of scratch.
    """
    (ys, us, vs), (y_stride, u_stride, v_stride) = picture.planes, picture.strides
    height, width, chroma_height, chroma_width, shift = picture.layout
    left, top, wide, tall = box
    first, last, chroma_left = top >> shift, (top + tall - 1) >> shift, left >> shift
    columns, margin = ((left + wide + shift) >> shift) - chroma_left, 2 * (wide + 2) + 2
    halved, much, little = lines[3], spread(0.75), spread(0.25)
    unseen = first if chroma_height else last + 1
    for row in range(top, top + tall):
        near = row >> shift
        far = near + shift * (2 * (row & 1) - 1)
        far = near if far < first or far > last else far
        while unseen <= near or unseen <= far:  # three lines take the rows of chroma in turn
            line = lines[unseen % 3]
            for x in range(0, columns, WIDTH):
                column = chroma_left + x
                there = height * width + unseen * chroma_width + column
                here = unseen * u_stride + column
                u = _squares(us, here, u_stride, background, np.int64(1), there, chroma_width)
                here, there = unseen * v_stride + column, there + chroma_height * chroma_width
                v = _squares(vs, here, v_stride, background, np.int64(2), there, chroma_width)
                store(halved if shift else line, x + shift, square_root(u + v))
            halved[0], halved[columns + 1] = halved[1], halved[columns]
            for x in range(0, columns * shift, WIDTH):
                own = much * load(halved, x + 1)
                before, after = little * load(halved, x), little * load(halved, x + 2)
                store_in_turn(line, 2 * x, own + before, own + after)
            unseen += 1

        nearer, farther, start = lines[near % 3], lines[far % 3], margin + (row - top) * (wide + 2)
        for x in range(0, wide, WIDTH):
            here, there = row * y_stride + left + x, row * width + left + x
            squares = _squares(ys, here, y_stride, background, np.int64(0), there, width)
            if chroma_height:
                at = x + (left & shift)
                chroma = much * load(nearer, at) + little * load(farther, at)
                squares = squares + chroma * chroma
            store(out, start + x, square_root(squares))
        store(out, start + wide, spread(0))
    for x in range(margin):
        out[x] = out[margin + tall * (wide + 2) + x] = 0

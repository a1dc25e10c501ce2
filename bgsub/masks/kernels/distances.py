"""Mahalanobis distances of frames from their backgrounds, in one pass over the picture."""

import numpy as np

from bgsub.algorithms.kernels.lanes import (
    NARROW,
    convert,
    load_first_narrow,
    load_narrow,
    smaller,
    square_root,
    store,
    store_first,
    store_interleaved,
)
from bgsub.masks.kernels.rendering import Background, Layout, residual_at
from bgsub.runtime.jit import kernel

# A frame's lines of scratch. The first three take the rows of luma's residual in turn.
_U, _V, _SUMS, LINES = 3, 4, 5, 6
LINE_MARGIN = 3 * NARROW


@kernel(inner=True, allocates=False)
def _subtract_row(
    frame: np.ndarray,
    background: Background,
    plane: int,
    start: int,
    count: int,
    doubles: int,
    out: np.ndarray,
) -> None:
    for x in range(0, count, NARROW):
        residual = residual_at(frame, start + x, background, plane, start + x)
        if doubles:
            store_interleaved(out, 2 * x, residual, residual)
        else:
            store(out, x, residual)


@kernel(allocates=False)
def measure_distances(
    frames: np.ndarray,
    backgrounds: Background,
    layout: Layout,
    whitening: np.ndarray,
    scale: float,
    lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """For `Noise.distances`. `lines` is zeros, (frames, LINES, width + LINE_MARGIN).

    Rows go outside and frames inside, so the basis and the whitening are read from memory once.
    """
    height, width, chroma_height, chroma_width, shift = layout
    area, zero = height * width, np.int64(0)  # a literal would compile its callee again
    for row in range(height):
        for frame in range(len(frames)):
            samples, own = frames[frame], lines[frame]
            background = Background(backgrounds[0][frame], backgrounds.basis, backgrounds.peak)
            for new in range(row + (row > 0), row + 1 + (row + 1 < height)):
                _subtract_row(samples, background, zero, new * width, width, zero, own[new % 3])
            for plane in range(2 if chroma_height and not row & shift else 0):
                start = area + (plane * chroma_height + (row >> shift)) * chroma_width
                line = own[_U + plane]
                _subtract_row(samples, background, 1 + plane, start, chroma_width, shift, line)

            # A 3 × 3 binomial filter on luma, with the border reflected as in OpenCV.
            above = own[(row - 1 if row else height > 1) % 3]
            below = own[(row + 1 if row + 1 < height else row - (height > 1)) % 3]
            here, sums = own[row % 3], own[_SUMS]
            for x in range(0, width, NARROW):
                outer = load_narrow(above, x) + load_narrow(below, x)
                store(sums, x + 1, load_narrow(here, x) * 2 + outer)
            sums[0], sums[width + 1] = sums[1 + (width > 1)], sums[width - (width > 1)]
            for x in range(0, width, NARROW):
                outer = load_narrow(sums, x) + load_narrow(sums, x + 2)
                y = (load_narrow(sums, x + 1) * 2 + outer) * (1 / 16)
                u, v = load_narrow(own[_U], x), load_narrow(own[_V], x)
                at, left = row * width + x, width - x
                a = y * load_first_narrow(whitening, at, left)
                b = y * load_first_narrow(whitening, at + area, left)
                b += u * load_first_narrow(whitening, at + 2 * area, left)
                c = y * load_first_narrow(whitening, at + 3 * area, left)
                c += u * load_first_narrow(whitening, at + 4 * area, left)
                c += v * load_first_narrow(whitening, at + 5 * area, left)
                distance = smaller(square_root(a * a + b * b + c * c) * scale, 255)
                store_first(out, frame * area + at, convert(distance, out), left)

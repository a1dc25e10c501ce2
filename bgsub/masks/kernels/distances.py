"""How far each pixel of a frame is from its background, in one pass over the picture."""

import numpy as np

from bgsub.masks.kernels.intrinsics import least
from bgsub.masks.kernels.pictures import Layout
from bgsub.masks.kernels.vectors import (
    WIDTH,
    load,
    load_samples,
    spread,
    square_root,
    store,
    store_bytes,
    store_in_turn,
)
from bgsub.runtime.jit import kernel, stage

# A frame's lines of scratch. The first three take the rows of luma's difference in turn.
_SUMS, _U, _V = 3, 4, 5


@kernel(allocates=False)
def share_above(distances: np.ndarray, limit: int) -> float:
    """The share of the pixels that are above `limit`, by every fourth in every fourth row."""
    rows, columns, count = (len(distances) + 3) // 4, (distances.shape[1] + 3) // 4, 0
    for row in range(rows):
        line = distances[4 * row]
        for i in range(columns):
            count += line[4 * i] > limit
    return count / (rows * columns)


@kernel(inline=True)
def _mirrored(index: int, length: int) -> int:
    """A place just beyond an end, reflected as OpenCV does."""
    return max(0, min(abs(index), 2 * length - 2 - index, length - 1))


@stage
def _subtract(
    seen: np.ndarray, known: np.ndarray, start: int, count: int, doubles: int, out: np.ndarray
) -> None:
    """The difference in a row of samples, with each twice if it `doubles`."""
    for x in range(0, count, WIDTH):
        difference = load_samples(seen, start + x) - load_samples(known, start + x)
        if doubles:
            store_in_turn(out, 2 * x, difference, difference)
        else:
            store(out, x, difference)


@kernel(allocates=False)
def measure_distances(
    samples: np.ndarray,
    backgrounds: np.ndarray,
    layout: Layout,
    whitening: np.ndarray,
    scale: float,
    lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """For `distance_maps`. Each frame's `lines` come as zeros, and its `out` has room to spare."""
    height, width, chroma_height, chroma_width, shift = layout
    area, plain, two = height * width, np.int64(0), spread(2)
    for step in range(height * len(out)):
        row, frame = step // len(out), step % len(out)
        seen, known, own, result = samples[frame], backgrounds[frame], lines[frame], out[frame]
        for new in range(row + (row > 0), row + 1 + (row + 1 < height)):
            _subtract(seen, known, new * width, width, plain, own[new % 3])
        for plane in range(2 if chroma_height and not row & shift else 0):
            start = area + (plane * chroma_height + (row >> shift)) * chroma_width
            _subtract(seen, known, start, chroma_width, shift, own[_U + plane])

        above, below = own[_mirrored(row - 1, height) % 3], own[_mirrored(row + 1, height) % 3]
        here, sums, us, vs = own[row % 3], own[_SUMS], own[_U], own[_V]
        for x in range(0, width, WIDTH):
            store(sums, x + 1, load(above, x) + two * load(here, x) + load(below, x))
        sums[0], sums[width + 1] = sums[1 + _mirrored(-1, width)], sums[1 + _mirrored(width, width)]
        for x in range(0, width, WIDTH):
            y = (load(sums, x) + two * load(sums, x + 1) + load(sums, x + 2)) * spread(1 / 16)
            u, v, at = load(us, x), load(vs, x), row * width + x
            a = load_samples(whitening, at) * y
            b = load_samples(whitening, at + area) * y + load_samples(whitening, at + 2 * area) * u
            c = load_samples(whitening, at + 3 * area) * y
            c = c + load_samples(whitening, at + 4 * area) * u
            c = c + load_samples(whitening, at + 5 * area) * v
            length = spread(scale) * square_root(a * a + b * b + c * c)
            store_bytes(result, at, least(length, spread(255)))

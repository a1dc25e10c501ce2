"""How far each pixel of a frame is from its background, in one pass over the picture."""

from typing import Any

import numpy as np

from bgsub.masks.kernels.differences import Background
from bgsub.masks.kernels.intrinsics import least, most, prefetch
from bgsub.masks.kernels.pictures import Layout
from bgsub.masks.kernels.room import zeros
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
_U, _V, _LINES = 3, 4, 5
_SHARED = 7  # lines for all frames, beyond the rank: the whitening or a basis, and last, sums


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
def _copy_rows(source: np.ndarray, start: int, count: int, out: np.ndarray) -> None:
    """`count` samples from `start` on in each row, as floats that lie in the nearest cache."""
    for row in range(len(source)):
        here, there = row * source.shape[1] + start, row * out.shape[1]
        for x in range(0, count, WIDTH):
            prefetch(source, here + count + x)
            store(out, there + x, load_samples(source, here + x))


@stage
def _subtract(
    samples: np.ndarray,
    backgrounds: np.ndarray,
    parts: Background,
    row: tuple[int, int, int, int],
    shared: np.ndarray,
    lines: np.ndarray,
    line: int,
) -> None:
    """Put each frame's difference in a `row` of samples on one of its `lines`.

    The row is its plane, its start, its length, and whether each of its samples comes twice.
    """
    (coefficient_rows, basis, peak), (plane, start, count, doubles) = parts, row
    rank, length, sums = len(basis), shared.shape[1], shared[-1]
    _copy_rows(basis, start, count, shared)
    for frame in range(len(samples)):
        at, coefficients, out = (
            frame * samples.shape[1] + start,
            coefficient_rows[frame],
            lines[frame, line],
        )
        if len(backgrounds):
            for x in range(0, count, WIDTH):
                known = load_samples(backgrounds, at + x)
                _put(out, x, doubles, load_samples(samples, at + x) - known)
        # Four components at a time, whose weights stay in registers.
        for k in range(0, rank, 4):
            a, b = _weight(coefficients, k, rank), _weight(coefficients, k + 1, rank)
            c, d = _weight(coefficients, k + 2, rank), _weight(coefficients, k + 3, rank)
            offset, patterns = spread(coefficients[rank + plane]), shared[k]
            for x in range(0, count, WIDTH):
                known = load(sums, x) if k else offset
                known = known + a * load(patterns, x) + b * load(patterns, x + length)
                known = known + c * load(patterns, x + 2 * length)
                known = known + d * load(patterns, x + 3 * length)
                if k + 4 < rank:
                    store(sums, x, known)
                else:
                    known = least(most(known, spread(0)), spread(peak))
                    _put(out, x, doubles, load_samples(samples, at + x) - known)


@kernel(inline=True)
def _weight(coefficients: np.ndarray, k: int, rank: int) -> Any:
    return spread(coefficients[k] if k < rank else np.float32(0))


@kernel(inline=True, allocates=False)
def _put(line: np.ndarray, x: int, doubles: int, vector: Any) -> None:
    if doubles:
        store_in_turn(line, 2 * x, vector, vector)
    else:
        store(line, x, vector)


@kernel
def measure_distances(
    samples: np.ndarray,
    backgrounds: np.ndarray,
    parts: Background,
    layout: Layout,
    whitening: np.ndarray,
    scale: float,
    out: np.ndarray,
) -> None:
    """For `distance_maps`. If there are no `backgrounds`, they are made from their `parts`.

    Each frame's `out` has room to spare.
    """
    height, width, chroma_height, chroma_width, shift = layout
    length = (width // WIDTH + 3) * WIDTH
    shared = zeros((_SHARED + len(parts.basis), length), np.float32)
    lines = zeros((len(samples), _LINES, length), np.float32)
    zero, two, sums = np.int64(0), spread(2), shared[-1]
    for row in range(height):
        for new in range(row + (row > 0), row + 1 + (row + 1 < height)):
            luma = zero, new * width, width, zero
            _subtract(samples, backgrounds, parts, luma, shared, lines, new % 3)
        for plane in range(2 if chroma_height and not row & shift else 0):
            start = height * width + (plane * chroma_height + (row >> shift)) * chroma_width
            chroma = 1 + plane, start, chroma_width, shift
            _subtract(samples, backgrounds, parts, chroma, shared, lines, _U + plane)
        _copy_rows(whitening, row * width, width, shared)

        for frame in range(len(out)):
            own, result = lines[frame], out[frame]
            above, below = own[_mirrored(row - 1, height) % 3], own[_mirrored(row + 1, height) % 3]
            here, us, vs = own[row % 3], own[_U], own[_V]
            for x in range(0, width, WIDTH):
                store(sums, x + 1, load(above, x) + two * load(here, x) + load(below, x))
            sums[0] = sums[1 + _mirrored(-1, width)]
            sums[width + 1] = sums[1 + _mirrored(width, width)]
            for x in range(0, width, WIDTH):
                y = (load(sums, x) + two * load(sums, x + 1) + load(sums, x + 2)) * spread(1 / 16)
                u, v = load(us, x), load(vs, x)
                a = load(shared, x) * y
                b = load(shared, x + length) * y + load(shared, x + 2 * length) * u
                c = load(shared, x + 3 * length) * y + load(shared, x + 4 * length) * u
                c = c + load(shared, x + 5 * length) * v
                distance = spread(scale) * square_root(a * a + b * b + c * c)
                store_bytes(result, row * width + x, least(distance, spread(255)))

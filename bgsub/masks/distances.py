"""How far each pixel of a frame is from its background, in one pass over the picture."""

import numpy as np

from bgsub.masks.kernels import Layout
from bgsub.runtime.jit import kernel
from bgsub.video import PictureFormat

_F = np.float32  # a plain number would make a whole expression float64, at half the speed


def distance_maps(
    samples: np.ndarray,
    backgrounds: np.ndarray,
    format: PictureFormat,
    whitening: np.ndarray,
    scale: float,
) -> np.ndarray:
    """Each pixel's Mahalanobis distance times `scale`, as a byte. Luma is `smoothed` first.

    The pictures are frames × samples. The whitening is most of what is read, so frames share that.
    """
    out = np.empty((len(samples), format.height, format.width), np.uint8)
    lines = np.zeros((len(samples), 3, format.width + 2), _F)
    _distances(samples, backgrounds, *Layout.of(format)[2:], whitening, scale, lines, out)
    return out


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


@kernel(inline=True)
def _sum_rows(
    samples: np.ndarray, background: np.ndarray, row: int, height: int, out: np.ndarray
) -> None:
    """The difference in three rows of luma, weighted 1, 2, 1. `out` has a margin of one."""
    width = len(out) - 2
    up, middle, down = _mirrored(row - 1, height), row, _mirrored(row + 1, height)
    a, b, c = samples[up * width :], samples[middle * width :], samples[down * width :]
    x, y, z = background[up * width :], background[middle * width :], background[down * width :]
    for i in range(width):
        out[i + 1] = (_F(a[i]) - x[i]) + _F(2) * (_F(b[i]) - y[i]) + (_F(c[i]) - z[i])
    out[0], out[width + 1] = out[1 + _mirrored(-1, width)], out[1 + _mirrored(width, width)]


@kernel(inline=True)
def _chroma_row(seen: np.ndarray, known: np.ndarray, shift: int, out: np.ndarray) -> None:
    """The difference in a row of chroma, with a value for each pixel."""
    if shift:
        for i in range(len(seen)):
            out[2 * i] = out[2 * i + 1] = _F(seen[i]) - known[i]
    else:
        for i in range(len(seen)):
            out[i] = _F(seen[i]) - known[i]


@kernel(allocates=False)
def _distances(
    samples: np.ndarray,
    backgrounds: np.ndarray,
    chroma_height: int,
    chroma_width: int,
    shift: int,
    whitening: np.ndarray,
    scale: float,
    lines: np.ndarray,
    out: np.ndarray,
) -> None:
    count, height, width = out.shape
    for step in range(height * count):
        row, frame = step // count, step % count
        seen, known, own = samples[frame], backgrounds[frame], lines[frame]
        luma, u, v = own[0], own[1], own[2]
        _sum_rows(seen, known, row, height, luma)
        if chroma_height and not row & shift:
            for plane in range(2):
                start = height * width + (plane * chroma_height + (row >> shift)) * chroma_width
                end = start + chroma_width
                _chroma_row(seen[start:end], known[start:end], shift, own[1 + plane])
        result = out[frame, row]
        for i in range(width):
            y = (luma[i] + _F(2) * luma[i + 1] + luma[i + 2]) * _F(1 / 16)
            a = whitening[0, row, i] * y
            b = whitening[1, row, i] * y + whitening[2, row, i] * u[i]
            c = whitening[3, row, i] * y + whitening[4, row, i] * u[i] + whitening[5, row, i] * v[i]
            result[i] = np.int32(min(_F(scale) * np.sqrt(a * a + b * b + c * c), _F(255)))

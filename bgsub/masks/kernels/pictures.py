"""Loops over whole pictures. A `Layout` tells them where a pixel's samples lie."""

from typing import NamedTuple

import numpy as np

from bgsub.runtime.jit import kernel
from bgsub.video import PictureFormat

STEPS = 8  # distances are stored as bytes, in eighths of the noise
_F = np.float32  # a plain number would make a whole expression float64, at half the speed
_U = np.uint64  # an index that may be negative is tested at each use


class Layout(NamedTuple):
    height: int
    width: int
    chroma_height: int  # 0 if grey
    chroma_width: int
    shift: int  # 1 if chroma is halved

    @classmethod
    def of(cls, format: PictureFormat) -> "Layout":
        chroma = (0, 0) if format.chroma == "gray" else format.plane_shapes[1]
        return cls(format.height, format.width, *chroma, int(format.chroma == "420"))


@kernel(inline=True)
def _stretch(columns: np.ndarray, first: int) -> int:
    """How many columns follow one another from this one on. They are read many at a time."""
    count = 1
    while first + count < len(columns) and columns[first + count] == columns[first] + count:
        count += 1
    return count


@kernel(allocates=False)
def unpack(
    samples: np.ndarray,
    layout: Layout,
    rows: np.ndarray,
    columns: np.ndarray,
    zeros: np.ndarray,
    gain: float,
    out: np.ndarray,
) -> None:
    """The chosen rows and columns of a sample vector, in levels."""
    height, width, chroma_height, chroma_width, shift = layout
    first = np.int64(0)
    while first < len(columns):
        count, here, there = _stretch(columns, first), _U(first), _U(columns[first])
        for plane in range(3 if chroma_height else 1):
            zero = zeros[plane]
            for i in range(len(rows)):
                start = _U(rows[i] * width)
                if plane:
                    row = (plane - 1) * chroma_height + (rows[i] >> shift)
                    start = _U(height * width + row * chroma_width)
                if not (plane and shift):
                    for j in range(_U(count)):
                        out[plane, i, here + j] = (_F(samples[start + there + j]) - zero) * _F(gain)
                elif i and rows[i] >> 1 == rows[i - 1] >> 1:
                    for j in range(_U(count)):
                        out[plane, i, here + j] = out[plane, _U(i - 1), here + j]
                else:
                    for j in range(_U(count)):
                        sample = samples[start + (there + j >> _U(1))]
                        out[plane, i, here + j] = (_F(sample) - zero) * _F(gain)
        first += count


@kernel(allocates=False)
def add_products(
    picture: np.ndarray, distances: np.ndarray, limit: float, weights: np.ndarray, sums: np.ndarray
) -> None:
    """Add the products of the three planes, and 1, times `weights` to the 7 planes of `sums`.

    A pixel whose distance is beyond `limit` is first scaled down to it.
    """
    for row in range(weights.shape[0]):
        for i in range(weights.shape[1]):
            scale = _F(limit) / max(_F(distances[row, i]), _F(limit))
            y, u, v = (
                scale * picture[0, row, i],
                scale * picture[1, row, i],
                scale * picture[2, row, i],
            )
            weight = _F(weights[row, i])
            sums[0, row, i] += weight * y * y
            sums[1, row, i] += weight * u * y
            sums[2, row, i] += weight * u * u
            sums[3, row, i] += weight * v * y
            sums[4, row, i] += weight * v * u
            sums[5, row, i] += weight * v * v
            sums[6, row, i] += weight

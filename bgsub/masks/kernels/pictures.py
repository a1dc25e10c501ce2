"""Loops over whole pictures. A `Layout` tells them where a pixel's samples lie."""

from typing import NamedTuple

import numpy as np

from bgsub.runtime.jit import kernel
from bgsub.video import PictureFormat

STEPS = 8  # distances are stored as bytes, in eighths of the noise
_F = np.float32  # a plain number would make a whole expression float64, at half the speed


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


@kernel(allocates=False)
def subtract(
    samples: np.ndarray, background: np.ndarray, layout: Layout, gain: float, out: np.ndarray
) -> None:
    """The difference of two flattened frames times `gain`, as a (3, h, w) picture."""
    height, width, chroma_height, chroma_width, shift = layout
    for row in range(3 * height):
        plane, y = row // height, row % height
        start, line = y * width, out[plane, y]
        if plane:
            start = height * width + ((plane - 1) * chroma_height + (y >> shift)) * chroma_width
        seen, known = samples[start:], background[start:]
        if plane and not chroma_height:
            for x in range(width):
                line[x] = 0
        elif plane and shift:
            line[-1] = (_F(seen[chroma_width - 1]) - known[chroma_width - 1]) * _F(gain)
            for x in range(width // 2):
                line[2 * x] = line[2 * x + 1] = (_F(seen[x]) - known[x]) * _F(gain)
        else:
            for x in range(width):
                line[x] = (_F(seen[x]) - known[x]) * _F(gain)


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

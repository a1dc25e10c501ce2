"""The per-pixel loops of the judge. A `Layout` tells them where a pixel's samples lie."""

import math
from typing import NamedTuple

import numpy as np

from bgsub.runtime.jit import kernel
from bgsub.video import PictureFormat

STEPS = 8  # distances are stored as bytes, in eighths of the noise
_F = np.float32  # a plain number would make a whole expression float64, at half the speed

DEEPEST_SHADE = 0.27  # of the light; anything darker is a dark thing
SHADE_TINT = 0.14  # of a shadow's depth: the sky lends it some colour
PENUMBRA = 0.06  # of the depth per pixel. An outline takes two or three pixels, and this a dozen.
SLOPE_NOISE = 0.5  # the noise of a slope, in that of a pixel
FAINT_SLOPE = 0.7  # levels per pixel, at which texture half counts

# Rows of `measure`'s table.
DARKER, TINT, NEW_EDGE, TEXTURE, TEXTURE_KEPT, BORDER, SLOPE = range(7)
MEASURES = 7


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
    for plane in range(3 if chroma_height else 1):
        step = shift if plane else 0
        for i in range(len(rows)):
            start = rows[i] * width
            if plane:
                start = height * width
                start += ((plane - 1) * chroma_height + (rows[i] >> step)) * chroma_width
            line, result = samples[start:], out[plane, i]
            for j in range(len(columns)):
                result[j] = (_F(line[np.uint32(columns[j] >> step)]) - zeros[plane]) * _F(gain)


@kernel(inline=True)
def _gradient(luma: np.ndarray, row: int, column: int) -> tuple[float, float]:
    """Sobel, in levels per pixel, with the border repeated."""
    up, down = max(row - 1, 0), min(row + 1, luma.shape[0] - 1)
    left, right = max(column - 1, 0), min(column + 1, luma.shape[1] - 1)
    falling, rising = luma[down, right] - luma[up, left], luma[up, right] - luma[down, left]
    across, along = luma[row, right] - luma[row, left], luma[down, column] - luma[up, column]
    return (falling + rising + 2 * across) / 8, (falling - rising + 2 * along) / 8


@kernel(allocates=False)
def measure(
    picture: np.ndarray,
    background: np.ndarray,
    places: np.ndarray,
    noise: np.ndarray,
    peaks: np.ndarray,
    dark: float,
    out: np.ndarray,
) -> None:
    """How each listed pixel compares with what a change of light would leave there.

    `places` are flat indices; `noise` (luma, chroma) and `peaks`, the largest change nearby, are
    in levels at those places. `dark` is added to both sides of a ratio. The first five rows of
    `out` run from 0 to 1, but for TEXTURE_KEPT, from −1; the slopes are in levels per pixel.
    """
    luma, ground = picture[0], background[0]
    for n in range(len(places)):
        i, j = divmod(np.uint32(places[n]), np.uint32(luma.shape[1]))
        row, column = np.int64(i), np.int64(j)
        ratio = (max(luma[i, j], 0) + dark) / (max(ground[i, j], 0) + dark)
        out[DARKER, n] = min(max((ratio - DEEPEST_SHADE) / 0.15, 0), 1) * (ratio < 1)
        gain = min(max(ratio, 0.3), 1.5)

        u, v, known_u, known_v = (
            picture[1, i, j],
            picture[2, i, j],
            background[1, i, j],
            background[2, i, j],
        )
        paler = (u * known_u + v * known_v) / (known_u**2 + known_v**2 + 1e-3)
        paler = min(max(paler, min(gain, 1)), max(gain, 1))
        tint = (u - paler * known_u) ** 2 + (v - paler * known_v) ** 2
        slack = 2 * noise[1, n] + SHADE_TINT * abs(luma[i, j] - ground[i, j])
        out[TINT, n] = tint / (tint + slack * slack)

        x, y = _gradient(luma, row, column)
        known_x, known_y = _gradient(ground, row, column)
        energy, known, shared = x * x + y * y, known_x**2 + known_y**2, x * known_x + y * known_y
        fitted = min(max(shared / (known + 1e-3), 0.6 * min(gain, 1)), 1.2 * max(gain, 1))
        new = (x - fitted * known_x) ** 2 + (y - fitted * known_y) ** 2
        out[NEW_EDGE, n] = new / (new + (SLOPE_NOISE * noise[0, n] + PENUMBRA * peaks[n]) ** 2)
        for plane in (1, 2):
            a, b = _gradient(picture[plane], row, column)
            c, d = _gradient(background[plane], row, column)
            new += max((a - c) ** 2 + (b - d) ** 2 - (2 * noise[1, n]) ** 2, 0)
        out[BORDER, n] = new / (new + (SLOPE_NOISE * noise[0, n] + PENUMBRA * peaks[n]) ** 2)

        lit = min(max(ratio, 0.3), 4) ** 2 * known
        expected = lit / (lit + FAINT_SLOPE**2)
        out[TEXTURE, n] = max(expected, energy / (energy + 4 * FAINT_SLOPE**2))
        out[TEXTURE_KEPT, n] = expected * shared / (math.sqrt(energy * known) + 0.01)
        out[SLOPE, n] = math.sqrt((x - known_x) ** 2 + (y - known_y) ** 2)


@kernel(allocates=False)
def add_products(
    picture: np.ndarray, distances: np.ndarray, limit: float, hidden: np.ndarray, sums: np.ndarray
) -> None:
    """Add the products of the three planes, and 1, to the 7 planes of `sums` where not hidden.

    A pixel whose distance is beyond `limit` is first scaled down to it.
    """
    for row in range(hidden.shape[0]):
        for i in range(hidden.shape[1]):
            scale = _F(limit) / max(_F(distances[row, i]), _F(limit))
            y, u, v = (
                scale * picture[0, row, i],
                scale * picture[1, row, i],
                scale * picture[2, row, i],
            )
            weight = _F(hidden[row, i] == 0)
            sums[0, row, i] += weight * y * y
            sums[1, row, i] += weight * u * y
            sums[2, row, i] += weight * u * u
            sums[3, row, i] += weight * v * y
            sums[4, row, i] += weight * v * u
            sums[5, row, i] += weight * v * v
            sums[6, row, i] += weight

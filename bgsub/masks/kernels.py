"""The per-pixel loops of the judge. A `Layout` tells them where a pixel's samples lie."""

import math
from typing import Any, NamedTuple

import numpy as np

from bgsub.runtime.jit import kernel
from bgsub.video import PictureFormat

STEPS = 8  # distances are stored as bytes, in eighths of the noise
_F = np.float32  # a plain number would make a whole expression float64, at half the speed
_U = np.uint64  # an index that may be negative is tested at each use
Three = tuple[np.uint64, np.uint64, np.uint64]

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


@kernel(inline=True)
def _stretch(columns: np.ndarray, first: int) -> int:
    """How many columns follow one another from this one on. They are read many at a time."""
    count = 1
    while first + count < len(columns) and columns[first + count] == columns[first] + count:
        count += 1
    return count


@kernel(allocates=False)
def crop(
    plane: np.ndarray, rows: np.ndarray, columns: np.ndarray, map: np.ndarray, back: bool
) -> None:
    """Copy the chosen rows and columns of a plane to a map, or `back`."""
    first = np.int64(0)
    while first < len(columns):
        count, here, there = _stretch(columns, first), _U(first), _U(columns[first])
        for i in range(len(rows)):
            row = _U(rows[i])
            if back:
                for j in range(_U(count)):
                    plane[row, there + j] = map[i, here + j]
            else:
                for j in range(_U(count)):
                    map[i, here + j] = plane[row, there + j]
        first += count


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
def subtract(
    picture: np.ndarray, background: np.ndarray, sizes: np.ndarray, lumas: np.ndarray
) -> None:
    """Maps of the length of the difference, which is never 0, and of that in luma alone."""
    for i in range(sizes.shape[0]):
        for j in range(sizes.shape[1]):
            y = picture[0, i, j] - background[0, i, j]
            u = picture[1, i, j] - background[1, i, j]
            v = picture[2, i, j] - background[2, i, j]
            sizes[i, j], lumas[i, j] = math.sqrt(y * y + u * u + v * v) + _F(1e-3), abs(y)


@kernel(inline=True)
def _gradient(planes: np.ndarray, plane: int, rows: Three, columns: Three) -> tuple[float, float]:
    """Sobel, in levels per pixel, at the middle one of three rows and columns."""
    (up, row, down), (left, column, right) = rows, columns
    falling = planes[plane, down, right] - planes[plane, up, left]
    rising = planes[plane, up, right] - planes[plane, down, left]
    across = planes[plane, row, right] - planes[plane, row, left]
    along = planes[plane, down, column] - planes[plane, up, column]
    return (falling + rising + _F(2) * across) / _F(8), (falling - rising + _F(2) * along) / _F(8)


@kernel(inline=True)
def _around(index: int, length: int) -> Three:
    """An index between its neighbours, with the border repeated."""
    return _U(index - (index > 0)), _U(index), _U(index + (index + 1 < length))


@kernel(inline=True)
def _most(a: Any, b: Any) -> Any:
    """One instruction, which `max` is not, for the sake of NaN."""
    return a if a > b else b


@kernel(inline=True)
def _clip(value: Any, low: Any, high: Any) -> Any:
    value = _most(value, low)
    return value if value < high else high


@kernel(allocates=False)
def measure(
    picture: np.ndarray,
    background: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    noise: np.ndarray,
    peaks: np.ndarray,
    dark: float,
    residual: np.ndarray,
    out: np.ndarray,
) -> None:
    """How each listed pixel compares with what a change of light would leave there.

    `noise` (luma, chroma), `peaks`, the largest change nearby, and `residual`, which takes the
    difference, are in levels. `dark` is added to both sides of a ratio. The first five rows of
    `out` run from 0 to 1, but for TEXTURE_KEPT, from −1; the slopes are in levels per pixel.
    """
    zero, one, tiny = _F(0), _F(1), _F(1e-3)
    for n in range(len(rows)):
        i, j = _U(rows[n]), _U(columns[n])
        luma, u, v = picture[0, i, j], picture[1, i, j], picture[2, i, j]
        ground, known_u, known_v = background[0, i, j], background[1, i, j], background[2, i, j]
        residual[0, n], residual[1, n], residual[2, n] = luma - ground, u - known_u, v - known_v
        ratio = (_most(luma, zero) + _F(dark)) / (_most(ground, zero) + _F(dark))
        out[DARKER, n] = _clip((ratio - _F(DEEPEST_SHADE)) / _F(0.15), zero, one) * _F(ratio < one)
        dimmed, raised = _clip(ratio, _F(0.3), one), _clip(ratio, one, _F(1.5))

        paler = (u * known_u + v * known_v) / (known_u**2 + known_v**2 + tiny)
        paler = _clip(paler, dimmed, raised)
        tint = (u - paler * known_u) ** 2 + (v - paler * known_v) ** 2
        chroma_noise = _F(2) * noise[1, n]
        slack = chroma_noise + _F(SHADE_TINT) * abs(luma - ground)
        out[TINT, n] = tint / (tint + slack * slack)

        near = _around(rows[n], picture.shape[1]), _around(columns[n], picture.shape[2])
        x, y = _gradient(picture, 0, near[0], near[1])
        known_x, known_y = _gradient(background, 0, near[0], near[1])
        energy, known, shared = x * x + y * y, known_x**2 + known_y**2, x * known_x + y * known_y
        fitted = _clip(shared / (known + tiny), _F(0.6) * dimmed, _F(1.2) * raised)
        new = (x - fitted * known_x) ** 2 + (y - fitted * known_y) ** 2
        gentle = (_F(SLOPE_NOISE) * noise[0, n] + _F(PENUMBRA) * peaks[n]) ** 2
        out[NEW_EDGE, n] = new / (new + gentle)
        for plane in range(1, 3):
            a, b = _gradient(picture, plane, near[0], near[1])
            c, d = _gradient(background, plane, near[0], near[1])
            new += _most((a - c) ** 2 + (b - d) ** 2 - chroma_noise**2, zero)
        out[BORDER, n] = new / (new + gentle)

        lit = _clip(ratio, _F(0.3), _F(4)) ** 2 * known
        expected = lit / (lit + _F(FAINT_SLOPE**2))
        out[TEXTURE, n] = _most(expected, energy / (energy + _F(4 * FAINT_SLOPE**2)))
        out[TEXTURE_KEPT, n] = expected * shared / (math.sqrt(energy * known) + _F(0.01))
        out[SLOPE, n] = math.sqrt((x - known_x) ** 2 + (y - known_y) ** 2)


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

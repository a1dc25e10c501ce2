"""The network's input: cropping, and the features of `masks/features.py` in two passes.

In NumPy and OpenCV these took a quarter of a run. `tests/masks/test_features.py` has that form.
"""

import math
from typing import Any

import numpy as np

from bgsub.algorithms.kernels.lanes import (
    NARROW,
    larger,
    load_narrow,
    magnitude,
    smaller,
    square_root,
    store,
    store_first,
    store_interleaved,
)
from bgsub.masks.kernels.rendering import Background, rendered
from bgsub.runtime.jit import kernel

Lanes = Any
MARGIN = 8  # pixels of the pictures that have no features; none looks further
_TAPS = np.exp(-(np.arange(-2, 3) ** 2) / (2 * 1.5**2))  # a Gaussian of σ = 1.5
_GAUSSIAN = (_TAPS / _TAPS.sum()).astype(np.float32)
_DARK = 0.05  # a ratio of anything darker is noise
_CHROMA_AT_OUTLINES = 0.25  # beside luma; it is mostly halved, and so spills over them
# The lines of scratch, each filtered down its columns: the background's least and greatest Y, U and
# V, the three products of the correlation, and the greatest residual.
_LEAST, _GREATEST, _PRODUCTS, _PEAK, LINES = 0, 3, 6, 9, 10


@kernel(allocates=False)
def crop_plane(
    coefficients: np.ndarray,
    basis: np.ndarray,
    peak: float,
    place: tuple[int, int, int, int, int],
    rows: np.ndarray,
    columns: np.ndarray,
    zero: float,
    gain: float,
    lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """`(plane[rows][:, columns] - zero) * gain` for a plane of a `Background`.

    Its `place` is its number, its start, its height and width, and 1 if it is to be doubled. Its
    border is repeated. The columns rise, one by one within each NARROW of them.
    """
    background, (plane, start, height, width, shift) = Background(coefficients, basis, peak), place
    first, end = columns[0] >> shift, (columns[-1] >> shift) + 1
    left, right = first if first > 0 else 0, end if end < width else width
    line, last = lines[0], -1
    for i in range(len(rows)):
        row = rows[i] >> shift
        row = 0 if row < 0 else row if row < height else height - 1
        if row != last:
            for x in range(left, right, NARROW):
                samples = rendered(background, plane, start + row * width + x)
                store(line, x - first, (samples - zero) * gain)
            for x in range(left - first):
                line[x] = line[left - first]
            for x in range(right - first, end - first):
                line[x] = line[right - first - 1]
            for x in range(0, end - first if shift else 0, NARROW):
                store_interleaved(lines[1], 2 * x, load_narrow(line, x), load_narrow(line, x))
        last = row
        for j in range(0, len(columns), NARROW):
            samples = load_narrow(lines[shift], columns[j] - (first << shift))
            store_first(out, i * len(columns) + j, samples, len(columns) - j)


@kernel(inline=True, allocates=False)
def _blurred(values: np.ndarray, at: int, step: int) -> Lanes:
    total = load_narrow(values, at - 2 * step) * _GAUSSIAN[0]
    for tap in range(1, 5):
        total += load_narrow(values, at + (tap - 2) * step) * _GAUSSIAN[tap]
    return total


@kernel(inline=True, allocates=False)
def _extremes(values: np.ndarray, at: int, step: int, reach: int) -> tuple[Lanes, Lanes]:
    least = greatest = load_narrow(values, at - reach * step)
    for tap in range(1 - reach, reach + 1):
        other = load_narrow(values, at + tap * step)
        least, greatest = smaller(least, other), larger(greatest, other)
    return least, greatest


@kernel(allocates=False)
def describe(pictures: np.ndarray, maps: np.ndarray, lines: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the features, less their logarithms and their compression.

    `pictures` is what `inputs_of` gives. `maps` is three more of scratch, and `lines` is LINES rows
    with two vectors to spare.
    """
    _, height, width = pictures.shape
    area, length = height * width, lines.shape[1]
    one, two, four = np.int64(1), np.int64(2), np.int64(4)  # a literal compiles its callee again
    for row in range(MARGIN - 2, height - MARGIN + 2):
        for plane in range(2):
            for x in range(0, width, NARROW):
                blurred = _blurred(pictures, 3 * plane * area + row * width + x, width)
                store(lines, plane * length + x, blurred)
        for x in range(MARGIN - 2, width - MARGIN + 2, NARROW):
            at = row * width + x
            for plane in range(2):
                detail = load_narrow(pictures, 3 * plane * area + at)
                detail = detail - _blurred(lines, plane * length + x, one)
                store(maps, plane * area + at, detail * load_narrow(pictures, 11 * area + at))
            size = magnitude(load_narrow(pictures, at) - load_narrow(pictures, 3 * area + at))
            for chroma in range(area + at, 3 * area, area):
                change = load_narrow(pictures, chroma) - load_narrow(pictures, 3 * area + chroma)
                size += magnitude(change) * _CHROMA_AT_OUTLINES
            store(maps, 2 * area + at, size)

    for row in range(MARGIN, height - MARGIN):
        for x in range(0, width, NARROW):
            at = row * width + x
            for plane in range(3):
                least, greatest = _extremes(pictures, (3 + plane) * area + at, width, four)
                store(lines, (_LEAST + plane) * length + x, least)
                store(lines, (_GREATEST + plane) * length + x, greatest)
                # Of the frame's detail and the background's: a·a, a·b and b·b.
                a, b, product = plane // 2 * area + at, (plane + 1) // 2 * area + at, least * 0
                for tap in range(5):
                    down = (tap - 2) * width
                    pair = load_narrow(maps, a + down) * load_narrow(maps, b + down)
                    product += pair * _GAUSSIAN[tap]
                store(lines, (_PRODUCTS + plane) * length + x, product)
            store(lines, _PEAK * length + x, _extremes(maps, 2 * area + at, width, two)[1])

        for x in range(MARGIN, width - MARGIN, NARROW):
            at, step = row * width + x, out.shape[1] * out.shape[2]
            to, left = (row - MARGIN) * out.shape[2] + x - MARGIN, width - MARGIN - x
            per_noise = load_narrow(pictures, 11 * area + at)
            frame, background = load_narrow(pictures, at), load_narrow(pictures, 3 * area + at)
            lit = larger(frame, 0) + _DARK
            gain = lit / (larger(background, 0) + _DARK)
            novelty = tint = frame * 0
            for plane in range(3):
                ours = load_narrow(pictures, plane * area + at)
                theirs = load_narrow(pictures, (3 + plane) * area + at)
                store_first(
                    out, to + (1 + plane) * step, (ours - theirs) * (10 if plane else 3), left
                )
                least = _extremes(lines, (_LEAST + plane) * length + x, one, four)[0]
                greatest = _extremes(lines, (_GREATEST + plane) * length + x, one, four)[1]
                novelty += magnitude(ours - smaller(larger(ours, least), greatest))
                tint += magnitude(ours - smaller(gain, 2) * theirs) * (12 if plane else 0)
            for number in range(4):  # the outer neighbours, and then the inner ones
                other = load_narrow(pictures, (6 + (0, 3, 1, 2)[number]) * area + at)
                apart = magnitude(other - (background if number < 2 else frame))
                store_first(out, to + (12 + number) * step, apart * per_noise * (1 / 6), left)
            peak = _extremes(lines, _PEAK * length + x, one, two)[1]
            share = load_narrow(maps, 2 * area + at) * per_noise / (peak * per_noise + 1)
            spread = _blurred(lines, _PRODUCTS * length + x, one) + 1
            spread = spread * (_blurred(lines, (_PRODUCTS + 2) * length + x, one) + 0.3)
            correlation = _blurred(lines, (_PRODUCTS + 1) * length + x, one) / square_root(spread)
            rest = (
                (load_narrow(pictures, 10 * area + at) + 1) * math.exp(-1),
                (frame - background) * per_noise * (1 / 3),
                lit,
                share * 4 - 2,
                gain * gain,
                tint,
                (per_noise * 0 + 50) / per_noise,
                novelty * per_noise * 0.25,
                correlation * 2,
            )
            for number in range(len(rest)):
                store_first(out, to + (number + 3 if number else 0) * step, rest[number], left)


@kernel(allocates=False)
def compress(features: np.ndarray, planes: np.ndarray) -> None:
    """In these planes x becomes 3x / (1 + |x|): nearly linear about 0, and bounded."""
    for plane in planes:
        values = features[plane]
        for i in range(len(values)):
            values[i] = np.float32(3) * values[i] / (np.float32(1) + abs(values[i]))

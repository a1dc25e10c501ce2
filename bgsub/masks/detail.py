"""Decide each pixel at full size, where the judge found an object."""

from functools import cache

import cv2
import numpy as np

from bgsub.masks import judge
from bgsub.masks.candidates import square
from bgsub.masks.differences import Differences
from bgsub.masks.kernels.specks import paint_tidied
from bgsub.masks.noise import Noise
from bgsub.runtime.jit import kernel

Box = tuple[int, int, int, int]  # left, top, width, height

_F = np.float32
_RIM, _EDGE, _INSIDE = 1, 2, 3  # what a working pixel is to the objects; 0 is none of these
# By that role, how far a pixel must be from its background: in noise, and as a share of the largest
# change in the working pixels around.
_NOISES = np.array([0, 4.0, 3.0, 2.0], _F)
_PEAKS = np.array([0, 0.2, 0.12, 0.08], _F)
# The same within two pixels, which is an outline's blur.
_BLUR = np.array([0, 0.42, 0.38, 0.15], _F)
_CRUMB = 2  # working pixels
_CRUMB_CONTRAST = 0.5  # of the contrast of the object beside it
_HOLE = 12  # working pixels; a smaller hole is a part that happens to match the ground


def boxes_of(mask: np.ndarray) -> list[Box]:
    """Rectangles that hold all of a mask. They may overlap."""
    outlines, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    return [cv2.boundingRect(outline) for outline in outlines]


def full_size_mask(
    verdicts: np.ndarray,
    noise: Noise,
    fine_noise: float,
    differences: Differences,
    mask: np.ndarray,
) -> list[Box]:
    """Set the objects of a verdict map to 255 in the full-size `mask`, and return their boxes.

    `fine_noise` is what full-size pixels have beyond the working size's, in levels.
    """
    objects = (verdicts == judge.OBJECT).view(np.uint8)
    near = cv2.dilate(objects, square(3))
    roles = near + objects + cv2.erode(objects, square(3))
    tops, lefts = map(_cell_edges, verdicts.shape, mask.shape)
    cell = mask.size / verdicts.size
    boxes: list[Box] = []
    for left, top, wide, tall in boxes_of(near):
        cells = np.s_[top : top + tall, left : left + wide]
        ys, xs = tops[top : top + tall + 1], lefts[left : left + wide + 1]
        rows, columns = slice(int(ys[0]), int(ys[-1])), slice(int(xs[0]), int(xs[-1]))
        sizes = differences.sizes(rows, columns)
        noises = noise.whitening[0][cells].copy(), fine_noise, noise.canvas.level
        found, peak = _decide(
            sizes, cv2.dilate(sizes, square(5)), roles[cells].copy(), *noises, ys, xs
        )
        limits = _HOLE * cell, _CRUMB * cell, _CRUMB_CONTRAST * peak
        pixels = found.ravel()
        steps = np.flatnonzero(pixels[1:] != pixels[:-1]) + 1
        starts = np.concatenate(([0], steps, [len(pixels)]), dtype=np.int32)
        paint_tidied(starts, found.shape[1], sizes, *limits, mask, rows.start, columns.start, 255)
        boxes.append((columns.start, rows.start, sizes.shape[1], len(sizes)))
    return boxes


@cache
def _cell_edges(small: int, full: int) -> np.ndarray:
    """Where each working pixel begins at full size along one side, and where the last ends."""
    return np.arange(small + 1) * full // small


@kernel(inline=True)
def _cell_peaks(sizes: np.ndarray, tops: np.ndarray, lefts: np.ndarray, out: np.ndarray) -> None:
    """The largest size in each working pixel. `out` has a margin of one."""
    line = np.empty(sizes.shape[1], _F)
    for i in range(len(tops) - 1):
        for x in range(len(line)):
            line[x] = 0
        for row in range(tops[i] - tops[0], tops[i + 1] - tops[0]):
            seen = sizes[row]
            for x in range(len(line)):
                line[x] = max(line[x], seen[x])
        for j in range(len(lefts) - 1):
            peak = _F(0)
            for x in range(np.uint64(lefts[j] - lefts[0]), np.uint64(lefts[j + 1] - lefts[0])):
                peak = max(peak, line[x])
            out[i + 1, j + 1] = peak


@kernel
def _decide(
    sizes: np.ndarray,
    nearby: np.ndarray,
    roles: np.ndarray,
    per_noise: np.ndarray,
    fine_noise: float,
    level: float,
    tops: np.ndarray,
    lefts: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Threshold the pixels of each working pixel by its role, its noise and the peak around it.

    Returns those that pass, with a clear margin of one pixel, and the largest size of all.
    """
    (tall, wide), (height, width) = roles.shape, sizes.shape
    peaks, largest = np.zeros((tall + 2, wide + 2), _F), _F(0)
    _cell_peaks(sizes, tops, lefts, peaks)
    for i in range(tall):
        for j in range(wide):
            largest = max(largest, peaks[i + 1, j + 1])
            peaks[i + 1, j + 1] *= roles[i, j] > 0

    found = np.zeros((height + 2, width + 2), np.bool_)
    limits, blurs = np.empty(width, _F), np.empty(width, _F)  # along a row of working pixels
    for i in range(tall):
        for j in range(wide):
            role, limit, blur = roles[i, j], _F(np.inf), _F(0)
            if role:
                peak = _F(0)
                for row in range(i, i + 3):
                    peak = max(peak, peaks[row, j], peaks[row, j + 1], peaks[row, j + 2])
                noise = _F(level) * np.sqrt(_F(1) / per_noise[i, j] ** 2 + _F(fine_noise) ** 2)
                limit, blur = max(_NOISES[role] * noise, _PEAKS[role] * peak), _BLUR[role]
                # The judge enclosed a part that looks like the ground: nothing here can say better.
                if role == _INSIDE and peak < 3 * limit:
                    limit = blur = _F(-1)
            for x in range(np.uint64(lefts[j] - lefts[0]), np.uint64(lefts[j + 1] - lefts[0])):
                limits[x], blurs[x] = limit, blur
        for row in range(tops[i] - tops[0], tops[i + 1] - tops[0]):
            seen, around, out = sizes[row], nearby[row], found[row + 1, 1:]
            for x in range(width):
                out[x] = seen[x] > max(limits[x], blurs[x] * around[x])
    return found, float(largest)


def drop_small(mask: np.ndarray, min_area: int) -> np.ndarray:
    """The mask without its objects of fewer than `min_area` pixels."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
    values = np.where(stats[:, cv2.CC_STAT_AREA] >= min_area, 255, 0).astype(np.uint8)
    values[0] = 0
    return values.take(labels)

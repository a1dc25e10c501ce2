"""Decide each pixel at full size, where the judge found an object."""

from collections.abc import Callable

import cv2
import numpy as np

from bgsub.masks import judge
from bgsub.masks.candidates import square
from bgsub.masks.noise import Noise
from bgsub.runtime.jit import kernel
from bgsub.video import Planes

Box = tuple[int, int, int, int]  # left, top, width, height

_F = np.float32
_RIM, _EDGE, _INSIDE = 1, 2, 3  # what a working pixel is to the objects; 0 is none of these
# By that role, how far a pixel must be from its background: in noise, and as a share of the largest
# change in the working pixels around.
_NOISES = np.array([0, 4.0, 3.0, 2.0], _F)
_PEAKS = np.array([0, 0.2, 0.12, 0.08], _F)
_BLUR = np.array(
    [0, 0.42, 0.38, 0.15], _F
)  # the same within two pixels, which is an outline's blur
_CRUMB, _CRUMB_CONTRAST = (
    2,
    0.5,
)  # working pixels, and a share of the contrast of the object beside it
_HOLE = 12  # working pixels; a smaller hole is a part that happens to match the ground


def boxes_of(mask: np.ndarray) -> list[Box]:
    """Rectangles that hold all of a mask. They may overlap."""
    outlines, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    return [cv2.boundingRect(outline) for outline in outlines]


def full_size_mask(
    verdicts: np.ndarray,
    noise: Noise,
    fine_noise: float,
    planes: Planes,
    background: Callable[[int, slice, slice], np.ndarray],
    mask: np.ndarray,
) -> list[Box]:
    """Set the objects of a verdict map to 255 in the full-size `mask`, and return their boxes.

    `fine_noise` is what the frame's `planes` have beyond the working size's, in levels.
    `background` renders a plane's rows and columns.
    """
    objects = (verdicts == judge.OBJECT).view(np.uint8)
    near = cv2.dilate(objects, square(3))
    roles = near + objects + cv2.erode(objects, square(3))
    tops, lefts = (
        np.arange(small + 1) * full // small
        for small, full in zip(verdicts.shape, mask.shape, strict=True)
    )
    boxes: list[Box] = []
    for left, top, wide, tall in boxes_of(near):
        cells = np.s_[top : top + tall, left : left + wide]
        ys, xs = tops[top : top + tall + 1], lefts[left : left + wide + 1]
        sizes = _sizes(planes, background, slice(ys[0], ys[-1]), slice(xs[0], xs[-1]))
        spread = np.hypot(1 / noise.whitening[0][cells], _F(fine_noise)) * _F(noise.canvas.level)
        found = np.zeros(sizes.shape, np.uint8)
        _decide(
            sizes,
            cv2.dilate(sizes, square(5)),
            roles[cells].copy(),
            spread,
            ys - ys[0],
            xs - xs[0],
            found,
        )
        _tidy(found, sizes, mask.size / verdicts.size)
        mask[ys[0] : ys[-1], xs[0] : xs[-1]] |= found * np.uint8(255)
        boxes.append((int(xs[0]), int(ys[0]), int(xs[-1] - xs[0]), len(found)))
    return boxes


def _tidy(found: np.ndarray, sizes: np.ndarray, cell: float) -> None:
    """Fill small holes, and clear faint crumbs. `cell` is a working pixel's area."""
    outlines, family = cv2.findContours(found, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    if len(outlines) < 2:
        return
    faint = _CRUMB_CONTRAST * sizes.max()
    for outline, (*_, parent) in zip(outlines, family[0], strict=True):
        left, top, wide, tall = cv2.boundingRect(outline)
        if parent >= 0:
            if cv2.contourArea(outline) < _HOLE * cell:
                cv2.drawContours(found, [outline], 0, (1,), cv2.FILLED)
        elif (
            cv2.contourArea(outline) < _CRUMB * cell
            and sizes[top : top + tall, left : left + wide].max() < faint
        ):
            cv2.drawContours(found, [outline], 0, (0,), cv2.FILLED)


def _sizes(
    planes: Planes,
    background: Callable[[int, slice, slice], np.ndarray],
    rows: slice,
    columns: slice,
) -> np.ndarray:
    """The length of frame minus background in a box, in values."""
    luma = planes[0][rows, columns] - background(0, rows, columns)
    if len(planes) == 1:
        return np.abs(luma)
    step = 1 + (planes[1].shape != planes[0].shape)
    box = tuple(slice(part.start // step, -(-part.stop // step)) for part in (rows, columns))
    chroma = cv2.magnitude(*(planes[plane][box] - background(plane, *box) for plane in (1, 2)))
    if step > 1:
        chroma = cv2.resize(chroma, None, fx=step, fy=step)[rows.start % 2 :, columns.start % 2 :]
    return cv2.magnitude(luma, chroma[: luma.shape[0], : luma.shape[1]])


@kernel
def _decide(
    sizes: np.ndarray,
    nearby: np.ndarray,
    roles: np.ndarray,
    noise: np.ndarray,
    tops: np.ndarray,
    lefts: np.ndarray,
    out: np.ndarray,
) -> None:
    """Threshold the pixels of each working pixel by its role, its noise and the peak around it."""
    tall, wide = roles.shape
    peaks = np.zeros((tall + 2, wide + 2), _F)
    for i in range(tall):
        for j in range(wide):
            if roles[i, j]:
                peak = _F(0)
                for row in range(tops[i], tops[i + 1]):
                    for column in range(lefts[j], lefts[j + 1]):
                        peak = max(peak, sizes[row, column])
                peaks[i + 1, j + 1] = peak
    for i in range(tall):
        for j in range(wide):
            role = roles[i, j]
            if not role:
                continue
            peak = _F(0)
            for row in range(i, i + 3):
                peak = max(peak, peaks[row, j], peaks[row, j + 1], peaks[row, j + 2])
            limit = max(_NOISES[role] * noise[i, j], _PEAKS[role] * peak)
            # The judge enclosed a part that looks like the ground: nothing here can say better.
            blur = _BLUR[role]
            if role == _INSIDE and peak < 3 * limit:
                limit = blur = _F(-1)
            for row in range(tops[i], tops[i + 1]):
                for column in range(lefts[j], lefts[j + 1]):
                    out[row, column] = sizes[row, column] > max(limit, blur * nearby[row, column])


def drop_small(mask: np.ndarray, min_area: int) -> np.ndarray:
    """The mask without its objects of fewer than `min_area` pixels."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
    values = np.where(stats[:, cv2.CC_STAT_AREA] >= min_area, 255, 0).astype(np.uint8)
    values[0] = 0
    return values.take(labels)

"""From a label map at the working size to a mask at full size.

A *cell* is the full-size pixels of one working pixel, and its *role* says how it lies to the
objects. Within a box around each group of such cells, a pixel is foreground if its residual passes
the thresholds of its cell's role. Small holes are then filled, and faint crumbs dropped.
"""

from functools import cache

import cv2
import numpy as np
from numpy.lib.stride_tricks import as_strided

from bgsub.masks.kernels.box_residuals import Picture
from bgsub.masks.kernels.boxes import paint_objects
from bgsub.masks.kernels.rendering import Background, Layout
from bgsub.masks.labels import OBJECT, SOLID
from bgsub.masks.noise import Noise
from bgsub.masks.photometry import square
from bgsub.video import PictureFormat, Planes

Box = tuple[int, int, int, int]  # left, top, width, height


def full_size_mask(
    labels: np.ndarray,
    noise: Noise,
    fine_noise: float,
    frame: Planes,
    format: PictureFormat,
    background: Background,
) -> tuple[np.ndarray, list[Box]]:
    """The 0/255 mask of a frame in `format`, and boxes outside which it is empty.

    `fine_noise` is what full-size pixels have beyond the working size's `noise`, in levels.
    """
    mask = np.zeros(frame[0].shape, np.uint8)
    tops, lefts = map(_cell_edges, labels.shape, mask.shape)
    noises = noise.whitening[0], float(fine_noise), float(noise.photometry.level)
    picture = as_picture(frame, format)
    boxes = paint_objects(roles_of(labels), tops, lefts, picture, background, *noises, mask)
    return mask, list(map(tuple, boxes.tolist()))


def roles_of(labels: np.ndarray) -> np.ndarray:
    """1 beside an object, 2 on its edge, 3 inside it and 4 where it is solid there. Else 0."""
    objects = (labels >= OBJECT).view(np.uint8)
    inside = cv2.erode(objects, square(3))
    return cv2.dilate(objects, square(3)) + objects + inside + (inside & (labels == SOLID))


def as_picture(planes: Planes, format: PictureFormat) -> Picture:
    """The planes in one numba type, so that one compilation serves any padding of their rows."""
    three = (*planes, planes[0], planes[0])[:3]
    samples, strides = zip(*map(_end_to_end, three), strict=True)
    return Picture(samples, strides, Layout.of(format))


def boxes_of(mask: np.ndarray) -> list[Box]:
    """Rectangles that hold all of a mask. They may overlap."""
    outlines, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    return [cv2.boundingRect(outline) for outline in outlines]


def drop_small(mask: np.ndarray, min_area: int) -> np.ndarray:
    """The mask without its objects of fewer than `min_area` pixels."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
    values = np.where(stats[:, cv2.CC_STAT_AREA] >= min_area, 255, 0).astype(np.uint8)
    values[0] = 0
    return values.take(labels)


def _end_to_end(plane: np.ndarray) -> tuple[np.ndarray, int]:
    """A plane's rows with their padding, read-only, and the samples from one row to the next."""
    (height, width), (down, across) = plane.shape, plane.strides
    if across != plane.itemsize or down < width * across or down % across:
        plane, across, down = np.ascontiguousarray(plane), plane.itemsize, width * plane.itemsize
    stride = down // across
    return as_strided(plane, ((height - 1) * stride + width,), (across,), writeable=False), stride


@cache
def _cell_edges(small: int, full: int) -> np.ndarray:
    """Where each working pixel begins at full size along one side, and where the last ends."""
    return np.arange(small + 1) * full // small

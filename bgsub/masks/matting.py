"""Soft edges: alpha and the object's own colour in a band along a mask's outline.

A pixel there is `alpha · object + (1 − alpha) · background`, and the background is known. Across
the outline, the difference from it rises for as long as the edge lasts. Where it levels off, the
pixel is taken for the object's colour, and alpha follows by least squares.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.masks.photometry import smoothed, square

_REACH, _LEAST_REACH = 1 / 130, 5  # to either side: a share of the picture's diagonal, and pixels
_RISING = 0.012  # of the edge's height, in each pixel
_CHROMA = 0.5  # its weight beside luma's; codecs smear it over outlines
_ALIKE = 4 / 255  # of the range: an object so near its background says no more than the mask does
_UNMIXED = 2.0  # the weight of a colour that no mixture explains, against the mixture
_NOISY, _DARKEST = 0.03, 0.6  # the least and the most of an edge that is taken for a shadow
_SNAP = 0.02  # alpha this near to 0 or 1 is noise


class Edge(NamedTuple):
    """The pixels of the band."""

    rows: np.ndarray
    columns: np.ndarray
    alpha: np.ndarray  # 0 to 1
    colours: np.ndarray  # (pixels, planes): the object's, without the background's share


def edge_reach(shape: tuple[int, ...]) -> int:
    """The furthest that an edge may lie from the outline in a picture of this shape, in pixels."""
    return max(_LEAST_REACH, round(_REACH * math.hypot(*shape)))


def soft_edge(
    frame: np.ndarray, background: np.ndarray, mask: np.ndarray, reach: int, peak: int
) -> Edge:
    """The pictures are (h, w, planes) of luma and any chroma, from 0 to `peak`."""
    inside = (mask > 0).view(np.uint8)
    outline = inside - cv2.erode(inside, square(3))
    frame, background = frame.astype(np.float32), background.astype(np.float32)
    weights = np.array([1, _CHROMA, _CHROMA][: frame.shape[2]], np.float32) / peak
    residual = (frame - background) * weights
    strength = smoothed(np.sqrt(np.einsum("ijk,ijk->ij", residual, residual)))
    inner, outer, shade, pure = _cross_sections(outline, inside, strength, reach)
    if not len(pure[0]):
        return Edge(*pure, np.empty(0), np.empty((0, frame.shape[2])))

    distances, owners = cv2.distanceTransformWithLabels(
        1 - outline, cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )
    rows, columns = np.nonzero(distances <= reach)
    owner, is_inside = owners[rows, columns] - 1, inside[rows, columns]
    band = distances[rows, columns] < np.where(is_inside, inner[owner], outer[owner] + 0.5)
    rows, columns, owner, is_inside = rows[band], columns[band], owner[band], is_inside[band]

    colours, behind = frame[pure][owner], background[rows, columns]
    seen, full = residual[rows, columns], (colours - behind) * weights
    shared, energy = (seen * full).sum(axis=1), np.square(full).sum(axis=1)
    unexplained = np.square(seen).sum(axis=1) - shared**2 / (energy + 1e-12)
    doubt = _ALIKE**2 + _UNMIXED * np.maximum(unexplained, 0)
    mixed = (shared - shade[owner] * energy) / (1 - shade[owner])
    alpha = (mixed + doubt * is_inside) / (energy + doubt)
    alpha = np.where(alpha < _SNAP, 0, np.where(alpha > 1 - _SNAP, 1, alpha))[:, None]
    # Dividing by alpha would raise the noise, so the frame corrects only opaque colours fully.
    colours += alpha * (frame[rows, columns] - behind - alpha * (colours - behind))
    return Edge(rows, columns, alpha[:, 0], colours.clip(0, peak))


def _cross_sections(
    outline: np.ndarray, inside: np.ndarray, strength: np.ndarray, reach: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """Follow the strength across the outline at each of its pixels, which are taken row by row.

    Returns how many pixels the edge lasts inward and outward, the share of its height that a shadow
    keeps at its outer end, and the row and the column of its inner end.
    """
    rows, columns = np.nonzero(outline)
    softened = cv2.GaussianBlur(inside.astype(np.float32), (7, 7), 1.5)
    down, across = (cv2.Sobel(softened, -1, *axis)[rows, columns] for axis in ((0, 1), (1, 0)))
    # Each step moves by a whole pixel along one axis, so that none stays where it was.
    larger = np.maximum(np.abs(down), np.abs(across)) + 1e-3
    steps, stride = np.arange(-reach, reach + 1) / larger[:, None], np.hypot(down, across) / larger
    ys, xs = (
        np.rint(start[:, None] + slope[:, None] * steps).astype(int).clip(0, side - 1)
        for start, slope, side in zip((rows, columns), (down, across), inside.shape, strict=True)
    )
    profiles = strength[ys, xs]
    least = _RISING * profiles[:, reach:].max(axis=1, keepdims=True)
    rises = np.diff(profiles)
    inward = rises[:, reach:] * inside[ys, xs][:, reach + 1 :]
    inner, outer = _length(inward, least), _length(rises[:, reach - 1 :: -1], least)
    inner, outer = (_evened(lengths, rows, columns, inside.shape) for lengths in (inner, outer))
    each = np.arange(len(rows))
    shade = profiles[each, reach - outer] / (profiles[each, reach + inner] + 1e-6)
    shade = np.clip(shade - _NOISY, 0, _DARKEST)
    ends = ys[each, reach + inner], xs[each, reach + inner]
    return inner * stride, outer * stride, shade, ends


def _evened(
    lengths: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """The least of each length and its neighbours' along the outline, so that none is a streak."""
    picture = np.full(shape, 255, np.uint8)
    picture[rows, columns] = lengths
    return cv2.erode(picture, square(5))[rows, columns].astype(int)


def _length(rises: np.ndarray, least: np.ndarray) -> np.ndarray:
    """The steps until each row levels off, or slackens only to steepen into another edge."""
    goes_on, now = rises > least, rises[:, :-1]
    is_slack = now < np.maximum.accumulate(now, axis=1) / 2
    goes_on[:, :-1] &= ~is_slack | (rises[:, 1:] < 2 * now + least)
    return np.logical_and.accumulate(goes_on, axis=1).sum(axis=1)

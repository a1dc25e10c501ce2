"""Find the lamps and screens among what the judge took for objects.

One frame cannot tell a hard-edged pool of light from a thing. All the sampled frames can: a thing
moves into its place, while a fixture changes all at once, and within the same outline every time.
"""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from bgsub.masks.candidates import square
from bgsub.masks.canvas import split
from bgsub.masks.noise import Change

_MOST = 0.85  # of a blob's pixels, for it to match as a whole
_ALIKE = 0.2  # of a blob's contrast: the difference within which two looks are the same
_NOISE = 3.0  # levels, which are allowed beside that
_PROBES = 200  # pixels of a blob that are followed through the frames
_SPECK = 3  # pixels; the solver copes with anything so small
_SHAPE = 12  # pixels; a smaller blob has no outline to be known by
_SEE_THROUGH = 0.5  # the share of the ground's texture that shows through light
_SCREEN = 40  # pixels; a smaller shape has no corners to count
_GENTLE = 0.25  # of a change's peak, over two pixels
_POOL = 4.0  # a lamp lights at least this many times its own area
_ROOM = 0.05  # and this share of the picture


def find_fixtures(changes: Sequence[Change], states: np.ndarray, objects: np.ndarray) -> np.ndarray:
    """The part of `objects`, (frames, h, w) of 0 and 1, that is light or a screen.

    `states` are those of the changes' backgrounds, one row each.
    """
    canvas = changes[0].noise.canvas
    lumas = np.array([split(each.samples, canvas.format)[0] for each in changes], np.float32)
    grounds = np.array([split(each.background, canvas.format)[0] for each in changes])
    lumas /= canvas.level
    grounds /= canvas.level
    residuals, covered = (lumas - grounds).reshape(len(lumas), -1), objects.reshape(len(lumas), -1)
    fixtures, tried = np.zeros_like(objects), np.zeros(covered.shape, bool)
    for row in range(len(lumas) - 1):
        count, labels, stats, _ = cv2.connectedComponentsWithStats(objects[row])
        # Only what is wholly there in the next frame too can be a fixture.
        lasting = np.bincount(labels.ravel(), covered[row + 1] > tried[row], count)
        areas = stats[:, cv2.CC_STAT_AREA]
        for label in np.flatnonzero((lasting > _MOST * areas)[1:] & (areas[1:] > _SPECK)) + 1:
            blob = (labels == label).view(np.uint8)
            inside = np.flatnonzero(blob)
            probes = inside[:: -(-len(inside) // _PROBES)]
            looks = residuals[:, probes]
            strengths, is_copy = _as_copies(looks, looks[row])
            on, off = is_copy & (strengths > _ALIKE), is_copy & (strengths <= _ALIKE)
            if not on[row + 1]:
                continue
            tried[np.ix_(on, inside)] = True
            ring = np.flatnonzero(cv2.dilate(blob, square(7)) > cv2.dilate(blob, square(3)))
            inner, outer = covered[:, probes].mean(axis=1), covered[:, ring].sum(axis=1)
            overhangs = outer > (1 - _MOST) / 2 * len(ring)
            filled = (inner > _MOST) & ~overhangs
            if _moves_in(on | filled, off, ~is_copy & overhangs & (inner > 1 - _MOST)):
                continue
            if (
                (len(inside) >= _SHAPE and _episodes(looks, filled, off, _is_screen(blob)) > 1)
                or _is_soft(lumas[row] - grounds[row], blob)
                or _see_through(lumas[row], grounds[row], blob) > _SEE_THROUGH
                or _comes_with_light(
                    strengths, is_copy, inner > _MOST, states, grounds, len(inside)
                )
            ):
                fixtures[on | filled] |= cv2.dilate(blob, square(3))
    return fixtures


def _as_copies(looks: np.ndarray, look: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each look as a multiple of one: the factors, and whether that describes it."""
    factors = looks @ look / (look @ look + 1e-6)
    slack = _NOISE + _ALIKE * np.abs(look).mean() * np.abs(factors)[:, None]
    return factors, (np.abs(looks - factors[:, None] * look) < slack).mean(axis=1) > _MOST


def _moves_in(on: np.ndarray, off: np.ndarray, astride: np.ndarray) -> bool:
    """Whether at least half of the comings and goings show something astride the outline."""
    known = np.flatnonzero(on | off)
    passages = [astride[a + 1 : b].any() for a, b in pairwise(known) if on[a] != on[b]]
    return any(passages) and 2 * sum(passages) >= len(passages)


def _episodes(looks: np.ndarray, filled: np.ndarray, off: np.ndarray, is_screen: bool) -> int:
    """How many times the outline was filled anew, and held for two frames or more.

    Only a screen may go from one look to the next without going off: people do that too.
    """

    def alike(a: int, b: int) -> bool:
        return bool(_as_copies(looks[[a]], looks[b])[1][0])

    held = [row for row in np.flatnonzero(filled[:-1] & filled[1:]).tolist() if alike(row, row + 1)]
    return bool(held) + sum(
        bool(off[a:b].any()) or (is_screen and not alike(a, b)) for a, b in pairwise(held)
    )


def _is_screen(blob: np.ndarray) -> bool:
    """Whether a blob is a quadrilateral."""
    outline = max(cv2.findContours(blob, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0], key=len)
    corners = cv2.approxPolyDP(outline, 1.5, closed=True)
    return len(corners) == 4 and cv2.contourArea(corners) > _SCREEN


def _is_soft(residual: np.ndarray, blob: np.ndarray) -> bool:
    """Whether a change fades out so gently that it has no outline anywhere."""
    steps = cv2.morphologyEx(residual, cv2.MORPH_GRADIENT, square(3))[blob > 0]
    return bool(np.quantile(steps, 0.95) < _GENTLE * np.abs(residual[blob > 0]).max())


def _see_through(luma: np.ndarray, ground: np.ndarray, blob: np.ndarray) -> float:
    inner = cv2.erode(blob, square(5)) > 0
    seen, known = (
        np.concatenate(
            [cv2.Sobel(plane, -1, *axis, scale=1 / 8)[inner] for axis in ((1, 0), (0, 1))]
        )
        for plane in (luma, ground)
    )
    # The constant is the doubt about a few faint slopes.
    return float(seen @ known / (np.linalg.norm(seen) * np.linalg.norm(known) + 5))


def _comes_with_light(
    strengths: np.ndarray,
    is_copy: np.ndarray,
    covered: np.ndarray,
    states: np.ndarray,
    grounds: np.ndarray,
    area: int,
) -> bool:
    """Whether a blob holds still, and comes and goes with light that reaches far beyond it."""
    if is_copy[covered].mean() < 0.6:
        return False
    strengths, states, grounds = strengths[is_copy], states[is_copy], grounds[is_copy, ::2, ::2]
    on = strengths > 0.5
    if not np.any(np.abs(strengths) < _ALIKE):  # the plate itself was never seen here
        return True
    follows = np.abs(states @ np.linalg.lstsq(states, strengths)[0] - strengths) < 1.5 * _ALIKE
    lit = np.abs(grounds[on].mean(axis=0) - grounds[~on].mean(axis=0)) > _NOISE
    is_wide = lit.mean() > max(_POOL * area / (4 * lit.size), _ROOM)
    return bool(is_wide and min(follows[on].mean(), follows[~on].mean()) > _MOST)

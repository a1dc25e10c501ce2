"""A first look at small copies of the key frames: where the objects are, and how light varies.

Spare rank learns anyone who lingers, so objects are found first and hidden from the solver, and
components are added only for what is left.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from bgsub.background import likeness
from bgsub.background.lighting import Lighting
from bgsub.background.likeness import NEIGHBOURS
from bgsub.background.regression import regress

SURVEY_AREA = 16_000
MOST_PATTERNS = 5
_ROUNDS = 3
_LEAST_CHANGE, _LEAST_EDGE = 9.0, 4.0  # levels, and levels per pixel
_OUTLINED = 0.35  # new edges per pixel of outline that make a blob an object rather than light
_ABOVE_BULK = 1.5  # how far a pattern's singular value must stand out
_VISIBLE = 0.6  # how strong a pattern must be in some frame, in units of noise


@dataclass(frozen=True)
class Survey:
    foreground: np.ndarray  # (frames, h, w) uint8
    patterns: np.ndarray  # (k, 3, h, w): changes of light beyond a gain on the plates
    weights: np.ndarray  # (frames, k)


def survey(pictures: np.ndarray, lighting: Lighting, patterns: int | None) -> Survey:
    """`patterns` is how many to find, or None for as many as stand out."""
    lit = np.tensordot(lighting.gains, lighting.plates, 1)
    change = pictures - lit
    backgrounds = lit
    bright = np.flatnonzero(lighting.gains[:, 0])
    bright = bright[likeness.spaced(len(bright), 32)]
    for _ in range(_ROUNDS):
        differences = likeness.difference(pictures, backgrounds)
        noise = likeness.quiet_level(differences[bright])
        new_edges = np.array(list(map(likeness.new_edges, pictures, backgrounds)))
        edge_floor = np.maximum(_LEAST_EDGE, 4 * likeness.quiet_level(new_edges[bright]))
        edge_floor += 0.15 * likeness.edges(lighting.plates[0])
        foreground = np.array(
            [
                _objects(difference, noise, edges > edge_floor)
                for difference, edges in zip(differences, new_edges, strict=True)
            ]
        )
        completed = np.where(foreground[:, None], backgrounds - lit, change)
        weights = _leading_weights(completed / np.maximum(noise, 2), patterns)
        found = _patterns(change, foreground == 0, weights, lighting.plates[0])
        if not len(found):
            break
        backgrounds = lit + np.tensordot(weights, found, 1)
    return Survey(foreground, found, weights)


def _objects(difference: np.ndarray, noise: np.ndarray, new_edges: np.ndarray) -> np.ndarray:
    difference = cv2.blur(difference, (3, 3))
    # In light not yet learned everything differs, and only what differs most is an object.
    sample = np.sort(difference[::4, ::4], axis=None)
    floor = max(_LEAST_CHANGE, 3 * sample[int(0.3 * len(sample))])
    changed = (difference > np.maximum(floor, 3.5 * noise)).view(np.uint8)
    blobs = cv2.morphologyEx(changed, cv2.MORPH_CLOSE, NEIGHBOURS)
    count, labels = cv2.connectedComponents(blobs)
    outline = np.bincount(labels[blobs > cv2.erode(blobs, NEIGHBOURS)], minlength=count)
    is_object = np.bincount(labels[new_edges], minlength=count) > _OUTLINED * outline
    is_object[0] = False
    return cv2.dilate(is_object.view(np.uint8).take(labels), NEIGHBOURS)


def _leading_weights(change: np.ndarray, count: int | None) -> np.ndarray:
    """The leading temporal singular vectors of `change`."""
    rows = change.reshape(len(change), -1)
    squares, vectors = np.linalg.eigh(rows @ rows.T)
    strengths, vectors = np.sqrt(np.maximum(squares[::-1], 0)), vectors[:, ::-1]
    if count is None:
        bulk = strengths[min(12, len(strengths) // 2)]
        peaks = strengths * np.abs(vectors).max(axis=0) / np.sqrt(change[0, 0].size)
        worthy = (strengths > _ABOVE_BULK * bulk) & (peaks > _VISIBLE)
        count = int(worthy[: min(MOST_PATTERNS, len(rows) // 4)].cumprod().sum())
    return vectors[:, :count]


def _patterns(
    change: np.ndarray, observed: np.ndarray, weights: np.ndarray, plate: np.ndarray
) -> np.ndarray:
    """Each weight's picture. Where it is seldom observed, the light nearby is carried in."""
    count, shape = weights.shape[1], change.shape[1:]
    if not count:
        return np.zeros((0, *shape), np.float32)
    rows = change.reshape(len(change), -1)
    seen = np.repeat(observed[:, None], 3, axis=1).reshape(rows.shape)
    rough = regress(rows, seen, weights, np.zeros((count, rows.shape[1])), 0.03)

    brightness = np.maximum(plate[0], 0) + 10
    confidence = np.square(np.tensordot(np.square(weights.T), observed.astype(np.float32), 1))
    nearby = [
        [
            brightness * _wide_blur(sure * plane / brightness) / (_wide_blur(sure) + 1e-3)
            for plane in pattern
        ]
        for pattern, sure in zip(rough.reshape(count, *shape), confidence, strict=True)
    ]
    return regress(rows, seen, weights, np.reshape(nearby, (count, -1)), 0.1).reshape(count, *shape)


def _wide_blur(plane: np.ndarray) -> np.ndarray:
    return cv2.blur(cv2.blur(plane, (25, 25)), (25, 25))

"""A first look at small copies of the key frames: where the objects are, and how light varies.

Spare rank learns anyone who lingers, so objects are found first and hidden from the solver, and
components are added only for what is left.
"""

from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from bgsub.background import likeness
from bgsub.background.lighting import Lighting
from bgsub.background.likeness import NEIGHBOURS, relit
from bgsub.background.regression import regress

SURVEY_AREA = 16_000
MOST_PATTERNS = 5
_ROUNDS = 2
_LEAST_CHANGE, _NOISES = 8.0, 3.5  # what counts as a change: in levels, and in units of noise
_SHARP = 0.3  # the steps in an object's contrast, in thresholds per pixel of its outline
_LIGHT_TEXTURE = 0.6  # a blob that keeps this share of the texture under it is light
_SWAY, _SWAY_SLACK = np.ones((7, 7), np.uint8), (6.0, 3.0, 3.0)  # reach, and levels by plane
_FOREIGN = 0.15  # the share of an object that must have colours of its own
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
    # Relit at first, or someone standing in light not yet learned would be taken for part of it.
    expected = likeness.each(relit, lit, pictures)
    bright = np.flatnonzero(lighting.gains[:, 0])
    bright = bright[likeness.spaced(len(bright), 32)]
    for _ in range(_ROUNDS):
        contrasts = likeness.each(likeness.contrast, pictures, expected)
        noise = likeness.quiet_level(contrasts[bright])
        foreground = likeness.each(partial(_objects, noise=noise), contrasts, pictures, expected)
        completed = np.where(foreground[:, None], backgrounds - lit, change)
        weights = _leading_weights(completed / np.maximum(noise, 2), patterns)
        found = _patterns(change, foreground == 0, weights, lighting.plates[0])
        expected = backgrounds = lit + np.tensordot(weights, found, 1)
    return Survey(foreground, found, weights)


def _objects(
    contrast: np.ndarray, picture: np.ndarray, background: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """The changed blobs, less light, which is soft or keeps the texture, and swaying scenery."""
    # In light not yet learned everything differs, and only what differs most is an object.
    sample = np.sort(contrast[::4, ::4], axis=None)
    floor = max(_LEAST_CHANGE, 3 * sample[int(0.3 * len(sample))])
    threshold = np.maximum(floor, _NOISES * noise)
    step = cv2.morphologyEx(contrast, cv2.MORPH_GRADIENT, NEIGHBOURS)
    cosine, seen, expected = likeness.texture(picture[0], background[0])
    cues = (step, cosine * expected, np.maximum(seen, expected), _is_foreign(picture, background))

    # An object that touches a patch of light comes free of it at a higher threshold.
    objects = np.zeros(contrast.shape, np.uint8)
    for strictness in (1, 2, 5):
        changed = (contrast > strictness * threshold) > objects
        if np.count_nonzero(changed) > 4:
            objects |= _judged(changed.view(np.uint8), strictness * threshold, *cues)
    return cv2.dilate(objects, NEIGHBOURS)


def _judged(
    changed: np.ndarray,
    threshold: np.ndarray,
    step: np.ndarray,
    edges_kept: np.ndarray,
    edges: np.ndarray,
    foreign: np.ndarray,
) -> np.ndarray:
    blobs = cv2.morphologyEx(changed, cv2.MORPH_CLOSE, NEIGHBOURS)
    count, labels = cv2.connectedComponents(blobs)
    inside = np.flatnonzero(blobs.view(bool))
    owners, limit = labels.take(inside), threshold.take(inside)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(owners, values, count)

    on_rim = 1 - cv2.erode(blobs, NEIGHBOURS).take(inside)
    is_object = total(np.maximum(step.take(inside) - limit / 2, 0)) > _SHARP * total(on_rim * limit)
    is_object &= total(edges_kept.take(inside)) < _LIGHT_TEXTURE * (total(edges.take(inside)) + 5)
    is_object &= total(foreign.take(inside) - _FOREIGN) > 0
    objects = np.zeros_like(blobs)
    objects.put(inside, is_object[owners])
    return objects


def _is_foreign(picture: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Where the picture has a colour that the background lacks nearby, as no leaf would."""
    foreign = np.zeros(picture.shape[1:], bool)
    for seen, known, slack in zip(picture, background, _SWAY_SLACK, strict=True):
        low, high = cv2.erode(known, _SWAY), cv2.dilate(known, _SWAY)
        # An average of swaying leaves has less contrast than they have.
        foreign |= np.abs(seen - (low + high) / 2) > 0.75 * (high - low) + slack
    return foreign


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
            brightness
            * likeness.wide_blur(sure * plane / brightness, 25)
            / (likeness.wide_blur(sure, 25) + 1e-3)
            for plane in pattern
        ]
        for pattern, sure in zip(rough.reshape(count, *shape), confidence, strict=True)
    ]
    return regress(rows, seen, weights, np.reshape(nearby, (count, -1)), 0.1).reshape(count, *shape)

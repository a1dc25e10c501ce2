"""A first look at small copies of the key frames: where the objects are, and how light varies.

Spare rank learns anyone who lingers, so objects are found first and hidden from the solver, and
components are added only for what is left.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bgsub.learning.lighting import Lighting
from bgsub.learning.regression import regress
from bgsub.learning.rough_mask import rough_mask
from bgsub.model import likeness
from bgsub.model.likeness import relit

SURVEY_AREA = 16_000
_MOST_PATTERNS = 5
_ROUNDS = 2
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
        foreground = likeness.each(partial(rough_mask, noise=noise), contrasts, pictures, expected)
        completed = np.where(foreground[:, None], backgrounds - lit, change)
        weights = _leading_weights(completed / np.maximum(noise, 2), patterns)
        found = _patterns(change, foreground == 0, weights, lighting.plates[0])
        expected = backgrounds = lit + np.tensordot(weights, found, 1)
    return Survey(foreground, found, weights)


def _leading_weights(change: np.ndarray, count: int | None) -> np.ndarray:
    """The leading temporal singular vectors of `change`."""
    rows = change.reshape(len(change), -1)
    squares, vectors = np.linalg.eigh(rows @ rows.T)
    strengths, vectors = np.sqrt(np.maximum(squares[::-1], 0)), vectors[:, ::-1]
    if count is None:
        bulk = strengths[min(12, len(strengths) // 2)]
        peaks = strengths * np.abs(vectors).max(axis=0) / np.sqrt(change[0, 0].size)
        worthy = (strengths > _ABOVE_BULK * bulk) & (peaks > _VISIBLE)
        count = int(worthy[: min(_MOST_PATTERNS, len(rows) // 4)].cumprod().sum())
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

"""Where the objects are in a small key frame. Generous, since one that is missed gets learned."""

import cv2
import numpy as np

from bgsub.model import likeness
from bgsub.model.likeness import NEIGHBOURS

_LEAST_CHANGE, _NOISES = 8.0, 3.5  # what counts as a change: in levels, and in units of noise
_SHARP = 0.3  # the steps in an object's contrast, in thresholds per pixel of its outline
_LIGHT_TEXTURE = 0.6  # a blob that keeps this share of the texture under it is light
_SWAY, _SWAY_SLACK = np.ones((7, 7), np.uint8), (6.0, 3.0, 3.0)  # reach, and levels by plane
_FOREIGN = 0.15  # the share of an object that must have colours of its own


def rough_mask(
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

"""Compensate uneven light that the model has not learned, with a smooth gain and tint."""

import cv2
import numpy as np

from bgsub.video.geometry import resize

_AREA = 4000  # pixels of the copies in which light is measured
_REACH = (15, 15)  # of those pixels, over which it is taken to be even
_AGREEMENT = 0.6  # the cosine from which two gradients count as the same
_PRIOR = 0.015  # the confidence at which half of a measured change is believed
_DARK = 4.0  # levels; a ratio of anything darker is noise


def gradient_directions(luma: np.ndarray) -> np.ndarray:
    """The gradient (2, h, w), with a length near 1 where it is clear and near 0 where it is not."""
    x, y = (cv2.Sobel(luma, -1, *axis, scale=1 / 8) for axis in ((1, 0), (0, 1)))
    return np.array([x, y]) / np.sqrt(x * x + y * y + 1)


def relit(picture: np.ndarray, like: np.ndarray) -> np.ndarray:
    """A picture in the light of another, both (3, h, w) in levels.

    Gain and tint are measured where the gradients of the two agree, which an object's do not, and
    are interpolated from there by normalised convolution.
    """
    shape = picture.shape[1:]
    shrink = max(1.0, (picture[0].size / _AREA) ** 0.5)
    small = tuple(max(1, round(side / shrink)) for side in shape)
    ours, theirs = ([resize(plane, small) for plane in each] for each in (picture, like))
    ours[0], theirs[0] = np.maximum(ours[0], 0) + _DARK, np.maximum(theirs[0], 0) + _DARK
    frame_gradient, like_gradient = gradient_directions(ours[0]), gradient_directions(theirs[0])
    clarity = np.maximum(
        np.square(frame_gradient).sum(axis=0), np.square(like_gradient).sum(axis=0)
    )
    confidence = np.maximum(
        cv2.blur((frame_gradient * like_gradient).sum(axis=0) - _AGREEMENT * clarity, (5, 5)), 0
    )
    total = _averaged(confidence) + _PRIOR

    gain = np.exp(_averaged(confidence * np.log(theirs[0] / ours[0])) / total)
    enlarged = resize(gain, shape)
    lit = picture * enlarged
    lit[0] += _DARK * (enlarged - 1)
    for plane in (1, 2):
        lit[plane] += resize(
            _averaged(confidence * (theirs[plane] - gain * ours[plane])) / total, shape
        )
    return lit


def _averaged(values: np.ndarray) -> np.ndarray:
    return cv2.blur(cv2.blur(values, _REACH), _REACH)

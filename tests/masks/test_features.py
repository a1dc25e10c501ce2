"""The features' kernels against plain NumPy and OpenCV."""

import cv2
import numpy as np
import pytest

from bgsub.masks.cells import Crop
from bgsub.masks.features import FEATURES, features_of, inputs_of
from bgsub.masks.photometry import square, unflatten
from bgsub.masks.rendering import as_background
from tests.masks.helpers import scattered


def plain_features(inputs):
    frame, background, others, (distance, per_noise) = np.split(inputs, [3, 6, 10])
    residual = frame - background

    def compressed(values):
        return 3 * values / (1 + np.abs(values))

    def blurred(plane):
        return cv2.GaussianBlur(plane, (5, 5), 1.5)

    size = np.abs(residual[0]) + np.abs(residual[1:]).sum(axis=0) / 4
    lit, usual = (np.maximum(picture[0], 0) + 0.05 for picture in (frame, background))
    tint = np.abs(frame[1:] - np.minimum(lit / usual, 2) * background[1:]).sum(axis=0)
    least, most = ([f(plane, square(9)) for plane in background] for f in (cv2.erode, cv2.dilate))
    novelty = np.abs(frame - frame.clip(least, most)).sum(axis=0)
    a, b = ((picture[0] - blurred(picture[0])) * per_noise for picture in (frame, background))
    apart = np.abs(others - [background[0], frame[0], frame[0], background[0]]) * per_noise / 6
    return {
        "distance": np.log1p(distance) - 1,
        "residual_y": compressed(3 * residual[0]),
        "residual_u": compressed(10 * residual[1]),
        "residual_v": compressed(10 * residual[2]),
        "whitened_y": compressed(residual[0] * per_noise / 3),
        "log_frame": np.log(lit),
        "prominence": 4 * size / (cv2.dilate(size, square(5)) + 1 / per_noise) - 2,
        "log_gain": compressed(2 * np.log(lit / usual)),
        "tint": compressed(12 * tint),
        "log_noise": np.log(50 / per_noise),
        "novelty": compressed(novelty * per_noise / 4),
        "texture_kept": 2 * blurred(a * b) / np.sqrt((blurred(a * a) + 1) * (blurred(b * b) + 0.3)),
        "change_before": compressed(apart[0]),
        "change_after": compressed(apart[3]),
        "motion_before": compressed(apart[1]),
        "motion_after": compressed(apart[2]),
    }


@pytest.mark.parametrize("shape", [(32, 32), (17, 17), (45, 83)])
def test_features_follow_their_formulas(shape):
    inputs = np.random.default_rng(0).normal(0.3, 0.4, (12, *shape)).astype(np.float32)
    inputs[10:] = 20 * np.abs(inputs[10:]) + 0.5
    expected = plain_features(inputs)
    for name, feature in zip(FEATURES, features_of(inputs), strict=True):
        np.testing.assert_allclose(feature, expected[name][8:-8, 8:-8], atol=1e-4, err_msg=name)


@pytest.mark.parametrize("seed", range(6))
def test_inputs_are_the_pictures_cropped_with_their_borders_repeated(seed):
    residual, neighbours, truth = scattered(seed)
    photometry, background = residual.noise.photometry, residual.background
    if seed > 2:
        basis, weights = np.array([background, background / 2]), np.array([0.5, 1, 0, 0, 0])
        residual.unrendered = as_background(weights, basis, photometry.format)
    active = np.uint8(np.random.default_rng(seed).random([-(-n // 16) for n in truth.shape]) < 0.02)
    active[0, -1] = active[-1, 0] = 1
    crop = Crop.around(active, truth.shape)

    def planes(samples):
        for plane, zero in zip(
            unflatten(samples, photometry.format), photometry.zeros, strict=True
        ):
            step = 1 if plane.shape == truth.shape else 2
            yield (taken(plane, step) - zero) / (1.2 * 85)
        yield from [0 * taken(truth)] * (3 - len(photometry.zeros))

    def taken(plane, step=1):
        rows, columns = crop.rows // step, crop.columns // step
        return plane.take(rows, 0, mode="clip").take(columns, 1, mode="clip").astype(float)

    expected = [*planes(residual.samples), *planes(background)]
    expected += [next(planes(each)) for each in neighbours]
    expected += [taken(residual.distances) / 8, taken(residual.noise.whitening[0]) * 85]
    np.testing.assert_allclose(inputs_of(residual, neighbours, crop), expected, atol=1e-4)

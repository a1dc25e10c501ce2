"""The robust estimates that a plate is made of."""

import numpy as np
import pytest

from bgsub.learning.initial.mode import temporal_mode
from bgsub.learning.median import median_where
from bgsub.learning.solver import LowRank
from bgsub.learning.upsample import Example, upsample
from bgsub.video import PictureFormat
from bgsub.video.geometry import resize


@pytest.mark.parametrize("count", [1, 2, 5, 8, 9, 20])
def test_the_lower_median_of_what_is_chosen(count):
    rng = np.random.default_rng(0)
    pictures, chosen = rng.normal(size=(count, 3, 40)).astype("f4"), rng.random((count, 40)) < 0.5
    chosen[:, 0] = False
    expected = [
        np.quantile(pictures[rows, :, pixel], 0.5, axis=0, method="lower")
        if rows.any()
        else [0] * 3
        for pixel, rows in enumerate(chosen.T)
    ]
    np.testing.assert_array_equal(median_where(pictures, chosen).T, expected)


def test_the_mode_is_what_recurs_exactly_though_it_is_rare():
    rng = np.random.default_rng(0)
    wall = rng.normal(100, 5, (3, 30, 40))
    pictures = np.float32(rng.normal(40, 15, (30, 3, 30, 40)))
    pictures[::5] = wall + rng.normal(0, 0.5, (6, 3, 30, 40))
    mode, restless = temporal_mode(pictures)
    assert np.abs(mode - wall).max() < 2
    assert not restless.any()


def test_water_has_no_mode_and_gets_the_median():
    pictures = np.full((31, 3, 30, 80), 40, np.float32)
    pictures[..., :24] += np.random.default_rng(0).normal(0, 15, (31, 3, 30, 24))
    mode, restless = temporal_mode(pictures)
    assert restless[:, :20].all() and not restless[:, 32:].any()
    np.testing.assert_array_equal(mode[..., :20], np.median(pictures[..., :20], axis=0))


@pytest.mark.parametrize("depth", [8, 16])
def test_detail_is_free_of_masked_objects_and_of_one_that_was_missed(depth):
    large, small = (PictureFormat(side, side, "gray", depth) for side in (64, 16))
    scene = np.random.default_rng(0).integers(90, 110, (64, 64)).astype(large.dtype)
    frames, masks = np.array([scene] * 20), np.zeros((20, 16, 16), np.uint8)
    frames[:17, 8:24:2, 8:24], masks[:17, 1:7, 1:7] = 250, 1
    frames[4:10, 40:56:2, 40:56] = 250
    examples = [
        Example(row, (frame,), (resize(frame, (16, 16)),), mask)
        for row, (frame, mask) in enumerate(zip(frames, masks, strict=True))
    ]
    fit = LowRank(np.ones((20, 1)), np.float32(resize(scene, (16, 16))).reshape(1, -1))
    basis, _ = upsample(fit, 0, small, large, examples)
    assert np.abs(basis.reshape(64, 64) - scene).max() < 1.5

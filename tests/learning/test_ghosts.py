"""What is taken out of a plate as an object that rested there, and what is left as scenery."""

import cv2
import numpy as np
import pytest

from bgsub.learning.initial.ghosts import step_across, without_ghosts

SHAPE, COUNT = (60, 80), 30
SPOT = np.s_[20:32, 30:42]


def scene(spot=70):
    ground = np.zeros((3, *SHAPE), np.float32)
    ground[0] = 40 + cv2.blur(np.random.default_rng(0).normal(0, 3, SHAPE), (3, 3))
    plate = ground.copy()
    plate[0][SPOT] += spot
    return ground, plate, np.repeat(plate[None], COUNT, axis=0)


def cleaned(plate, pictures, restless=False):
    noise = np.random.default_rng(1).normal(0, 0.5, pictures.shape).astype(np.float32)
    return without_ghosts(plate, pictures + noise, np.full(SHAPE, restless))


@pytest.mark.parametrize("away", [np.s_[:1], np.s_[-1:], np.s_[-4:], np.s_[12:15]])
def test_a_thing_that_is_ever_gone_is_taken_out(away):
    ground, plate, pictures = scene()
    pictures[away] = ground
    assert np.abs(cleaned(plate, pictures) - ground).max() < 3


@pytest.mark.parametrize("returns", [False, True])
def test_a_thing_that_shifts_is_taken_out_unless_it_sways_back(returns):
    ground, plate, pictures = scene()
    shifted = ground.copy()
    shifted[0, 20:32, 42:54] += 70
    pictures[np.s_[12:16] if returns else np.s_[-4:]] = shifted
    expected = plate if returns else ground
    assert np.abs(cleaned(plate, pictures) - expected)[0, 21:31, 31:40].max() < 3


def test_snow_that_only_thins_and_shrinks_stays():
    ground, plate, _ = scene(0)
    plate[0, 30:34, 30:42] += 90
    ground[0, 30:34, 30:34] += 50
    pictures = np.array([plate] * 24 + [ground] * 6)
    assert np.array_equal(cleaned(plate, pictures), plate)


def test_a_reflection_that_is_shaded_now_and_then_stays():
    ground, plate, _ = scene(0)
    ground[0] = 40
    y, x = np.indices(SHAPE)
    plate[0] = 40 + 60 * np.exp(-((y - 30) ** 2 + (x - 40) ** 2) / 100)
    pictures = np.array([plate] * 12 + [ground] * 4 + [plate] * 14)
    assert np.array_equal(cleaned(plate, pictures), plate)


def test_a_thing_among_waves_is_taken_out():
    ground, plate, pictures = scene()
    pictures[-6:] = ground
    for picture in pictures[-6:]:  # a wave that runs through its place, and far beyond
        picture[0, 14:38, 5:75] -= 12
    assert np.array_equal(cleaned(plate, pictures), plate)
    assert cleaned(plate, pictures, restless=True)[0][SPOT].max() < 45


def test_steps_across_an_outline_follow_sobels_slope():
    rng = np.random.default_rng(0)
    blobs = np.uint8(cv2.GaussianBlur(rng.normal(size=SHAPE), (0, 0), 2) > 0.05)
    picture, plate = rng.normal(0, 9, (2, 3, *SHAPE)).astype(np.float32)
    rim = np.flatnonzero(blobs > cv2.erode(blobs, np.ones((3, 3))))
    inside, lost = np.empty_like(rim), np.empty(len(rim), np.float32)
    step_across(blobs, rim, picture, plate, inside, lost)

    slopes = np.array(
        [cv2.Sobel(blobs, cv2.CV_64F, *way, ksize=5).take(rim) for way in ((0, 1), (1, 0))]
    )
    slopes /= np.hypot(*slopes) + 1e-3
    places = (np.rint(np.unravel_index(rim, SHAPE) + side * slopes) for side in (2, -1))
    near, far = (np.ravel_multi_index(each.astype(int), SHAPE, "clip") for each in places)
    known, seen = (
        np.abs(x[:, near] - x[:, far]).sum(axis=0)
        for x in (plate.reshape(3, -1), picture.reshape(3, -1))
    )
    np.testing.assert_array_equal(inside, near)
    np.testing.assert_allclose(lost, known - seen, atol=1e-4)

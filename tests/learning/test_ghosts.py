"""What is taken out of a plate as an object that rested there, and what is left as scenery."""

import cv2
import numpy as np
import pytest

from bgsub.learning.initial.ghosts import without_ghosts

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


def test_the_last_frame_alone_finishes_what_others_began():
    ground, y, x = scene()[0], *np.indices(SHAPE)
    pictures = np.array([ground] * COUNT)
    for picture, shift in zip(pictures, [0] * (COUNT - 3) + [8, 11, 19], strict=True):
        picture[0, np.hypot((x - 28 - shift) / 7.5, (y - 30) / 4) <= 1] -= 70
    assert np.abs(cleaned(pictures[0], pictures) - ground)[0, 28:33, :37].max() < 3

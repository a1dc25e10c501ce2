"""Soft edges, against the alpha that a scene was drawn with."""

import cv2
import numpy as np
import pytest

import bgsub
from bgsub.masks.matting import soft_edge
from tests import kinds
from tests.clips import read_clip

SHAPE = (120, 160)
WALL = np.float32([200, 205, 190]) + 6 * kinds.mottle(SHAPE, 3)[..., None]
COAT = np.float32([130, 30, 40])


def blurred(mask, sigma):
    return cv2.GaussianBlur(mask.astype(np.float32), (0, 0), sigma) if sigma else mask * 1.0


def matte_of(frame, background, mask):
    rows, columns, alpha, _ = soft_edge(frame, background, mask.astype(np.uint8), 10, 255)
    matte = mask.astype(float)
    matte[rows, columns] = alpha
    return matte


@pytest.mark.parametrize("seed", range(6))
def test_alpha_is_found_whatever_the_blur_and_wherever_the_mask_ends(seed):
    rng = np.random.default_rng(seed)
    shape = kinds.ellipses(SHAPE, [rng.uniform(40, 80, 2)], rng.uniform(15, 35, 2))[0]
    alpha, colour = blurred(shape, rng.uniform(0.8, 3)), rng.uniform(0, 110, 3)
    (frame,) = kinds.recorded([WALL + alpha[..., None] * (colour - WALL)], 1.5, seed=seed)
    errors = np.abs(matte_of(frame, WALL, alpha > rng.uniform(0.25, 0.7)) - alpha)
    assert errors[(alpha > 0.02) & (alpha < 0.98)].mean() < 0.04
    assert errors.max() < 0.2


def test_a_sharp_edge_stays_hard_beside_a_pattern_and_a_shadow():
    mask = np.zeros(SHAPE, bool)
    mask[30:90, 50:100] = True
    frame = np.where(mask[..., None], 110, WALL)
    frame[34:86, 54:96] = 20  # darker than its border, which must not look half clear
    frame[90:110, 40:120] *= 0.8
    matte = matte_of(frame, WALL, mask)
    assert matte[31:89, 51:99].min() > 0.95
    assert matte[93:].max() == 0


@pytest.mark.parametrize("mask", [np.zeros(SHAPE, bool), np.ones(SHAPE, bool), WALL[..., 0] > 205])
def test_the_mask_stands_where_the_picture_says_nothing(mask):
    np.testing.assert_array_equal(matte_of(WALL, WALL, mask), mask)


@pytest.fixture(scope="module")
def walker():
    alphas = np.array([blurred(each, 1.5) for each in kinds.crossing(20, SHAPE, (12, 25))])
    return WALL + alphas[..., None] * (COAT - WALL), alphas


def test_the_cutouts_edge_has_none_of_the_backgrounds_colour(tmp_path, walker):
    light, alphas = walker
    bgsub.separate(kinds.recorded(light, 1), tmp_path, outputs="cutout,matte,mask", fps=25)
    cutout, edge = read_clip(tmp_path / "cutout.mov", "rgba"), (alphas > 0.1) & (alphas < 0.9)
    assert np.abs(cutout[..., 3] / 255 - alphas)[edge].mean() < 0.05
    assert np.abs(cutout[..., :3] - COAT)[edge].mean() < 8 < 50 < np.abs(light - COAT)[edge].mean()
    assert set(np.unique(read_clip(tmp_path / "mask.mkv", "gray"))) == {0, 255}


def test_the_matte_of_deep_grey_input_keeps_to_the_regions(tmp_path, walker):
    light, alphas = walker
    frames = kinds.recorded(200 * light[..., 1], 200, np.uint16)
    bgsub.separate(frames, tmp_path, outputs="matte", ignore="0,0,160,20", fps=25)
    matte = read_clip(tmp_path / "matte.mkv", "gray") / 255
    assert alphas[:, :20].max() > 0.9 and not matte[:, :20].any()
    assert np.abs(matte - alphas)[:, 24:][alphas[:, 24:] > 0.02].mean() < 0.03

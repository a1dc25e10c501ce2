"""The detector's kernels against plain NumPy and OpenCV."""

import cv2
import numpy as np
import pytest
from bgsub.masks.calibration import calibrate
from bgsub.masks.outline import drop_small, enlarge

from bgsub.masks import kernels

SHAPE = (23, 37)


@pytest.fixture(params=range(3))
def pair(request):
    rng = np.random.default_rng(request.param)
    background = np.array([rng.uniform(5, 200, SHAPE), *rng.uniform(-9, 9, (2, *SHAPE))], "f4")
    return rng, (background * rng.uniform(0.2, 1.6, background.shape)).astype("f4"), background


def ratio(picture, background):
    return (picture[0] + 4.0) / (background[0] + 4.0)


def change_bins(picture, background):
    r = ratio(picture, background)
    u, v = ((picture[1:] - r * background[1:]) / 2.1 + 6.5).clip(0, 12).astype(int)
    return ((np.log2(r) * 6 + 18).clip(0, 23).astype(int) * 13 + u) * 13 + v


def sobel(picture):
    return np.array([cv2.Sobel(picture[0], -1, *axis) / 8 for axis in ((1, 0), (0, 1))])


def texture(picture, background):
    seen, expected = sobel(picture), sobel(background)
    energy = ratio(picture, background) ** 2 * np.square(expected).sum(axis=0)
    cosine = (seen * expected).sum(axis=0) / (np.hypot(*seen) * np.hypot(*expected) + 1e-3)
    return energy / (energy + 1), energy / (energy + 1) * cosine


def interior(mask):
    return np.pad(mask[1:-1, 1:-1], 1)


def test_distances_are_mahalanobis_under_the_measured_noise(pair):
    rng, picture, background = pair
    mixing = rng.uniform(-6, 6, (3, 3))
    noise = np.einsum("ij,njhw->nihw", mixing, rng.standard_normal((400, 3, *SHAPE))).astype("f4")
    nothing, plate = np.zeros(SHAPE, np.uint8), np.zeros_like(background)
    calibration = calibrate(((each, plate, nothing) for each in noise), plate, shadows=False)
    precision = np.linalg.inv(mixing @ mixing.T + np.diag([6.25, 4, 4]))
    residual = picture - background
    expected = np.sqrt(np.einsum("ihw,ij,jhw->hw", residual, precision, residual))
    np.testing.assert_allclose(calibration.distances(picture, background), expected, rtol=0.06)


@pytest.mark.parametrize("polarity", [-1.0, 0.0, 1.0])
def test_grade(pair, polarity):
    rng, picture, background = pair
    distances = rng.uniform(0.1, 30, SHAPE).astype("f4")
    peaks, whitening = cv2.dilate(distances, None), rng.uniform(0.02, 0.3, SHAPE).astype("f4")
    opacity, out = rng.random(kernels.CHANGE_BINS, "f4"), np.empty(SHAPE, np.uint8)
    measures = (distances, peaks, whitening, opacity)
    kernels.grade(picture, background, *measures, 2.7, 5.0, polarity, out)
    share, brighter = distances / peaks, picture[0] - background[0]
    score = distances * np.minimum(1, share / 0.33) ** 2
    changed = (score > 2.7) & (polarity * brighter >= 0)
    inside = share >= np.where(np.abs(brighter) * whitening > 2.7, 0.25, 0.6)
    score = inside * np.minimum(score, 10) * opacity[change_bins(picture, background)]
    padded = np.pad(background, ((0, 0), (3, 3), (3, 3)), "edge")
    around = np.lib.stride_tricks.sliding_window_view(padded, (7, 7), (1, 2))
    nearby = np.abs(around - picture[..., None, None]).sum(axis=0).min(axis=(2, 3)) < 24
    seeds = (score > 5) & ~(nearby & (1 / whitening > 7))
    np.testing.assert_array_equal(out, changed * (1 + (score > 2.7) + seeds.astype(int)))


def test_tally_changes(pair):
    rng, picture, background = pair
    where, soft = rng.integers(0, 2, (2, *SHAPE), np.uint8)
    tally = np.zeros((kernels.CHANGE_BINS, 4))
    kernels.tally_changes(picture, background, where, soft, tally)
    bins = change_bins(picture, background).ravel()
    for column, values in zip(tally.T, (*texture(picture, background), 1, soft), strict=True):
        expected = np.bincount(bins, interior(values * where).ravel(), kernels.CHANGE_BINS)
        np.testing.assert_allclose(column, expected, atol=1e-3)


def test_blob_evidence(pair):
    rng, picture, background = pair
    blobs = (rng.random(SHAPE) < 0.6).astype(np.uint8)
    count, labels = cv2.connectedComponents(blobs, connectivity=4)
    grades, support = rng.integers(0, 4, (2, *SHAPE), np.uint8)
    sums = np.zeros((count, 7))
    kernels.blob_evidence(picture, background, labels, grades, support, sums)
    weight, kept = texture(picture, background)
    seen, expected = np.hypot(*sobel(picture)), np.hypot(*sobel(background))
    rim = blobs > cv2.erode(blobs, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)))
    inner = (np.maximum(weight, seen**2 / (seen**2 + 4)), kept, rim * seen, rim * expected)
    for column, values in zip(
        sums.T, (1, grades == 3, support, *map(interior, inner)), strict=True
    ):
        total = np.bincount(labels.ravel(), (values * blobs).ravel())
        np.testing.assert_allclose(column, total, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("size", [(148, 92), (149, 95), (75, 47)])
def test_enlarge_is_bilinear_on_a_flat_picture(pair, size):
    mask = (pair[0].random(SHAPE) < 0.5).astype(np.uint8)
    out = enlarge(mask, np.zeros(SHAPE, np.uint8), np.zeros(size[::-1], np.uint8), 1.0)
    smooth = cv2.resize(mask.astype("f4"), size)
    decided = np.abs(smooth - 0.5) > 0.01
    np.testing.assert_array_equal(out[decided], 255 * (smooth[decided] > 0.5))


def test_enlarge_finds_the_true_edge():
    truth = cv2.circle(np.zeros((96, 96), np.uint8), (47, 45), 30, 255, -1)
    luma = np.where(truth, 200, 60).astype(np.uint8)
    small = cv2.resize(luma, (24, 24), interpolation=cv2.INTER_AREA)
    assert np.count_nonzero(enlarge((small > 130).view(np.uint8), small, luma, 1.0) != truth) < 6


def test_drop_small_counts_pixels():
    mask = np.zeros((9, 9), np.uint8)
    mask[:2, :2] = mask[8, :5] = 255
    assert [np.count_nonzero(drop_small(mask, area)) for area in (4, 5, 6)] == [9, 5, 0]

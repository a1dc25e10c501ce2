import cv2
import numpy as np
import pytest

from bgsub.masks.noise import Noise
from bgsub.masks.photometry import Photometry, planes_of, unflatten
from bgsub.masks.rendering import as_background, render
from bgsub.video import PictureFormat


@pytest.mark.parametrize(("chroma", "depth"), [("gray", 8), ("420", 8), ("444", 8), ("420", 16)])
@pytest.mark.parametrize("size", [(70, 40), (37, 23), (2, 2), (5, 1), (1, 5)])
def test_distances_are_whitened_lengths_of_the_smoothed_difference(chroma, depth, size):
    format, rng = PictureFormat(*size, chroma, depth), np.random.default_rng(0)
    samples = rng.integers(90, 160, format.samples).astype(format.dtype)
    background = rng.uniform(90, 160, format.samples).astype(np.float32)
    whitening = rng.uniform(-1, 1, (6, format.height, format.width)).astype(np.float32)

    luma, *colours = unflatten(samples - background.astype(float), format)
    difference = np.zeros((3, *luma.shape))
    difference[0] = cv2.sepFilter2D(luma, -1, *[np.array([0.25, 0.5, 0.25])] * 2)
    step = 2 if chroma == "420" else 1
    for plane, values in zip(difference[1:], colours, strict=False):
        plane[:] = values.repeat(step, 0).repeat(step, 1)[: format.height, : format.width]
    factor = np.zeros((3, 3, *luma.shape))
    factor[np.tril_indices(3)] = whitening
    lengths = np.linalg.norm(np.einsum("abij,bij->aij", factor, difference), axis=0)

    noise = Noise(Photometry(format, 0, 8 / 5, 100), whitening)
    found = noise.compare(samples, background).distances
    np.testing.assert_allclose(found + 0.5, np.minimum(5 * lengths, 255), atol=0.501)


@pytest.mark.parametrize(("chroma", "depth"), [("gray", 8), ("420", 8), ("444", 8), ("420", 16)])
@pytest.mark.parametrize("size", [(70, 40), (37, 23), (1, 5)])
@pytest.mark.parametrize("rank", [1, 4, 5, 9])
def test_a_background_may_come_as_its_parts(chroma, depth, size, rank):
    format, rng = PictureFormat(*size, chroma, depth), np.random.default_rng(rank)
    samples = rng.integers(0, 256, (3, format.samples)).astype(format.dtype)
    whitening = rng.uniform(-0.1, 0.1, (6, format.height, format.width)).astype(np.float32)
    basis = rng.uniform(-100, 100, (rank, format.samples)).astype(np.float32)
    planes = planes_of(np.arange(format.samples), format)
    rows = np.hstack([rng.normal(size=(3, rank)), rng.normal(120, 30, (3, len(planes)))])
    rendered = (rows @ np.vstack([basis, planes])).clip(0, 2**depth - 1).astype(np.float32)

    background = as_background(rows[0], basis, format)
    np.testing.assert_allclose(render(background, format, np.float32), rendered[0], atol=1e-3)
    np.testing.assert_allclose(render(background, format, format.dtype), rendered[0], atol=0.501)
    noise = Noise(Photometry(format, 0, 8 / 5, 100), whitening)
    found = noise.distances(samples, as_background(rows, basis, format))
    expected = np.int32(
        [noise.compare(*pair).distances for pair in zip(samples, rendered, strict=True)]
    )
    assert np.abs(found - expected).max() <= 1
    assert np.mean(found != expected) < 0.01

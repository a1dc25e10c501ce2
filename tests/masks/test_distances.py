import cv2
import numpy as np
import pytest

from bgsub.masks.differences import Background, basis_dtype
from bgsub.masks.distances import distance_maps
from bgsub.masks.photometry import planes_of, unflatten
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

    stacks = (np.array([each[::-1], each, each[::-1]]) for each in (samples, background))
    found = distance_maps(*stacks, format, whitening, 5.0)[1]
    np.testing.assert_allclose(found + 0.5, np.minimum(5 * lengths, 255), atol=0.501)


@pytest.mark.parametrize(("chroma", "depth"), [("gray", 8), ("420", 8), ("444", 8), ("420", 16)])
@pytest.mark.parametrize("size", [(70, 40), (37, 23), (1, 5)])
@pytest.mark.parametrize("rank", [1, 4, 5, 9])
def test_a_background_may_come_as_its_parts(chroma, depth, size, rank):
    format, rng = PictureFormat(*size, chroma, depth), np.random.default_rng(rank)
    samples = rng.integers(0, 256, (3, format.samples)).astype(format.dtype)
    whitening = rng.uniform(-0.1, 0.1, (6, format.height, format.width)).astype(np.float32)
    basis = rng.integers(-100, 100, (rank, format.samples)).astype(basis_dtype(format))
    planes = planes_of(np.arange(format.samples), format)
    coefficient_rows = np.hstack(
        [rng.normal(size=(3, rank)), rng.normal(120, 30, (3, len(planes)))]
    )
    rendered = (coefficient_rows @ np.vstack([basis, planes])).clip(0, 255).astype(np.float32)

    found = distance_maps(
        samples, Background(coefficient_rows, basis, 255.0), format, whitening, 5.0
    )
    expected = distance_maps(samples, rendered, format, whitening, 5.0)
    assert np.abs(found - expected.astype(int)).max() <= 1
    assert np.mean(found != expected) < 0.01

import cv2
import numpy as np
import pytest

from bgsub.analysis.objects import Blob, find_objects, joined
from bgsub.analysis.tracking import splitting


@pytest.mark.parametrize("radius", [5, 40])
def test_pixels_are_spread_evenly_over_the_runs(radius):
    mask = cv2.circle(np.zeros((90, 100), np.uint8), (50, 44), radius, 255, 3)
    rows, columns = mask.nonzero()
    count = min(len(rows), splitting._SAMPLES)
    expected = (columns + 1j * rows)[np.arange(count) * len(rows) // count]
    np.testing.assert_array_equal(splitting.pixels_of(find_objects(mask)[1]), expected)


def test_the_mixture_is_that_of_plain_expectation_maximisation():
    rng = np.random.default_rng(0)
    pixels, centres, axes = (rng.normal(0, 6, (n, 2)) @ (1, 1j) for n in (300, 3, 3))
    areas, variances = rng.uniform(50, 200, 3), np.abs(axes) + rng.uniform(2, 9, 3)
    fitted = centres.copy(), axes.copy()
    found = splitting._fit_mixture(pixels, areas, variances, *fitted)

    points = np.stack([pixels.real, pixels.imag], axis=1)
    for _ in range(splitting._ROUNDS):
        shares = np.empty((3, len(points)))
        for k, (centre, axis) in enumerate(zip(centres, axes, strict=True)):
            spread = variances[k] * np.eye(2) + [[axis.real, axis.imag], [axis.imag, -axis.real]]
            offsets = points - (centre.real, centre.imag)
            distances = (offsets @ np.linalg.inv(spread) * offsets).sum(axis=1)
            shares[k] = areas[k] * np.exp(-distances / 2) / np.sqrt(np.linalg.det(spread))
        shares /= shares.sum(axis=0)
        centres = shares @ pixels / shares.sum(axis=1)
        measured = (shares * (pixels - centres[:, None]) ** 2).sum(axis=1)
        axes = np.abs(axes) * measured / np.abs(measured)
    np.testing.assert_allclose(found, shares, atol=1e-6)
    np.testing.assert_allclose(fitted, (centres, axes), atol=1e-5)


def test_joined_objects_measure_as_their_pixels_do():
    mask = (np.random.default_rng(0).random((30, 40)) < 0.2).astype(np.uint8)
    whole = joined([Blob(*row) for row in find_objects(mask)[0]])
    rows, columns = mask.nonzero()
    (xx, xy), (_, yy) = np.cov(columns, rows, bias=True)
    expected = columns.mean(), rows.mean(), *cv2.boundingRect(mask), len(rows), xx, xy, yy
    assert whole[:10] == pytest.approx(expected)

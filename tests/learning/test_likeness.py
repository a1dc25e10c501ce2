import cv2
import numpy as np
import pytest

from bgsub.learning.initial.similarity import Pairs


@pytest.mark.parametrize("shape", [(19, 37), (3, 3), (1, 9)])
def test_pairs_against_holding_every_comparison(shape):
    rng, count = np.random.default_rng(0), 7
    pictures = rng.normal(0, 5, (count, 3, *shape)).astype(np.float32)
    slack = rng.uniform(20, 400, (count, *shape)).astype(np.float32)
    sizes = np.abs(pictures[:, None] - pictures).sum(axis=2)
    apart = np.array([[cv2.blur(each, (5, 5)) for each in row] for row in sizes])
    pairs = Pairs(pictures)
    np.testing.assert_allclose([pairs.apart(row) for row in range(count)], apart, rtol=1e-5)

    alike = np.square(slack / (apart**2 + slack))
    alike[range(count), range(count)] = 0
    best = alike.sum(axis=1).argmax(axis=0)[None]
    expected = np.take_along_axis(alike, best[None], axis=0)[0]
    np.put_along_axis(expected, best, expected.max(axis=0)[None], axis=0)
    np.testing.assert_allclose(pairs.likest(slack), expected, rtol=1e-4)

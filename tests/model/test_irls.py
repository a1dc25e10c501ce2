import numpy as np
import pytest

from bgsub.model import irls


def plain_fit(design, seen, z, scales):
    """Reweighted least squares with the Geman-McClure loss and a ridge."""
    for scale in scales:
        trust = (1 + ((seen - z @ design) / scale) ** 2) ** -2
        system = (design * trust) @ design.T + irls._RIDGE * np.eye(len(z))
        z = np.linalg.solve(system, design @ (trust * seen))
    return z


@pytest.mark.parametrize(("jump", "covered", "best"), [(0.1, 0, -1), (0.1, 150, 0), (9, 30, 1)])
def test_the_rivals_are_reweighted_fits_from_near_and_from_afar(jump, covered, best):
    rng = np.random.default_rng(0)
    design, known = rng.normal(0, 2, (5, 400)).astype(np.float32), rng.normal(size=5)
    seen = ((known + jump) @ design + rng.normal(0, 0.2, 400)).astype(np.float32)
    seen[:covered] += 40 + 300 * (best == 0) * design[0, :covered]
    look = (known @ design).astype(np.float32)
    rivals, errors = np.empty((2, 5)), np.empty((2, 400), np.float32)

    found, *goes_on = irls.fit_hypotheses(design, seen, known, look, rivals, errors)
    nearby = plain_fit(design, seen, known, irls._SCALES[:2])
    np.testing.assert_allclose(rivals[0], nearby, atol=2e-3)
    if best >= 0:
        afar = plain_fit(design, seen, nearby, irls._SCALES[2:])
        np.testing.assert_allclose(rivals[1], afar, atol=2e-3)
    assert (found, goes_on[max(best, 0)]) == (best, jump < 1)

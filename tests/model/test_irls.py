import numpy as np
import pytest

from bgsub.model import irls


def plain_fit(design, frame, z, scales):
    """Reweighted least squares with the Geman-McClure loss and a ridge."""
    for scale in scales:
        weights = (1 + ((frame - z @ design) / scale) ** 2) ** -2
        system = (design * weights) @ design.T + irls._RIDGE * np.eye(len(z))
        z = np.linalg.solve(system, design @ (weights * frame))
    return z


@pytest.mark.parametrize(("jump", "covered", "best"), [(0.1, 0, -1), (0.1, 150, 0), (9, 30, 1)])
def test_the_rivals_are_reweighted_fits_from_near_and_from_afar(jump, covered, best):
    rng = np.random.default_rng(0)
    design, start = rng.normal(0, 2, (5, 400)).astype(np.float32), rng.normal(size=5)
    frame = ((start + jump) @ design + rng.normal(0, 0.2, 400)).astype(np.float32)
    frame[:covered] += 40 + 300 * (best == 0) * design[0, :covered]
    start_values = (start @ design).astype(np.float32)
    hypotheses, errors = np.empty((2, 5)), np.empty((2, 400), np.float32)

    found, *continues = irls.fit_hypotheses(design, frame, start, start_values, hypotheses, errors)
    nearby = plain_fit(design, frame, start, irls._SCALES[:2])
    np.testing.assert_allclose(hypotheses[0], nearby, atol=2e-3)
    if best >= 0:
        afar = plain_fit(design, frame, nearby, irls._SCALES[2:])
        np.testing.assert_allclose(hypotheses[1], afar, atol=2e-3)
    assert (found, continues[max(best, 0)]) == (best, jump < 1)

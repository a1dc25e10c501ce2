"""From a warm start every solver fits the weak components, or does not say that it converged."""

import numpy as np
import pytest

from benchmarks.planted import plant
from bgsub.algorithms import SOLVERS
from bgsub.algorithms.decompose import decompose
from tests.algorithms.lamps import NOISE, lamps

every_solver = pytest.mark.parametrize("solver", SOLVERS)


def coarse(scene):
    """The truth as a coarse fit would give it: edges blurred, and each lamp's level unsteady."""
    U, V = scene.U.copy(), scene.V.copy()
    U[:, 1:] = sum(np.roll(U[:, 1:], shift, axis=0) for shift in range(-2, 3)) / 5
    V[:, 1:] *= np.random.default_rng(1).uniform(0.6, 1.2, V[:, 1:].shape)
    return U, V


@every_solver
@pytest.mark.parametrize(("sample", "gamma", "share"), [(1, 0.05, 0.05), (0.2, 0.15, 0.2)])
@pytest.mark.parametrize("noise", [NOISE, 0.4])
def test_lamps_regain_their_edges(solver, sample, gamma, share, noise):
    scene = lamps([150, 100, 30, 15], noise=noise, passers=0.01, pixels=25600)
    first, result = (
        decompose(scene.Y, 5, solver, None, gamma, count, 2e-4, sample=sample, start=coarse(scene))
        for count in (0, 20)
    )
    assert scene.error(first) > 25
    assert scene.error(result) < share * scene.error(first)


@every_solver
def test_one_frame_with_a_lamp_wrong_is_not_taken_for_outliers(solver):
    scene = lamps([80])
    V = scene.V.copy()
    V[7, 1] = 1 - V[7, 1]
    result = decompose(scene.Y, 2, solver, None, 0.05, 20, 2e-4, start=(scene.U, V))
    assert result.converged
    assert scene.error(result) < NOISE / 4


def test_the_papers_step_does_not_call_a_crawl_converged():
    planted = plant(200, 150, condition=1000)
    start = planted.truth.U, planted.truth.V * [1, 1, 0.5]
    crawl = planted.solve("factorized", start=start, step=0.5, tol=1e-5, max_iter=30)
    assert crawl.history[-1].relative_change < 1e-5
    assert not crawl.converged
    assert planted.error(planted.solve("factorized", start=start).factors) < 1e-6


def test_a_warm_start_keeps_the_incoherence_bound():
    planted = plant(200, 150)
    start = planted.solve("factorized")
    bounded = planted.solve("factorized", start=start, incoherence=0.5, max_iter=10).low_rank()
    assert np.abs(bounded).max() < np.abs(start.low_rank()).max() / 2

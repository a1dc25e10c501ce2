"""Growing the rank one component at a time."""

import numpy as np
import pytest

from benchmarks.planted import plant
from bgsub.algorithms import SOLVERS
from bgsub.algorithms.decompose import decompose
from tests.algorithms.lamps import NOISE, lamps

every_solver = pytest.mark.parametrize("solver", SOLVERS)


@every_solver
@pytest.mark.parametrize("height", [8, 60])
def test_the_next_component_is_a_small_lamp(solver, height):
    scene = lamps([height], hidden=0.3, passers=0.01)
    plate = scene.U[:, :1], scene.V[:, :1]
    result = decompose(scene.Y, 2, solver, scene.observed, 0.05, 8, 2e-4, start=plate)
    assert scene.error(result) < NOISE / 3


@every_solver
@pytest.mark.parametrize("max_iter", [0, 1, 2, 3, 12])
def test_max_iter_bounds_all_ranks_together(solver, max_iter):
    planted, seen = plant(130, 90, condition=30), []
    result = planted.solve(solver, start="grow", max_iter=max_iter, callback=seen.append)
    U, V = result.factors
    assert [record.iteration for record in result.history] == list(range(1, max_iter + 1))
    assert seen == list(result.history)
    assert not result.converged
    assert np.allclose(U.T @ U, np.eye(3))
    assert np.linalg.matrix_rank(V) == min(max_iter + 1, 3)


@every_solver
@pytest.mark.parametrize("p", [1, 0.3])
@pytest.mark.parametrize("condition", [30, 100, 1000])
def test_recovers_an_ill_conditioned_matrix(solver, p, condition):
    planted = plant(301, 233, condition=condition, p=p, seed=condition)
    result = planted.solve(solver, start="grow", max_iter=200)
    assert result.converged
    assert planted.error(result.factors) < 1e-6


@every_solver
def test_four_lamps_are_learned_one_by_one(solver):
    scene = lamps([80, 50, 30, 15], hidden=0.4, passers=0.01)
    result = scene.U[:, :1], scene.V[:, :1]
    for rank in range(2, 6):
        result = decompose(scene.Y, rank, solver, scene.observed, 0.05, 8, 2e-4, start=result)
    assert scene.error(result) < NOISE / 2


@every_solver
@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize("level", [0, 7])
def test_nothing_is_left_to_grow(solver, dtype, level):
    Y = np.full((70, 12), level, dtype)
    result = decompose(Y, 3, solver, start="grow")
    assert result.converged
    assert np.allclose(result.low_rank(), Y, atol=1e-2)

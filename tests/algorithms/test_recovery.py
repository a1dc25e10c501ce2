"""The solvers find planted matrices, in about as many iterations as the papers' algorithms take."""

import numpy as np
import pytest

from benchmarks.planted import first_below, plant
from bgsub.algorithms import SOLVERS
from bgsub.algorithms.result import StopReason
from tests.algorithms.test_kernels import trim

every_solver = pytest.mark.parametrize("solver", SOLVERS)


@every_solver
@pytest.mark.parametrize("p", [1, 0.3])
@pytest.mark.parametrize(("seed", "scale"), [(0, 1), (1, 1e-200), (2, 1e200), (3, 255), (4, 1e-3)])
def test_recovers_at_any_scale(solver, p, seed, scale):
    planted = plant(301, 233, p=p, seed=seed)
    result = planted._replace(Y=planted.Y * scale).solve(solver)
    U, V = result.factors
    assert result.converged
    assert planted.error((U, V / scale)) < 1e-6
    assert np.allclose(U.T @ U, np.eye(3), atol=1e-12)


@pytest.mark.parametrize("solver", ["amanpgc", "manpgc"])
@pytest.mark.parametrize("seed", range(6))
def test_continuation_leaves_no_row_behind(solver, seed):
    planted = plant(701, 533, outliers=0.1, outlier_size=1, p=0.3, seed=seed)
    assert planted.error(planted.solve(solver).factors) < 1e-6


@pytest.mark.parametrize(
    ("setting", "solver", "options", "reference"),
    [
        ({}, "manifold", {}, 22),
        ({}, "manifold", {"retraction": "projective"}, 22),
        ({}, "manifold", {"line_search": True}, 22),
        ({}, "factorized", {}, 30),
        ({}, "factorized", {"incoherence": 10}, 30),
        ({"p": 0.2}, "manifold", {}, 59),
        ({"p": 0.2}, "manifold", {"retraction": "projective"}, 59),
        ({"p": 0.2}, "factorized", {}, 72),
        ({"condition": 10}, "manifold", {}, 260),
        ({"condition": 10}, "factorized", {}, 858),
        ({"outliers": 0.2}, "manifold", {}, 312),
    ],
)
def test_iteration_counts(setting, solver, options, reference):
    """The references are those of dense NumPy versions of the algorithms, on another seed."""
    errors = plant(**setting).errors(solver, max_iter=int(1.2 * reference), **options)
    assert min(errors) < 1e-6


def test_iteration_count_of_huang_case_4():
    planted = plant(2000, 2000, 10, outliers=0.1, outlier_size=1, p=0.2)
    assert first_below(planted.errors("amanpgc", max_iter=35), 1e-6)


@every_solver
@pytest.mark.parametrize("shape", [(300, 200), (6400, 150)], ids=["entries", "runs"])
def test_recovers_from_a_sample(solver, shape):
    planted = plant(*shape, outliers=0.01)
    assert planted.error(planted.solve(solver, sample=0.5, gamma=0.15).factors) < 1e-6


@every_solver
@pytest.mark.parametrize("p", [1, 0.3])
def test_a_warm_start_saves_iterations_and_loses_no_accuracy(solver, p):
    planted = plant(301, 233, p=p)
    cold = planted.solve(solver)
    warm = planted.solve(solver, start=planted.solve(solver, max_iter=len(cold.history) // 3))
    assert len(warm.history) < len(cold.history)
    assert planted.error(warm.factors) < 1e-6


@pytest.mark.parametrize("retraction", ["orthographic", "projective"])
def test_a_manifold_step_is_the_papers(retraction):
    planted = plant(120, 90, p=0.5)
    start = planted.solve("manifold", max_iter=0)
    L, seen = start.low_rank(), planted.observed
    U, _, Vt = np.linalg.svd(L)
    U, V = U[:, :3], Vt[:3].T
    D = 0.7 / seen.mean() * trim((L - planted.Y) * seen, seen, planted.gamma)
    if retraction == "orthographic":
        expected = (L - D) @ V @ np.linalg.solve(U.T @ (L - D) @ V, U.T @ (L - D))
    else:
        left, sigma, right = np.linalg.svd(L - U @ U.T @ D - (D - U @ U.T @ D) @ V @ V.T)
        expected = left[:, :3] * sigma[:3] @ right[:3]
    result = planted.solve("manifold", max_iter=1, start=start, step=0.7, retraction=retraction)
    assert np.allclose(result.low_rank(), expected, atol=1e-10)


def test_the_incoherence_projection_bounds_the_rows():
    planted = plant(200, 150)
    sigma = np.linalg.norm(planted.solve("factorized", max_iter=0).low_rank(), 2)
    largest_entry = 2 * 0.5 * 3 * sigma / np.sqrt(200 * 150)
    bounded = planted.solve("factorized", incoherence=0.5, max_iter=20).low_rank()
    assert np.abs(bounded).max() <= largest_entry * (1 + 1e-9)
    assert np.abs(planted.solve("factorized", max_iter=20).low_rank()).max() > 2 * largest_entry


@every_solver
@pytest.mark.parametrize("step", [50, 1e300])
def test_too_long_a_step_never_converges_or_returns_nan(solver, step):
    result = plant(120, 90).solve(solver, step=step, max_iter=60)
    assert not result.converged
    assert np.isfinite(result.low_rank()).all()
    assert np.isfinite(result.history).all()
    if solver in ("manifold", "factorized"):
        assert result.stop_reason is StopReason.DIVERGED


def test_the_line_search_backs_off():
    planted = plant(200, 150)
    result = planted.solve("manifold", step=20, line_search=True)
    assert planted.error(result.factors) < 1e-6
    assert np.all(np.diff([record.objective for record in result.history]) <= 0)
    hopeless = planted.solve("manifold", step=1e9, line_search=True)
    assert hopeless.stop_reason is StopReason.STALLED


@pytest.mark.parametrize("solver", ["amanpgc", "manpgc"])
def test_min_threshold_is_in_the_units_of_the_data(solver):
    planted = plant(200, 150)
    Y = 1000 * planted.Y
    result = planted._replace(Y=Y).solve(solver, min_threshold=50)
    size = np.abs(Y - result.low_rank())
    huber = np.where(size < 50, size**2 / 2, 50 * (size - 25)).sum()
    assert result.history[-1].objective == pytest.approx(huber, rel=1e-6)

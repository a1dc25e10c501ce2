"""What `decompose` promises about its arguments and its result."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks.planted import plant
from bgsub.algorithms import SOLVERS
from bgsub.algorithms.decompose import decompose
from bgsub.errors import UsageError
from bgsub.runtime.cores import limit_threads

every_solver = pytest.mark.parametrize("solver", SOLVERS)


def same(first, second):
    return all(map(np.array_equal, first.factors, second.factors))


@every_solver
@pytest.mark.parametrize("sample", [1, 0.5])
def test_unobserved_entries_have_no_effect(solver, sample):
    Y, observed, _, _ = plant(2600, 30, p=0.6)
    options = {"solver": solver, "max_iter": 4, "sample": sample}
    expected = decompose(Y, observed=observed, **options)
    for filler in (0, 1e300, np.inf, np.nan):
        assert same(
            decompose(np.where(observed, Y, filler), observed=observed, **options), expected
        )
    assert same(decompose(np.where(observed, Y, np.nan), **options), expected)
    assert same(decompose(np.ma.masked_array(Y, ~observed), **options), expected)


@every_solver
def test_the_log(solver):
    planted, seen = plant(130, 90, p=0.7), []
    before = planted.solve(solver, max_iter=4).low_rank()
    result = planted.solve(solver, max_iter=5, callback=seen.append)
    L, last = result.low_rank(), result.history[-1]
    assert list(result.history) == seen
    assert [record.iteration for record in seen] == [1, 2, 3, 4, 5]
    assert np.all(np.diff([0, *(record.seconds for record in seen)]) > 0)
    assert (result.stop_reason, result.converged) == ("max_iter", False)
    Y, observed = planted.Y, planted.observed
    residual = np.abs(Y - L)[observed].sum() / np.abs(Y)[observed].sum()
    assert last.relative_residual == pytest.approx(residual)
    change = np.linalg.norm(L - before) / max(np.linalg.norm(L), np.linalg.norm(before))
    assert last.relative_change == pytest.approx(change)


@every_solver
@pytest.mark.parametrize("sample", [1, 0.5])
def test_threads_do_not_change_the_result(solver, sample):
    rng = np.random.default_rng(0)
    Y = rng.integers(0, 256, (120, 20001), np.uint8).T
    observed = Y > 20

    def solve(_=None):
        return decompose(Y, 2, solver, observed, max_iter=2, sample=sample)

    with limit_threads(1):
        expected = solve()
    with limit_threads(3), ThreadPoolExecutor(2) as callers:
        assert all(same(result, expected) for result in callers.map(solve, range(2)))


def test_the_seed_decides_the_sample():
    planted = plant(130, 90)
    first, again, other = (
        planted.solve("manifold", sample=0.5, seed=s, max_iter=2) for s in (1, 1, 2)
    )
    assert same(first, again)
    assert not same(first, other)


@pytest.mark.parametrize(
    "dtype", ["u1", "u2", ">u2", "i1", "i4", "u8", "f2", "f4", ">f8", "g", "?"]
)
def test_any_real_dtype_and_order(dtype):
    L = np.outer(np.arange(70) % 9, np.arange(30) % 7).astype(dtype)
    spaced = np.repeat(L, 2, axis=0)[::2]
    for Y in (L, np.asfortranarray(L), spaced, L[::-1]):
        before = Y.copy()
        result = decompose(Y, rank=1)
        assert result.converged
        assert np.allclose(result.low_rank(), Y, atol=1e-2)
        assert np.array_equal(Y, before)


DEGENERATE = {
    "zero": np.zeros((70, 12)),
    "constant": np.full((70, 12), 7.0),
    "rank 1": np.outer(np.arange(70), np.ones(12)),
    "as many frames as the rank": np.outer(np.arange(70), np.ones(3)),
    "square": np.full((3, 3), 2.0),
}


@every_solver
@pytest.mark.parametrize("name", DEGENERATE)
@pytest.mark.parametrize("dtype", [np.uint8, np.float64])
def test_degenerate_matrices(solver, name, dtype):
    Y = DEGENERATE[name].astype(dtype)
    result = decompose(Y, 3, solver)
    assert result.converged
    assert np.allclose(result.low_rank(), Y, atol=1e-2)
    assert np.allclose(result.factors[0].T @ result.factors[0], np.eye(3))

    observed = np.random.default_rng(0).random(Y.shape) < 0.5
    zeros = np.zeros((len(Y), 3)), np.zeros((Y.shape[1], 3))
    for start in (None, result, zeros):
        partial = decompose(Y, 3, solver, observed, max_iter=20, start=start)
        assert np.isfinite(partial.low_rank()).all()
        assert partial.stop_reason != "diverged"


@every_solver
def test_an_empty_row_or_column_is_zero_or_keeps_its_start(solver):
    planted = plant(150, 120)
    observed = np.ones(planted.Y.shape, bool)
    observed[5] = observed[:, 9] = False
    truth = planted.truth.U @ planted.truth.V.T
    cold = planted.solve(solver, observed=observed).low_rank()
    assert np.allclose(cold, truth * observed, atol=1e-4)
    U = planted.truth.U.copy()
    U[5] *= 2
    warm = planted.solve(solver, observed=observed, start=(U, planted.truth.V)).low_rank()
    assert np.allclose(warm, U @ planted.truth.V.T, atol=1e-4)


def test_with_nothing_observed_the_start_is_the_result():
    Y, _, (U, V), _ = plant(20, 10)
    result = decompose(Y, observed=np.zeros(Y.shape, bool), start=(U, V))
    assert np.allclose(result.low_rank(), U @ V.T)
    assert result.history == ()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"Y": np.ones(5)}, "pixels × frames"),
        ({"Y": np.ones((0, 5))}, "pixels × frames"),
        ({"Y": np.ones((6, 5), complex)}, "real"),
        ({"Y": np.full((6, 5), -np.inf)}, "infinite"),
        ({"Y": [[np.nan, np.inf]], "rank": 1}, "infinite"),
        ({"Y": np.full((6, 5), np.nan)}, "no observed entry"),
        ({"rank": 6}, "from 1 to 5 for a 6 × 5 matrix"),
        ({"rank": 0}, "rank"),
        ({"rank": 2.5}, "rank"),
        ({"solver": "svd"}, "manifold, factorized, amanpgc, manpgc"),
        ({"observed": np.ones((5, 6), bool)}, "observed"),
        ({"observed": np.ones((6, 5))}, "booleans"),
        ({"gamma": 1}, "gamma"),
        ({"gamma": np.nan}, "gamma"),
        ({"max_iter": -1}, "max_iter"),
        ({"tol": -1}, "tol"),
        ({"sample": 0}, "sample"),
        ({"seed": -1}, "seed"),
        ({"retraction": "polar"}, "orthographic or projective"),
        ({"step": 0}, "step"),
        ({"incoherence": -1}, "incoherence"),
        ({"min_threshold": np.inf}, "min_threshold"),
        ({"start": 3}, "pair"),
        ({"start": (np.ones((6, 4)), np.ones((5, 4)))}, "at rank 3"),
        ({"start": (np.ones((6, 2)), np.ones((5, 1)))}, "at rank 3"),
        ({"start": "svd"}, "grow"),
        ({"start": (np.ones((6, 3)), np.full((5, 3), np.nan))}, "finite"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(UsageError, match=message):
        decompose(**{"Y": np.ones((6, 5)), **arguments})


def test_the_registry_imports_nothing_heavy():
    code = "import sys, bgsub.algorithms; print({'numpy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

"""Noisy, ill-conditioned, unevenly observed matrices of whole numbers, from a warm start."""

from functools import cache

import numpy as np
import pytest

from bgsub.algorithms import SOLVERS
from bgsub.algorithms.decompose import decompose

PIXELS, NOISE = 12000, 3


@cache
def scene(frames, rank, seed):
    rng = np.random.default_rng(seed)
    U = rng.standard_normal((PIXELS, rank))
    V = rng.standard_normal((frames, rank)) * np.geomspace(4, 0.5, rank)
    U[:, 0], V[:, 0] = rng.uniform(60, 190, PIXELS), rng.normal(1, 0.03, frames)
    if rank > 2:
        V[:, 1] = 0
        V[5:8, 1] = 10  # A lamp that is on for three frames.
    background = V @ U.T
    video = background + rng.normal(0, NOISE, background.shape)
    observed = np.ones(video.shape, bool)
    for frame in range(frames):
        for left in rng.integers(0, PIXELS - 1500, 4):
            video[frame, left : left + 1500], observed[frame, left : left + 1500] = 255, False
    observed[3:, :300] = observed[:, 300:400] = False
    if frames > 20:
        observed[20] = False
    start = U + rng.normal(0, [3] + [0.2] * (rank - 1), U.shape), V * rng.normal(1, 0.005, V.shape)
    return video.round().clip(0, 255).astype(np.uint8).T, observed.T, start, background.T


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("sample", [1, 0.5, 0.2, 0.1])
@pytest.mark.parametrize("shape", [(100, 4, 0), (160, 8, 1), (24, 1, 2)], ids=str)
def test_settles_near_the_background(solver, sample, shape):
    Y, observed, start, background = scene(*shape)
    result = decompose(Y, shape[1], solver, observed, 0.05, 30, 1e-4, sample=sample, start=start)
    error, first_error = result.low_rank() - background, start[0] @ start[1].T - background
    assert result.history[-1].relative_change < 3e-4
    assert rms(error) < (0.5 if sample == 1 else 0.9) * rms(first_error)
    assert np.abs(error).max() < 12 * NOISE


@pytest.mark.parametrize("solver", SOLVERS)
def test_unobserved_rows_and_frames_keep_their_start(solver):
    Y, observed, start, _ = scene(100, 4, 0)
    result = decompose(Y, 4, solver, observed, 0.05, 30, 1e-4, start=start)
    moved = result.low_rank() - start[0] @ start[1].T
    # They follow the factor that they share with the rest, and no more.
    assert rms(moved[300:400]) < 0.3 * rms(moved)
    assert abs(moved[:, 20].mean()) < 0.2


@pytest.mark.parametrize("solver", SOLVERS)
def test_two_frames(solver):
    Y, observed, start, background = scene(2, 1, 3)
    result = decompose(Y, 1, solver, observed, 0.05, 30, 1e-4, sample=0.1, start=start)
    assert rms(result.low_rank() - background) < NOISE


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("dtype", "gain"), [(np.uint8, 1), (np.uint16, 1), (np.uint16, 257)])
def test_a_cold_start_ignores_what_moves(solver, dtype, gain):
    Y, _, _, background = scene(60, 1, 4)
    rng = np.random.default_rng(0)
    Y = np.where(rng.random(Y.shape) < 0.05, 0, background + rng.normal(0, NOISE, Y.shape))
    Y = (Y * gain).round().astype(dtype)[:3000]
    result = decompose(Y, 1, solver, gamma=0.2, tol=1e-4, max_iter=100)
    assert result.converged
    assert rms(result.low_rank() / gain - background[:3000]) < NOISE / 3

"""The kernels against plain NumPy."""

import numpy as np
import pytest

from bgsub.algorithms.factors import Factors, distance, inner, qr
from bgsub.algorithms.gradients import Sparse, Trimmed, frame_grams, reweighted_rows
from bgsub.algorithms.kernels.reweighted import RowRules
from bgsub.algorithms.observations import Observations

RANK = 3
LAYOUTS = {
    "smaller than a tile": (37, 20, 1.0, False),
    "ragged and masked": (333, 41, 1.0, True),
    "several chunks": (8300, 70, 1.0, False),
    "sampled runs": (8300, 40, 0.3, False),
    "sampled runs and masked": (8300, 40, 0.7, True),
    "sampled entries": (200, 40, 0.4, True),
}


def entries_used(data):
    """Ω as a dense mask, from the layout."""
    runs = data.runs
    used = np.zeros((data.rows, data.frames), bool)
    row, slot = np.indices((data.rows, data.slots))
    index = row // 64 * runs.tile_stride + slot * runs.slot_stride + row % 64
    used[row, runs.frames[row // 64 * runs.sampled, slot]] = runs.observed[index * runs.masked]
    return used


def trim(D, used, gamma, size=np.abs):
    """Zero what exceeds the (quota + 1)th largest of both its row and its column."""
    size, large = size(D), used.copy()
    for axis in (0, 1):
        quota = (gamma * used.sum(axis, keepdims=True) + 1e-9).astype(int)
        large &= size > np.take_along_axis(-np.sort(-size, axis), quota, axis)
    return np.where(large, 0, D)


def coarse_size(D):
    return np.abs(D).astype(np.float32).view(np.int32) >> 17


class Case:
    """Small dyadic factors, so that the residual is exact in float32 too, and has many ties."""

    def __init__(self, layout, dtype):
        rows, frames, sample, masked = LAYOUTS[layout]
        rng = self.rng = np.random.default_rng(rows)
        Y = rng.integers(0, 256, (frames, rows)).astype(dtype).T
        if dtype == np.float64:
            Y = Y + rng.random(Y.shape)
        observed = None
        if masked:
            observed = rng.random(Y.shape) < 0.7
            observed[:128, :9], observed[128:192, 5:], observed[7], observed[:, 11] = 1, 0, 0, 0
        self.data = Observations(Y, observed, RANK, sample, seed=0)
        self.Y, self.used = Y * self.data.scale, entries_used(self.data)
        assert observed is None or not (self.used & ~observed).any()
        self.tolerance = 1e-11 if dtype == np.float64 else 2e-5

    def factors(self):
        U = self.rng.integers(0, 16, (self.data.rows, RANK)) / 4
        V = self.rng.integers(0, 48, (self.data.frames, RANK)) * self.data.scale
        return Factors(np.asfortranarray(U, self.data.dtype), V)

    def residual(self, L):
        return (L.U @ L.V.T - self.Y) * self.used

    def assert_close(self, actual, expected):
        assert np.abs(actual - expected).max() <= self.tolerance * np.abs(expected).max()

    def check(self, gradient, D, by):
        DV = D @ by.V
        self.assert_close(gradient.DV, DV)
        self.assert_close(gradient.DtU, D.T @ by.U)
        if not self.data.is_complete:
            curvature = ((DV @ by.V.T) ** 2 * self.used).sum(1)
            seen = curvature > 0
            limits = (DV**2).sum(1)[seen] / curvature[seen]
            assert np.allclose(gradient.row_limits[seen], limits, rtol=1e-2)


@pytest.fixture(params=LAYOUTS)
def layout(request):
    return request.param


@pytest.fixture(params=[np.uint8, np.uint16, np.float32, np.float64])
def case(request, layout):
    return Case(layout, request.param)


def test_census(case):
    assert np.array_equal(case.data.row_counts, case.used.sum(1))
    assert np.array_equal(case.data.frame_counts, case.used.sum(0))
    case.assert_close(case.data.size, np.abs(case.Y * case.used).sum())


@pytest.mark.parametrize("gamma", [0.0, 0.1, 0.45])
def test_trimmed_gradient(case, gamma):
    L, by = case.factors(), case.factors()
    residual = case.residual(L)
    D = trim(residual, case.used, gamma, coarse_size if case.data.is_integer else np.abs)
    gradient = Trimmed(case.data, gamma).gradient(L, *by)
    case.check(gradient, D, by)
    case.assert_close(gradient.objective, (D**2).sum() / 2)
    case.assert_close(gradient.distance, np.abs(residual).sum())


@pytest.mark.parametrize("moved", [False, True])
def test_shrunk_gradient(case, moved):
    L, by, threshold = case.factors(), case.factors(), 40 * case.data.scale
    at = case.factors() if moved else L
    S = -np.sign(case.residual(L)) * np.maximum(np.abs(case.residual(L)) - threshold, 0)
    D = case.residual(at) + S
    gradient = Sparse(case.data, L, threshold).gradient(at, *by)
    case.check(gradient, D, by)
    case.assert_close(gradient.objective, (D**2).sum() / 2 + threshold * np.abs(S).sum())
    case.assert_close(gradient.distance, np.abs(case.residual(at)).sum())


def test_frame_grams(case):
    U = case.factors().U
    expected = np.einsum("ij,ia,ib->jab", case.used, U.astype(float), U)
    case.assert_close(frame_grams(case.data, U), expected)


@pytest.mark.parametrize("levels", [1, 2, 5, 256])
def test_ties_never_trim_more_than_the_share(levels):
    Y = np.random.default_rng(levels).integers(1, levels + 1, (150, 40)).clip(1, 255).astype("u1")
    data = Observations(Y, None, 1, 1.0, 0)
    nothing = Factors(np.zeros((150, 1), np.float32), np.zeros((40, 1)))
    trimmed = Trimmed(data, 0.3).gradient(nothing, None, np.eye(40)).DV == 0
    assert trimmed.mean(0).max() <= 0.3
    assert trimmed.mean(1).max() <= 0.3
    assert trimmed.any() == (levels > 2)


def test_more_frames_than_an_int16_counts():
    Y = np.random.default_rng(0).integers(0, 256, (5, 70000), np.uint8)
    data = Observations(Y, None, 1, 1.0, 0)
    ones = Factors(np.ones((5, 1), np.float32), np.ones((70000, 1)))
    D = trim(1 - Y * data.scale, np.ones(Y.shape, bool), 0.6)
    assert np.allclose(Trimmed(data, 0.6).gradient(ones, *ones).DtU[:, 0], D.sum(0))


@pytest.mark.parametrize("sample", [0.1, 0.25, 0.5])
def test_sampling_keeps_only_its_share_and_spreads_it_evenly(sample):
    Y = np.zeros((100, 12800), np.uint8).T
    data = Observations(Y, np.ones_like(Y, bool), RANK, sample, 0)
    assert data.runs.values.size == data.runs.observed.size == sample * Y.size
    assert np.all(data.row_counts == sample * 100)
    assert np.all(data.frame_counts == sample * 12800)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_frames_are_read_in_place(dtype):
    frames, observed = np.zeros((9, 301), dtype), np.ones((9, 301), bool)
    runs = Observations(frames.T, observed.T, RANK, 1.0, 0).runs
    assert np.shares_memory(runs.values, frames)
    assert np.shares_memory(runs.observed, observed)
    assert frames.flags.writeable


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("dependence", [1, 0.1, 1e-4, 1e-9, 0])
def test_qr(dtype, dependence):
    A = np.random.default_rng(0).standard_normal((2501, 4))
    A[:, 3] = A[:, 2] + dependence * A[:, 3]
    A = (A * [1e3, 1e-3, 1, 1]).astype(dtype)
    Q, R = qr(A)
    rounding = 200 * np.finfo(dtype).eps
    assert np.allclose(inner(Q, Q), np.eye(4), rtol=0, atol=rounding)
    assert np.all(np.abs(Q @ R - A).max(0) <= rounding * np.abs(A).max(0))


@pytest.mark.parametrize("frames", [3, 4, 50])
@pytest.mark.parametrize("apart", [1, 1e-11])
def test_distance_keeps_its_digits(frames, apart):
    rng = np.random.default_rng(0)
    A = Factors(rng.standard_normal((90, 3)), rng.standard_normal((frames, 3)))
    B = Factors(*(factor + apart * rng.standard_normal(factor.shape) for factor in A))
    expected = np.linalg.norm(A.U @ A.V.T - B.U @ B.V.T)
    assert distance(A, B) == pytest.approx(expected, rel=1e-3, abs=0)


def plain_row_step(Y, seen, U, V, rules):
    """U after one step of reweighted least squares, and the weights before it."""
    weights = seen * np.minimum(1, rules.threshold / np.abs(Y - U @ V.T))
    ridges = rules.damping * seen.sum(1) ** 2 / (seen / np.where(seen, weights, 1)).sum(1)
    systems = np.einsum("ij,ja,jb->iab", weights, V, V) + ridges[:, None, None] * np.eye(3)
    pulls = (weights * (U @ V.T - Y)) @ V
    moves = np.linalg.solve(systems, pulls[:, :, None])[:, :, 0]
    chance = np.sqrt(seen.sum(1)) * rules.noise
    moves *= np.maximum(1 - chance / np.linalg.norm(pulls, axis=1), 0)[:, None]
    return U - moves * ((moves * pulls).sum(1) >= rules.shortest**2)[:, None], weights


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("noise", "shortest", "steps"), [(0.0, 0.0, 1), (0.01, 0.1, 4)])
def test_reweighted_steps_match_dense_ones(dtype, noise, shortest, steps):
    rng = np.random.default_rng(0)
    Y, seen = rng.uniform(-1, 1, (150, 40)).astype(dtype), rng.random((150, 40)) < 0.7
    U, V = (rng.normal(0, 0.3, (length, 3)) for length in (150, 40))
    data, L = Observations(Y, seen, 3, 1, 0), Factors(U.astype(dtype), V)
    rules = RowRules(0.2, 0.01, noise, shortest, steps)
    expected, weights = plain_row_step(Y * data.scale, seen, U, V, rules)
    for _ in range(steps - 1):
        expected, _ = plain_row_step(Y * data.scale, seen, expected, V, rules)
    moved, total = reweighted_rows(data, L, rules)
    assert np.allclose(moved, expected, atol=1e-4)
    assert np.array_equal(L.U, U.astype(dtype))
    assert total == pytest.approx(weights.sum(), rel=1e-5)
    grams = np.einsum("ij,ia,ib->jab", weights, U, U)
    assert np.allclose(Sparse(data, L, 0.2).frame_grams(), grams, atol=1e-4)

"""What the solvers ask of the matrix: products of a residual D with thin factors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bgsub.algorithms import sampling
from bgsub.algorithms.factors import Array, Factors, inner
from bgsub.algorithms.kernels import products, reweighted, trimmed
from bgsub.algorithms.kernels.lanes import COARSE_KEY_BITS
from bgsub.algorithms.kernels.reweighted import RowRules
from bgsub.algorithms.kernels.runs import Pair
from bgsub.algorithms.kernels.shrunk import shrunk_pass
from bgsub.algorithms.observations import Observations, aligned_runs
from bgsub.runtime.threads import parallel_map

_SLOTS_PER_GROUP = 8  # Frames whose cutoffs share one reading of U.


class Gradient(NamedTuple):
    DV: Array
    DtU: Array
    row_limits: Array  # For each row, the step along its DV that fits its observations best.
    objective: float
    distance: float  # ‖L − Y‖₁ on Ω


class Trimmed:
    """D = F(L − Y), where F zeroes what is in the largest share `gamma` of its row and column."""

    def __init__(self, data: Observations, gamma: float) -> None:
        self._data = data
        # Coarse keys are precise enough for whole numbers, and several times as fast.
        coarse = data.runs.values.dtype.kind == "u" and data.slots <= np.iinfo(np.int16).max
        self._key = np.dtype(np.int16 if coarse else f"i{data.dtype.itemsize}")
        key_bits = COARSE_KEY_BITS if coarse else 8 * self._key.itemsize - 1
        gamma *= 1 + 1e-12  # 0.29 × 100 is just under 29.
        self._quotas = trimmed.Quotas(
            rows=(data.row_counts * np.float64(gamma)).astype(self._key),
            frames=(data.frame_counts * gamma).astype(np.int64),
            top_bit=1 << key_bits - 1,
        )
        runs = np.bincount(data.runs.frames.ravel(), minlength=data.frames)
        runs *= 1 if data.runs.sampled else data.tiles
        self._frame_starts = np.cumsum(runs) - runs
        self._strata = sampling.strata(data.frames, data.slots)

    def gradient(self, L: Factors, U: Array | None, V: Array | None) -> Gradient:
        """DV and DᵀU; None skips that product."""
        return self.at(L)(U, V)

    def at(self, L: Factors) -> Callable[[Array | None, Array | None], Gradient]:
        """`gradient` for one L and many U and V."""
        data, at = self._data, _pair(self._data, L.U, L.V)
        cutoffs = self._frame_cutoffs(at)

        def run(*common: object) -> tuple[float, float]:
            keys = aligned_runs(data.slots, self._key)
            return trimmed.trimmed_pass(*common, at, self._quotas, cutoffs, keys)

        return lambda U, V: _multiply(data, run, L, U, V)

    def _frame_cutoffs(self, at: Pair) -> Array:
        data = self._data
        cutoffs = np.empty(data.frames, self._key)
        wanted = max(_SLOTS_PER_GROUP, 4096 // data.tiles)
        group = max(1, min(wanted, data.slots // min(len(data.chunks), 4)))

        def find(first_slot: int) -> None:
            last_slot = min(first_slot + group, data.slots)
            first, last = int(self._strata[first_slot]), int(self._strata[last_slot])
            keys = aligned_runs((last_slot - first_slot) * data.tiles, self._key)
            ends = self._frame_starts - self._frame_starts[first]
            basis = aligned_runs(len(at.Ut), data.dtype)
            trimmed.frame_keys(data.runs, first_slot, last_slot, at, basis, ends, keys)
            trimmed.frame_cutoffs(keys, ends, first, last, self._quotas, cutoffs)

        parallel_map(find, range(0, data.slots, group))
        return cutoffs


class Sparse(NamedTuple):
    """S = soft(Y − L, threshold) on Ω."""

    data: Observations
    L: Factors
    threshold: float

    def gradient(self, at: Factors, U: Array | None, V: Array | None) -> Gradient:
        """DV and DᵀU for D = at − Y + S; None skips that product."""
        pairs = _pair(self.data, *at), _pair(self.data, *self.L)

        def run(*common: object) -> tuple[float, float]:
            return shrunk_pass(*common, *pairs, at is self.L, float(self.threshold))

        return _multiply(self.data, run, at, U, V)

    def frame_grams(self) -> Array:
        """Each frame's Σ w · uuᵀ, n × r × r. w is the share of a residual that S leaves."""
        data, at = self.data, _pair(self.data, *self.L)
        rank, threshold = len(at.Ut), float(self.threshold)

        def accumulate(chunk: tuple[int, int]) -> Array:
            lower, scratch = np.zeros((data.frames, rank, rank)), _scratch(data, rank)
            reweighted.weighted_frame_grams(data.runs, *chunk, scratch, at, threshold, lower)
            return lower

        lower = np.sum(parallel_map(accumulate, data.chunks), axis=0)
        return lower + np.tril(lower, -1).transpose(0, 2, 1)


def reweighted_rows(data: Observations, L: Factors, rules: RowRules) -> tuple[Array, float]:
    """L.U after steps of reweighted least squares, and the sum of all weights before them."""
    moved, rank = _pair(data, L.U.copy(order="F"), L.V), L.V.shape[1]

    def step(chunk: tuple[int, int]) -> float:
        equations = aligned_runs(rank * rank + rank, data.dtype)
        return reweighted.step_rows(
            data.runs, *chunk, _scratch(data, rank), equations, moved, rules
        )

    weight = sum(parallel_map(step, data.chunks))
    return moved.Ut.T, weight


def frame_grams(data: Observations, U: Array) -> Array:
    """UᵀU over each frame's observed rows: n × r × r, or 1 × r × r if all are observed."""
    if data.is_complete:
        return inner(U, U)[None]
    rank, Ut = U.shape[1], _pair(data, U, None).Ut
    a, b = np.tril_indices(rank)

    def accumulate(chunk: tuple[int, int]) -> Array:
        triangles = np.zeros((data.frames, len(a)))
        basis = aligned_runs(rank, data.dtype)
        products.frame_grams(data.runs, *chunk, Ut, basis, np.empty(len(a)), triangles)
        return triangles

    grams = np.empty((data.frames, rank, rank))
    grams[:, a, b] = grams[:, b, a] = sum(parallel_map(accumulate, data.chunks))
    return grams


def _pair(data: Observations, U: Array | None, V: Array | None) -> Pair:
    return Pair(
        np.ascontiguousarray(np.empty((0, data.rows)) if U is None else U.T, data.dtype),
        np.ascontiguousarray(np.empty((data.frames, 0)) if V is None else V, data.dtype),
    )


def _scratch(data: Observations, rank: int) -> products.Tile:
    scratch = aligned_runs(data.slots + 2 * rank, data.dtype)
    observed = aligned_runs(data.slots, np.uint8)
    return products.Tile(scratch[2 * rank :], observed, scratch[:rank], scratch[rank : 2 * rank])


def _multiply(
    data: Observations,
    run: Callable[..., tuple[float, float]],
    L: Factors,
    U: Array | None,
    V: Array | None,
) -> Gradient:
    """Run a pass over every chunk, and add up the chunks in order."""
    by = _pair(data, U, V)
    DVt = np.empty((by.V.shape[1], data.rows), data.dtype)
    limited = V is not None and not data.is_complete
    row_limits = np.empty(data.rows if limited else 0, data.dtype)
    rank = max(L.V.shape[1], len(by.Ut), len(DVt))

    def one_chunk(chunk: tuple[int, int]) -> tuple[Array, float, float]:
        out = products.Products(DVt, np.zeros((data.frames, len(by.Ut))), row_limits)
        return out.DtU, *run(data.runs, *chunk, _scratch(data, rank), by, out)

    DtU, objective, distance = zip(*parallel_map(one_chunk, data.chunks), strict=True)
    return Gradient(DVt.T, sum(DtU[1:], DtU[0]), row_limits, sum(objective), sum(distance))

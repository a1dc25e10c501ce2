"""The one entry to the solvers."""

import importlib
import math
import time
from collections.abc import Callable
from numbers import Integral, Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bgsub.algorithms import SOLVERS, loop, starts
from bgsub.algorithms.factors import Array, Factors, inner, qr, svd
from bgsub.algorithms.manifold import RETRACTIONS
from bgsub.algorithms.observations import Observations
from bgsub.algorithms.result import Decomposition, Record, StopReason
from bgsub.errors import UsageError
from bgsub.runtime.cores import serial_blas

Start = Decomposition | tuple[ArrayLike, ArrayLike] | Literal["grow"]


def decompose(
    Y: ArrayLike,
    rank: int = 3,
    solver: str = "manifold",
    observed: ArrayLike | None = None,
    gamma: float = 0.1,
    max_iter: int = 500,
    tol: float = 1e-8,
    *,
    sample: float = 1.0,
    seed: int = 0,
    start: Start | None = None,
    retraction: str = "orthographic",
    line_search: bool = False,
    step: float | None = None,
    incoherence: float | None = None,
    min_threshold: float | None = None,
    callback: Callable[[Record], object] | None = None,
    on_iterate: Callable[[Array, Array], object] | None = None,
) -> Decomposition:
    """Find the low-rank part of a matrix that also holds sparse, large outliers.

    An iteration takes O(sample · m · n · rank) time and O((m + n) · rank) memory. A solver ignores
    the arguments that are meant for another.

    Args:
        Y: m pixels × n frames, of any real dtype; never modified. NaN and no-data values, such as
            −9999 or 3.4e38 far beyond the rest, mean unobserved. It is read in place
            if it is uint8, uint16, float32 or float64 and `Y.T` is C-contiguous.
        rank: The rank of the result, at most min(m, n).
        solver: "manifold" (Zhang and Yang 2018), "factorized" (Yi et al. 2016), "amanpgc" or
            "manpgc" (Huang, Ma and Lai 2021).
        observed: Booleans of Y's shape; the other entries have no effect. A row or column with no
            observation stays as near to `start` as the rank allows, or is zero without one.
        gamma: manifold, factorized: the largest share of outliers in any row or column.
        max_iter: The most iterations to run.
        tol: Stop when an iteration changes the result by this share of its norm.
        sample: The share of each row's frames to use, but at least 2 · rank of them.
        seed: Decides the sample and the cold start's random vectors.
        start: An earlier result, or (U, V) of shapes m × k and n × k, to start from UVᵀ. If k is
            below `rank`, the rest is grown one component at a time; "grow" does so from nothing.
            By default, the papers' truncated SVD.
        retraction: manifold: "orthographic" or "projective".
        line_search: manifold: halve each step until it lowers the objective.
        step: A fixed step as in the papers, in units of 1/p (manifold), 1/σ₁ (factorized) or
            1/pσ₁² (amanpgc, manpgc). The default step is shortened wherever it would overshoot.
        incoherence: factorized: the bound μ of the incoherence projection, which is off without.
        min_threshold: amanpgc, manpgc: the last soft threshold, in Y's units. By default it is
            the level of the noise.
        callback: Called with each iteration's record.
        on_iterate: Called with each iteration's factors (U, V), which it must not change. The time
            that either callback takes is left out of the records' seconds.

    Raises:
        UsageError: An argument is wrong, or an observed entry is infinite. It is a ValueError.
    """
    began = time.perf_counter()
    Y, observed = _checked_matrix(Y, observed)
    settings = loop.Settings(
        rank, gamma, max_iter, tol, step, retraction, line_search, incoherence, min_threshold
    )
    _check_settings(settings, solver, sample, seed, Y.shape)
    iterate = importlib.import_module(SOLVERS[solver]).iterate

    # A diverging run overflows, which the loop reports as its stop reason.
    with serial_blas(), np.errstate(over="ignore", invalid="ignore", under="ignore"):
        from_nothing = isinstance(start, str) and start == "grow"
        first = None if start is None or from_nothing else _checked_start(start, Y.shape, rank)
        data = Observations(Y, observed, int(rank), sample, seed)
        if data.count == 0:
            if first is None:
                raise UsageError("Y has no observed entry")
            return Decomposition(_final(first, rank, 1.0), (), StopReason.CONVERGED)
        if first is not None:
            first = Factors(first.U.astype(data.dtype, copy=False), first.V * data.scale)
        if from_nothing or (first is not None and first.V.shape[1] < rank):
            iterates = starts.grow(iterate, data, first, settings)
        elif first is not None and step is None:
            iterates = starts.resume(iterate, data, first, settings)
        else:
            iterates = iterate(data, first, settings)

        def report(record: Record, L: Factors) -> None:
            if callback is not None:
                callback(record)
            if on_iterate is not None:
                U, V = _restore_unobserved(L, first, data)
                on_iterate(U, V / data.scale)

        L, history, reason = loop.run(iterates, data, settings, report, began)
        factors = _final(_restore_unobserved(L, first, data), rank, data.scale)
        return Decomposition(factors, tuple(history), reason, data.no_data)


def _final(L: Factors, rank: int, scale: float) -> tuple[Array, Array]:
    """L's factors as `Decomposition` promises them."""
    U, V = L.U.astype(np.float64, copy=False), L.V
    if missing := rank - V.shape[1]:  # The run ended before these components were grown.
        U, V = (np.pad(factor, ((0, 0), (0, missing))) for factor in (U, V))
    U, sigma, V = svd(Factors(U, V))
    return U, V * sigma / scale


def _restore_unobserved(L: Factors, start: Factors | None, data: Observations) -> Factors:
    """Fit the rows and frames that have no observation to the start, or to zero."""
    rows, frames = np.flatnonzero(data.row_counts == 0), np.flatnonzero(data.frame_counts == 0)
    if len(rows) == len(frames) == 0:
        return L
    U, V = L.U.copy(order="F"), L.V.copy()
    U[rows], V[frames] = 0, 0
    if start is not None:
        # A component too weak to show in the observed part cannot be told from rounding.
        weak = data.resolution
        of_frames = np.linalg.pinv(inner(U, U), rtol=weak) @ inner(U, start.U)
        U[rows] = start.U[rows] @ (np.linalg.pinv(V, rtol=weak) @ start.V).T
        V[frames] = start.V[frames] @ of_frames.T
    return Factors(U, V)


def _checked_matrix(Y: ArrayLike, observed: ArrayLike | None) -> tuple[Array, Array | None]:
    matrix = np.asarray(Y)
    if matrix.ndim != 2 or matrix.size == 0:
        raise UsageError(f"Y must be a pixels × frames matrix, not of shape {matrix.shape}")
    if matrix.dtype.kind not in "buif":
        raise UsageError(f"Y must hold real numbers, not {matrix.dtype}")
    mask = None if observed is None else np.asarray(observed)
    if mask is not None and (mask.dtype != bool or mask.shape != matrix.shape):
        raise UsageError(
            f"observed must be booleans of shape {matrix.shape}, "
            f"not {mask.dtype} of shape {mask.shape}"
        )
    if isinstance(Y, np.ma.MaskedArray):
        unmasked = ~np.ma.getmaskarray(Y)
        mask = unmasked if mask is None else mask & unmasked
    return matrix, mask


def _checked_start(start: Start, shape: tuple[int, ...], rank: int) -> Factors:
    """The start in float64, with U orthonormal."""
    try:
        pair = start.factors if isinstance(start, Decomposition) else start
        U, V = (np.asarray(factor, dtype=np.float64) for factor in pair)
    except (TypeError, ValueError):
        raise UsageError(
            'start must be "grow", an earlier result or a pair of arrays (U, V)'
        ) from None
    if not any((U.shape, V.shape) == ((shape[0], k), (shape[1], k)) for k in range(1, rank + 1)):
        raise UsageError(
            f"start must have factors of shapes ({shape[0]}, k) and ({shape[1]}, k), with k from "
            f"1 to {rank} at rank {rank}, not {U.shape} and {V.shape}"
        )
    if not (np.isfinite(U).all() and np.isfinite(V).all()):
        raise UsageError("start must be finite")
    Q, R = qr(U)
    return Factors(Q, V @ R.T)


def _check_settings(
    settings: loop.Settings, solver: str, sample: float, seed: int, shape: tuple[int, ...]
) -> None:
    def require(name: str, value: object, kind: type, holds: Callable, wanted: str) -> None:
        if not (isinstance(value, kind) and holds(value)):
            raise UsageError(f"{name} must be {wanted}, not {value!r}")

    most = min(shape)
    ranks = f"a whole number from 1 to {most} for a {shape[0]} × {shape[1]} matrix"
    require("rank", settings.rank, Integral, lambda x: 1 <= x <= most, ranks)
    require("solver", solver, str, SOLVERS.__contains__, f"one of {', '.join(SOLVERS)}")
    retractions = " or ".join(RETRACTIONS)
    require("retraction", settings.retraction, str, RETRACTIONS.__contains__, retractions)
    require("gamma", settings.gamma, Real, lambda x: 0 <= x < 1, "at least 0 and below 1")
    require("sample", sample, Real, lambda x: 0 < x <= 1, "above 0 and at most 1")
    require("tol", settings.tol, Real, lambda x: x >= 0, "at least 0")
    for name, whole in (("max_iter", settings.max_iter), ("seed", seed)):
        require(name, whole, Integral, lambda x: x >= 0, "a whole number, at least 0")
    for name in ("step", "incoherence", "min_threshold"):
        if (value := getattr(settings, name)) is not None:
            require(name, value, Real, lambda x: 0 < x < math.inf, "above 0 and finite")

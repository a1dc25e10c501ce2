"""Speed and memory of the solvers, each beside a peer in the same run.

    python -m benchmarks.solvers [SECTION ...]

The footage is read from $BGSUB_FOOTAGE, or from ../shared/data beside the checkout.
"""

import argparse
import hashlib
import os
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import cache
from unittest import mock

import av
import numba
import numpy as np
from pyrpca import pcp_ialm

from benchmarks.common import footage
from benchmarks.planted import Planted, first_below, plant
from bgsub.algorithms import SOLVERS
from bgsub.algorithms.decompose import decompose
from bgsub.algorithms.factors import Array
from bgsub.algorithms.kernels import products, runs, shrunk, thin, trimmed
from bgsub.runtime.cores import limit_threads, share_cores
from bgsub.runtime.threads import parallel_map

ROWS, FRAMES, RANK, GAMMA = 81920, 1000, 3, 0.1


@cache
def shopping_mall() -> Array:
    """The clip in grey, repeated to the size that Zhang and Yang use."""
    path = footage("clips/i2r-shoppingmall.mkv")
    with av.open(str(path)) as clip:
        frames = [frame.to_ndarray(format="gray").ravel() for frame in clip.decode(video=0)]
    return np.resize([np.resize(frame, ROWS) for frame in frames], (FRAMES, ROWS)).T


@cache
def mall_start() -> tuple[Array, Array]:
    return decompose(shopping_mall(), RANK, gamma=GAMMA, max_iter=0).factors


def timed(work: Callable[..., object], *arguments: object, **options: object) -> float:
    began = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - began


def iteration_seconds(solver: str, sample: float = 1.0) -> float:
    """The median over a short run, with everything that the loop does."""
    history = decompose(
        shopping_mall(), RANK, solver, None, GAMMA, 8, 0, sample=sample, start=mall_start()
    ).history
    return float(np.median(np.diff([record.seconds for record in history])))


def numpy_iteration(Yt: Array, U: Array, Sigma: Array, V: Array) -> tuple[Array, Array, Array]:
    """One orthographic step on a dense float32 residual, stored frame by frame."""
    Dt = V @ (U @ Sigma).T
    Dt -= Yt
    size = np.abs(Dt)
    cutoffs = []
    for lines in (size.copy(), size.T.copy()):  # np.partition is fastest along contiguous lines.
        kept = lines.shape[1] - int(GAMMA * lines.shape[1]) - 1
        lines.partition(kept)
        cutoffs.append(lines[:, kept].copy())
    Dt *= (size <= cutoffs[0][:, None]) | (size <= cutoffs[1])
    A, B = 0.7 * (Dt.T @ V), 0.7 * (Dt @ U)
    Q2, R2 = np.linalg.qr(U @ Sigma - A)
    Q1, R1 = np.linalg.qr(V @ Sigma.T - B)
    return Q2, R2 @ np.linalg.solve(Sigma - U.T @ A, R1.T), Q1


def against_numpy() -> None:
    """One manifold iteration at 81920 × 1000 uint8, rank 3, against NumPy float32"""
    ours = min(iteration_seconds("manifold") for _ in range(2))
    U, V = (factor.astype(np.float32) for factor in mall_start())
    V, R = np.linalg.qr(V)
    Yt = shopping_mall().T.astype(np.float32)
    theirs = min(timed(numpy_iteration, Yt, U, R.T, V) for _ in range(2))
    print(f"NumPy {theirs:.2f} s, manifold {ours:.3f} s: {theirs / ours:.1f}× (goal 8×)")
    for solver in SOLVERS:
        decompose(shopping_mall()[:128], RANK, solver, max_iter=1)
        tracemalloc.start()  # Sees every buffer: the kernels allocate none themselves.
        decompose(shopping_mall(), RANK, solver, max_iter=2)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{solver:<11} peak beyond the matrix, cold start included: {peak / 1e6:.0f} MB")


def ialm_to_reach(planted: Planted, target: float) -> tuple[float, int]:
    """pyrpca's seconds and iterations. Its line of progress is the only hook for an iterate."""
    truth = planted.truth.U @ planted.truth.V.T
    laps: list[float] = []
    began = time.perf_counter()

    def check(line: str) -> None:
        nonlocal began
        laps.append(time.perf_counter() - began)
        L = sys._getframe(1).f_locals["low_rank"]
        if np.linalg.norm(L - truth) < target * np.linalg.norm(truth):
            raise StopIteration
        began = time.perf_counter()

    try:
        with mock.patch.object(pcp_ialm, "print", check, create=True):
            pcp_ialm.rpca_pcp_ialm(planted.Y, len(truth) ** -0.5)
    except StopIteration:
        return sum(laps), len(laps)
    sys.exit(f"inexact ALM did not reach an error of {target:g}")


def against_ialm() -> None:
    """Time to an error of 1e-5 at 25344 × 300, rank 3, 5% outliers, against pyrpca (goal 20×)"""
    planted = plant(25344, 300, outliers=0.05)
    theirs, iterations = ialm_to_reach(planted, 1e-5)
    print(f"{'inexact ALM':<11} {theirs:6.2f} s, {iterations} iterations")
    for solver in SOLVERS:
        needed = first_below(planted.errors(solver, max_iter=150, tol=5e-7), 1e-5)
        if needed is None:
            print(f"{solver:<11} did not reach it")
            continue
        ours = min(timed(planted.solve, solver, max_iter=needed) for _ in range(2))
        print(f"{solver:<11} {ours:6.2f} s, {needed} iterations: {theirs / ours:.0f}×")


def subsampling() -> None:
    """An iteration at p = 0.1 against p = 1, at 81920 × 1000 (goal 2×)"""
    for solver in SOLVERS:
        full, sampled = iteration_seconds(solver), iteration_seconds(solver, 0.1)
        print(f"{solver:<11} {full * 1e3:5.1f} ms, {sampled * 1e3:5.1f} ms: {full / sampled:.1f}×")


def threads() -> None:
    """Two threads against one, at 81920 × 1000 (goal 1.6×), and what the machine allows"""
    block = bytes(1 << 20)

    def speed_up(seconds: Callable[..., float], *arguments: object) -> float:
        def on(count: int) -> float:
            with limit_threads(count):
                return seconds(*arguments)

        # In pairs, since a shared machine's speed drifts from one second to the next.
        return float(np.median([on(1) / on(2) for _ in range(7)]))

    for solver in SOLVERS:
        ours = speed_up(iteration_seconds, solver)
        machine = speed_up(timed, parallel_map, hashlib.sha512, [block] * 256)
        print(f"{solver:<11} {ours:.2f}×; independent hashes, just after, {machine:.2f}×")


_FIRST_CALL = """
import sys, time, numpy as np
from bgsub.algorithms.decompose import decompose
from bgsub.runtime.jit import on_compile
Y = np.random.default_rng(0).integers(0, 256, (40, 8192), np.uint8).T
compiled, began = [], time.perf_counter()
with on_compile(lambda: compiled.append(True)):
    decompose(Y, int(sys.argv[2]), sys.argv[1], Y > 9, max_iter=2, sample=0.5)
print(f"{time.perf_counter() - began:.2f} s ({'compiled' if compiled else 'nothing compiled'})")
"""


def compilation() -> None:
    """The first call of a process, on sampled uint8 with a mask"""
    for solver in ("manifold", "amanpgc"):
        with tempfile.TemporaryDirectory() as folder:
            first, later = (
                subprocess.check_output(
                    [sys.executable, "-c", _FIRST_CALL, solver, rank],
                    env={**os.environ, "NUMBA_CACHE_DIR": folder},
                    text=True,
                ).strip()
                for rank in ("3", "5")
            )
        print(f"{solver:<11} empty cache {first}; next process, at another rank, {later}")


_VECTOR = re.compile(
    r"^\s+v?(p(add|sub|cmp|max|min)\w+|(add|sub|mul|cmp\w*|max|min|fn?m\w+)p[sd])\s|\sv\d+\.\d+[hsd]",
    re.MULTILINE,
)
_SCALAR = re.compile(
    r"^\s+(v?(add|sub|mul|max|min|fn?m\w+)s[sd]\s|f(add|sub|mul|madd)\s+[sd]\d)", re.MULTILINE
)


def vectorisation() -> None:
    """Arithmetic instructions in the generated code, for uint8"""
    Y = np.random.default_rng(0).integers(0, 256, (40, 128), np.uint8).T
    for solver in SOLVERS:
        decompose(Y, RANK, solver, Y > 9, max_iter=1)
    for kernel in (
        runs.census,
        trimmed.frame_keys,
        trimmed.frame_cutoffs,
        trimmed.trimmed_pass,
        shrunk.shrunk_pass,
        products.frame_grams,
        thin.add_inner,
    ):
        signature = kernel.signatures[0]
        options = {k: v for k, v in kernel.targetoptions.items() if k != "nopython"}
        fresh = numba.njit(signature, **options)(kernel.py_func)  # Cached code has no listing.
        code = fresh.inspect_asm(signature)
        vector, scalar = len(_VECTOR.findall(code)), len(_SCALAR.findall(code))
        widest = next((name for name in ("zmm", "ymm", "xmm") if name in code), "128-bit")
        print(f"{kernel.__name__:<14} {vector:4} vector, {scalar:3} scalar; {widest} registers")


SECTIONS = {
    "vectorisation": vectorisation,
    "numpy": against_numpy,
    "ialm": against_ialm,
    "subsampling": subsampling,
    "threads": threads,
    "compilation": compilation,
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Speed and memory of the solvers.")
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default all")
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    print(f"{share_cores()} threads")
    for name in names:
        print(f"\n{SECTIONS[name].__doc__}", flush=True)
        SECTIONS[name]()


if __name__ == "__main__":
    main()

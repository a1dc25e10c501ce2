"""Matrices whose low-rank part is known, and a solver's error on them at each iteration."""

from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from bgsub.algorithms import loop
from bgsub.algorithms.decompose import decompose
from bgsub.algorithms.factors import Array, Factors, distance, norm
from bgsub.algorithms.result import Decomposition


class Planted(NamedTuple):
    Y: Array
    observed: Array | None
    truth: Factors
    gamma: float  # 1.5 × the largest share of outliers in any row or column

    def error(self, factors: tuple[Array, Array]) -> float:
        """‖L − L*‖ / ‖L*‖."""
        U, V = factors
        return distance(self.truth, Factors(U.astype(np.float64), V)) / norm(self.truth)

    def solve(self, solver: str, **options: Any) -> Decomposition:
        options = {"observed": self.observed, "gamma": self.gamma, **options}
        return decompose(self.Y, self.truth.U.shape[1], solver, **options)

    def errors(self, solver: str, **options: Any) -> list[float]:
        """The error of the start and of each iterate, taken as the shared loop receives them."""
        errors, run = [], loop.run

        def watched(iterates: loop.Iterates, scale: float) -> loop.Iterates:
            current = next(iterates)
            while True:
                errors.append(self.error((current.L.U, current.L.V / scale)))
                try:
                    current = iterates.send((yield current))
                except StopIteration:
                    return

        def run_watched(iterates: loop.Iterates, data: Any, *others: Any) -> Any:
            return run(watched(iterates, data.scale), data, *others)

        with mock.patch.object(loop, "run", run_watched):
            self.solve(solver, **options)
        return errors


def plant(
    rows: int = 500,
    frames: int = 600,
    rank: int = 3,
    *,
    outliers: float = 0.02,
    outlier_size: float = 10.0,
    p: float = 1.0,
    condition: float = 1.0,
    seed: int = 0,
) -> Planted:
    """Gaussian factors plus Gaussian outliers. The defaults are Zhang and Yang's setting."""
    rng = np.random.default_rng(seed)
    U, V = rng.standard_normal((rows, rank)), rng.standard_normal((frames, rank))
    V[:, -1] /= condition
    Yt = V @ U.T
    corrupt = rng.random(Yt.shape, dtype=np.float32) < outliers
    Yt[corrupt] += outlier_size * rng.standard_normal(np.count_nonzero(corrupt))
    seen = rng.random(Yt.shape, dtype=np.float32) < p
    corrupt &= seen
    share = max((corrupt.sum(axis) / np.maximum(seen.sum(axis), 1)).max() for axis in (0, 1))
    return Planted(Yt.T, seen.T if p < 1 else None, Factors(U, V), min(1.5 * float(share), 0.9))


def first_below(errors: list[float], target: float) -> int | None:
    """The first iteration whose error is below `target`."""
    return next((index for index, error in enumerate(errors) if error < target), None)

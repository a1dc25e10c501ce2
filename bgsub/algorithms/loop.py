"""The loop that all solvers share: it logs their iterates and decides when to stop."""

import math
import time
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from bgsub.algorithms.factors import Factors, distance, norm
from bgsub.algorithms.observations import Observations
from bgsub.algorithms.result import Record, StopReason

_DIVERGED = 100  # times the residual of the start, or of L = 0 if that is larger


class Settings(NamedTuple):
    """The arguments of `decompose` that reach a solver."""

    rank: int
    gamma: float
    max_iter: int
    tol: float
    step: float | None
    retraction: str
    line_search: bool
    incoherence: float | None
    min_threshold: float | None


class Iterate(NamedTuple):
    L: Factors
    objective: float
    distance: float  # ‖L − Y‖₁ on Ω
    may_stop: bool = True  # False while the solver has a further stage to come.


# What a solver's `iterate(data, start, settings)` returns. It yields its starting point and then
# each iterate, and is sent each one's relative change. It ends only if it can make no progress.
Iterates = Generator[Iterate, float, None]


def run(
    iterates: Iterates,
    data: Observations,
    settings: Settings,
    callback: Callable[[Record, Factors], object],
    began: float,
) -> tuple[Factors, list[Record], StopReason]:
    """Iterate until a stop rule holds. Returns the result, a record of each iteration, and why.

    The records' seconds count from `began`, without the time that `callback` takes.
    """
    best = previous = next(iterates)
    ceiling = _DIVERGED * max(previous.distance, data.size)
    tol = max(settings.tol, data.resolution)
    history: list[Record] = []
    change, previous_norm = math.inf, norm(previous.L)
    for iteration in range(1, settings.max_iter + 1):
        try:
            current = iterates.send(change)
        except StopIteration:
            return previous.L, history, StopReason.STALLED
        except np.linalg.LinAlgError:  # Only an overflow inside the step causes this.
            return best.L, history, StopReason.DIVERGED
        current_norm = norm(current.L)
        if not (current.distance <= ceiling and math.isfinite(current.objective + current_norm)):
            return best.L, history, StopReason.DIVERGED

        change = distance(current.L, previous.L) / (max(current_norm, previous_norm) or 1)
        objective = current.objective / data.scale / data.scale
        residual = current.distance / (data.size or 1)
        paused = time.perf_counter()
        history.append(Record(iteration, paused - began, objective, residual, change))
        callback(history[-1], current.L)
        began += time.perf_counter() - paused
        if change <= tol and current.may_stop:
            return current.L, history, StopReason.CONVERGED
        previous, previous_norm = current, current_norm
        if current.distance <= best.distance:
            best = current
    return previous.L, history, StopReason.MAX_ITER

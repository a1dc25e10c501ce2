"""The solver that the user chose. Every low-rank fit is made here, and so is logged."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from bgsub.algorithms.decompose import decompose
from bgsub.video import PictureFormat


class Step(NamedTuple):
    """One iteration of one of a window's fits. The measures are as in the solver's `Record`."""

    iteration: int  # from 1, through all fits of the window
    seconds: float  # in the solver so far
    objective: float
    relative_residual: float
    relative_change: float
    stage: str = "working"  # the size of the pictures: "coarse", "working" or "full"
    rank: int = 1


@dataclass(frozen=True)
class Fit:
    """The solver's log of one window. `converged` and `stop_reason` are of the working size."""

    window: int
    first_frame: int
    last_frame: int
    key_frames: int  # the number of sampled frames, by its name in run.json
    rank: int
    converged: bool
    stop_reason: str
    history: tuple[Step, ...]


@dataclass(frozen=True)
class SolverSettings:
    """The options of these names; None leaves the choice to each stage."""

    solver: str
    gamma: float | None
    sample: float
    retraction: str
    line_search: bool
    max_iter: int | None
    tol: float | None
    seed: int


class Stage(NamedTuple):
    """A size at which the solver fits, and its defaults there."""

    name: str
    gamma: float
    max_iter: int
    tol: float


class LowRank(NamedTuple):
    """Backgrounds as `weights @ basis`."""

    weights: np.ndarray  # frames × rank, float64
    basis: np.ndarray  # rank × samples, float32


class Observer(Protocol):
    """Is shown every iterate of a window's fits, outside the solver's seconds."""

    coarse_format: PictureFormat | None  # of the "coarse" bases; set once they have all been added

    def add(self, stage: str, basis: np.ndarray) -> None:
        """`basis` is rank × samples, and is valid during the call only."""


class Solver:
    """Runs the fits of one window, and joins their logs in `history`."""

    def __init__(
        self,
        settings: SolverSettings,
        on_iteration: Callable[[], object],
        observer: Observer | None = None,
    ) -> None:
        self._settings, self._on_iteration = settings, on_iteration
        self.observer = observer
        self.is_off = settings.max_iter == 0
        self.history: list[Step] = []
        self.stop_reasons: dict[str, str] = {}  # of each stage's last fit

    def fit(
        self,
        stage: Stage,
        samples: np.ndarray,
        rank: int,
        start: LowRank | None,
        observed: np.ndarray | None = None,
    ) -> LowRank:
        """Fit a background of this rank to `samples`, frames × samples, where they are `observed`.

        A `start` of a lower rank is grown; without one, the solver starts as in its paper.
        The result's components are orthogonal, the strongest first, and its basis has unit rows.
        """
        settings, observer = self._settings, self.observer
        result = decompose(
            samples.T,
            rank,
            settings.solver,
            None if observed is None else observed.T,
            stage.gamma if settings.gamma is None else settings.gamma,
            stage.max_iter if settings.max_iter is None else settings.max_iter,
            stage.tol if settings.tol is None else settings.tol,
            sample=settings.sample,
            seed=settings.seed,
            start=None if start is None else (start.basis.T, start.weights),
            retraction=settings.retraction,
            line_search=settings.line_search,
            callback=lambda _: self._on_iteration(),
            on_iterate=None if observer is None else lambda U, _: observer.add(stage.name, U.T),
        )
        done, spent = self.history[-1][:2] if self.history else (0, 0.0)
        self.history += [
            Step(done + each.iteration, spent + each.seconds, *each[2:], stage.name, rank)
            for each in result.history
        ]
        self.stop_reasons[stage.name] = str(result.stop_reason)
        return LowRank(result.factors[1], np.ascontiguousarray(result.factors[0].T, np.float32))

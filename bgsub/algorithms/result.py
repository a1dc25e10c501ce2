"""What every solver returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class StopReason(StrEnum):
    CONVERGED = "converged"  # The relative change fell to `tol`.
    MAX_ITER = "max_iter"
    STALLED = "stalled"  # The line search found no step that lowers the objective.
    DIVERGED = "diverged"  # The result is the best iterate before that.


class Record(NamedTuple):
    """One iteration's line in the log."""

    iteration: int  # from 1
    seconds: float  # since `decompose` was called, without the time in its callbacks
    objective: float  # the solver's own, in the data's units
    relative_residual: float  # ‖Y − L‖₁ / ‖Y‖₁ over the entries used, whatever the solver
    relative_change: float  # ‖L − previous L‖ over the larger of their Frobenius norms


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The low-rank part L = UVᵀ of a matrix, and how it was found.

    `factors` is (U, V) in float64. U is m × r with orthonormal columns; V is n × r with orthogonal
    columns, whose lengths are L's singular values from the largest down.
    """

    factors: tuple[NDArray[np.float64], NDArray[np.float64]] = field(repr=False)
    history: tuple[Record, ...] = field(repr=False)
    stop_reason: StopReason
    no_data: int = 0  # the entries that were left out as no-data values, such as −9999

    @property
    def converged(self) -> bool:
        return self.stop_reason is StopReason.CONVERGED

    def low_rank(self) -> NDArray[np.float64]:
        """L as a dense m × n array."""
        U, V = self.factors
        return U @ V.T

"""What the solver did while a model was learned."""

from dataclasses import dataclass
from typing import NamedTuple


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
    """How the solver fared on one window. It converged if its fit at the working size did."""

    window: int
    first_frame: int
    last_frame: int
    key_frames: int  # the number of sampled frames, by its name in run.json
    rank: int
    converged: bool
    stop_reason: str
    history: tuple[Step, ...]

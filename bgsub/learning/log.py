"""What the solver did while a model was learned."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fit:
    """How the solver fared on one window."""

    window: int
    first_frame: int
    last_frame: int
    key_frames: int
    rank: int
    converged: bool
    stop_reason: str
    history: tuple  # the solver's own records

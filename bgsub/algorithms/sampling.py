"""Choose the entries that a subsampled run looks at."""

import numpy as np

from bgsub.algorithms.factors import Array


def strata(frames: int, slots: int) -> Array:
    """Bounds that cut the frames into `slots` stretches of nearly equal length."""
    return np.arange(slots + 1) * frames // slots


def choose_frames(groups: int, frames: int, slots: int, rng: np.random.Generator) -> Array:
    """For each group of rows, one frame from each stratum: groups × slots.

    So every row sees the whole span of time, and a stratum's frames are chosen equally often.
    """
    bounds = strata(frames, slots).astype(np.int32)
    turns = rng.permuted(np.tile(np.arange(groups, dtype=np.int32), (slots, 1)), axis=1)
    return np.ascontiguousarray(bounds[:-1] + turns.T % np.diff(bounds))


def choose_entries(rows: int, frames: int, slots: int, rng: np.random.Generator) -> Array:
    """The same choice for each row by itself, as a frames × rows mask."""
    chosen = np.zeros((frames, rows), dtype=bool)
    chosen[choose_frames(rows, frames, slots, rng), np.arange(rows)[:, None]] = True
    return chosen

"""Memory for kernels. numba compiles `np.zeros` anew for each dtype and rank, but not a view."""

import numpy as np

from bgsub.runtime.jit import kernel


@kernel(inner=True)
def unset(count: int) -> np.ndarray:
    """So many bytes."""
    return np.empty(count, np.uint8)


@kernel(inner=True)
def zeroed(count: int) -> np.ndarray:
    """So many bytes of 0."""
    room = unset(count)
    for place in range(count):
        room[place] = 0
    return room

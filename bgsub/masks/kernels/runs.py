"""*Runs*, the stretches of one value in a map, and the connected parts that they form."""

import numpy as np

from bgsub.masks.kernels.intrinsics import BLOCK, steps_in, trailing_zeros
from bgsub.runtime.jit import kernel


@kernel(inline=True)
def find_runs(map: np.ndarray, starts: np.ndarray) -> int:
    """Note where each run starts, and then where the last one ends. Returns how many there are."""
    starts[0], count, last = 0, 1, len(map) - 1 - BLOCK
    for place in range(0, len(map) - 1, BLOCK):
        overlap = place - last if place > last else 0
        steps = steps_in(map, place - overlap) >> overlap
        while steps:
            starts[count] = place + 1 + trailing_zeros(steps)
            steps &= steps - 1
            count += 1
    starts[count] = len(map)
    return count


@kernel(inline=True)
def join(parents: np.ndarray, a: int, b: int) -> None:
    """Unite two sets. Each member's parent is an earlier member, or itself if it is the first."""
    while parents[a] != parents[b]:  # Rem's algorithm
        if parents[a] < parents[b]:
            a, b = b, a
        parent = parents[a]
        parents[a] = parents[b]
        a = parent

"""*Runs*, the stretches of one value in a map, and the connected parts that they form."""

import numpy as np

from bgsub.masks.kernels.intrinsics import BLOCK, steps_in, trailing_zeros
from bgsub.runtime.jit import kernel, stage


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


@stage
def label(
    map: np.ndarray,
    stride: int,
    diagonal: int,
    listed: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> int:
    """Number a map's connected parts of one value from 1, and list each candidate's number.

    The candidates are the odd runs of `listed`, and the map is 0 elsewhere. Zeros get 0. Returns
    how many numbers there are, with that. `scratch` is two integer maps.
    """
    starts, parts = scratch[0], scratch[1]
    runs, above = find_runs(map, starts), 0
    for run in range(runs):
        parts[run], value = run, map[starts[run]]
        if value:
            while starts[above + 1] <= starts[run] - stride - diagonal:
                above += 1
            other = above
            while starts[other] < starts[run + 1] - stride + diagonal:
                if map[starts[other]] == value:
                    join(parts, run, other)
                other += 1
    for n in range(len(out)):
        out[n] = 0
    count, host, skipped = 1, 1, listed[1]  # a run's place is so much more than its first entry
    for run in range(runs):
        if not map[starts[run]]:
            continue
        is_first = parts[run] == run
        parts[run] = count if is_first else parts[parts[run]]
        count += is_first
        while listed[host + 1] <= starts[run]:
            skipped += listed[host + 2] - listed[host + 1]
            host += 2
        part, entries = parts[run], out[starts[run] - skipped : starts[run + 1] - skipped]
        for n in range(len(entries)):
            entries[n] = part
    return count

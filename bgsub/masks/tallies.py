"""Sums that cues are made of, each set in one pass.

`of` has each candidate's group. `sums` comes as zeros, with a row for each sum, in the order of
the docstring, and a column for each group.
"""

import math

import numpy as np

from bgsub.runtime.jit import kernel

_F, _U = np.float32, np.uint32  # which keep arithmetic short, and spare a test at each index


@kernel(allocates=False)
def add_colours(
    of: np.ndarray, sizes: np.ndarray, residual: np.ndarray, inner: np.ndarray, sums: np.ndarray
) -> None:
    """Size³ and size⁴; and where `inner`, 1, size² and the residual's three planes."""
    for n in range(len(of)):
        group, size, weight = _U(of[n]), sizes[n], _F(inner[n])
        sums[0, group] += size**3
        sums[1, group] += size**4
        sums[2, group] += weight
        sums[3, group] += weight * size**2
        for plane in range(3):
            sums[4 + plane, group] += weight * residual[plane, n]


@kernel(allocates=False)
def lowness(
    of: np.ndarray, rows: np.ndarray, areas: np.ndarray, sums: np.ndarray, out: np.ndarray
) -> None:
    """How far each row lies below its group's mean, in standard deviations of at least a pixel."""
    for n in range(len(of)):
        sums[0, _U(of[n])] += rows[n]
        sums[1, _U(of[n])] += rows[n] ** 2
    for group in range(1, len(areas)):
        mean = sums[0, group] / areas[group]
        variance = sums[1, group] / areas[group] - mean**2
        sums[0, group], sums[1, group] = mean, 1 / math.sqrt(variance) if variance > 1 else 1.0
    for n in range(len(of)):
        below = (rows[n] - sums[0, _U(of[n])]) * sums[1, _U(of[n])]
        out[n] = below if below > 0 else 0.0


@kernel(allocates=False)
def add_degrees(
    distances: np.ndarray, degrees: np.ndarray, ground: np.ndarray, out: np.ndarray
) -> None:
    """Add each distance's entry in `degrees` to a map, where the 0/1 map `ground` has a 1."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] += degrees[distances[i, j]] * ground[i, j]

"""Find pools of light: the ground's own texture, within a change too wide for any caster."""

from typing import Any

import numpy as np

from bgsub.masks.kernels.morphology import SQUARE_3, Grid, Lines, dilate, mean_within
from bgsub.runtime.jit import stage

_CUT_OUT = 0.33  # of the peak per pixel; a step from one pixel to the next has 0.5
_TEXTURE = 0.35  # the share of the texture that shows at each pixel of a pool
# The pixels each way over which that is taken, and what may be missing.
_WINDOW, _FEATURELESS = np.array([3, 3]), 0.01


@stage
def mark_pools(
    pixels: Any,
    group_of: np.ndarray,
    groups: Any,
    grid: Grid,
    lines: Lines,
    map: np.ndarray,
    lists: np.ndarray,
) -> None:
    """Set `is_pool` within the groups that `may_be_pool`. `map` and two `lists` are scratch."""
    surplus, shown = lists[0], lists[1]
    for place in range(len(map)):
        map[place] = grid.inside[place]
    for n in range(len(pixels)):
        map[pixels[n].place] = not pixels[n].is_clear
        surplus[n] = pixels[n].kept - np.float32(_TEXTURE) * pixels[n].texture
    dilate(grid, map, SQUARE_3, map)
    mean_within(surplus, lines, _WINDOW, shown)
    for n in range(len(pixels)):
        pixel = pixels[n]
        is_rim = pixel.is_clear * map[pixel.place]
        groups[group_of[n]].sharpness += is_rim * (pixel.slope - _CUT_OUT * pixel.peak)
    # If it is sharp all round it may be a thing. One that never moves gets learned.
    for n in range(len(pixels)):
        group = groups[group_of[n]]
        pixels[n].is_pool = group.may_be_pool & (group.sharpness < 0) & (shown[n] > -_FEATURELESS)

"""Paint a mask with its small holes filled, and without its faint crumbs.

A busy frame has hundreds of both, so all work is per *run*: a stretch of one value in the mask's
rows laid end to end. Even runs are gaps, and odd ones are set. Runs that touch form a *region*,
which is known by its first run. Set runs touch at a corner too, and gaps only along an edge.
"""

import numpy as np

from bgsub.masks.kernels.room import empty, zeros
from bgsub.masks.kernels.runs import join
from bgsub.runtime.jit import kernel, stage


@stage
def connect(starts: np.ndarray, width: int, regions: np.ndarray, areas: np.ndarray) -> None:
    """Find each run's region, and its share of the area within that region's outline.

    An outline joins the centres of set pixels, as OpenCV's do.
    """
    above = 0
    for run in range(len(regions)):
        is_set, start, end = run & 1, starts[run] - width, starts[run + 1] - width
        regions[run], inner = run, 0.0
        while starts[above + 1] <= start - is_set:
            above += 1
        other = above + ((above ^ run) & 1)
        while other < run and starts[other] < end + is_set:
            join(regions, run, other)
            shared = min(end, starts[other + 1]) - max(start, starts[other])
            if shared > 0:
                inner += shared - (start == starts[other]) / 2 - (end == starts[other + 1]) / 2
            other += 2
        areas[run] = inner if is_set else 2 * (end - start) - inner
    for run in range(len(regions)):
        regions[run] = regions[regions[run]]


@kernel(inner=True)
def paint_tidied(
    starts: np.ndarray,
    width: int,
    lengths: np.ndarray,
    limits: tuple[float, float, float],
    mask: np.ndarray,
    top: int,
    left: int,
    value: int,
) -> None:
    """Set the odd runs to `value` in `mask`, from its row `top` and its column `left`.

    The runs cover rows of `width`, with a clear margin of one pixel that `mask` lacks. The `limits`
    are (hole, crumb, faint). A hole is filled if its outline encloses fewer than `hole` pixels. A
    part is left out if it encloses fewer than `crumb`, and its `lengths` stay below `faint`.
    """
    count, (hole, crumb, faint) = len(starts) - 1, limits
    regions, areas = empty(count, np.int64), empty(count, np.float64)
    connect(starts, width, regions, areas)
    # A region lies within that of the run before its first, and adds to that one's area.
    for run in range(count - 1, 0, -1):
        areas[regions[run - (regions[run] == run)]] += areas[run]

    is_kept = zeros(count, np.bool_)
    for run in range(1, count, 2):
        region = regions[run]
        is_kept[region] |= areas[region] >= crumb
        for place in range(starts[run], starts[run + 1]):
            if is_kept[region]:
                break
            is_kept[region] = lengths[place] >= faint

    row, first = top, width + 1  # of the mask, and the place at which it begins
    for run in range(1, count):
        region = regions[run]
        if region == run:
            is_surrounded = is_kept[regions[run - 1]]
            if run & 1:
                is_kept[run] |= is_surrounded
            else:
                is_kept[run] = is_surrounded and areas[run] < hole
        if is_kept[region]:
            while starts[run] >= first + width:
                row, first = row + 1, first + width
            stretch = mask[row, left + starts[run] - first :]
            for column in range(starts[run + 1] - starts[run]):
                stretch[column] = value

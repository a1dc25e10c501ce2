"""Paint a mask with its small holes filled, and without its faint crumbs.

A busy frame has hundreds of both, so all work is per *run*: a stretch of one value in the mask's
rows laid end to end. Even runs are gaps, and odd ones are set. Runs that touch form a *region*,
which is known by its first run. Set runs touch at a corner too, and gaps only along an edge.
"""

import numpy as np

from bgsub.runtime.jit import kernel


def paint_tidied(
    found: np.ndarray,
    sizes: np.ndarray,
    limits: tuple[float, float, float],
    mask: np.ndarray,
    corner: tuple[int, int],
) -> None:
    """Set `found` to 255 in `mask`, at the (row, column) of `corner`.

    `found` is boolean, with a clear margin of one pixel that `sizes` lacks. The `limits` are
    (hole, crumb, faint). A hole is filled if its outline encloses fewer than `hole` pixels. A part
    is left out if it encloses fewer than `crumb`, and its `sizes` stay below `faint`.
    """
    pixels = found.ravel()
    starts = np.flatnonzero(pixels[1:] != pixels[:-1])
    starts = np.concatenate(([0], starts + 1, [len(pixels)]))
    _paint(starts, sizes, *limits, mask, *corner)


@kernel(inline=True)
def _root(regions: np.ndarray, run: int) -> int:
    while regions[run] != run:
        regions[run] = regions[regions[run]]
        run = regions[run]
    return run


@kernel(inline=True)
def _connect(starts: np.ndarray, width: int, regions: np.ndarray, areas: np.ndarray) -> None:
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
            a, b = _root(regions, run), _root(regions, other)
            regions[max(a, b)] = min(a, b)
            shared = min(end, starts[other + 1]) - max(start, starts[other])
            if shared > 0:
                inner += shared - (start == starts[other]) / 2 - (end == starts[other + 1]) / 2
            other += 2
        areas[run] = inner if is_set else 2 * (end - start) - inner
    for run in range(len(regions)):
        regions[run] = regions[regions[run]]


@kernel
def _paint(
    starts: np.ndarray,
    sizes: np.ndarray,
    hole: float,
    crumb: float,
    faint: float,
    mask: np.ndarray,
    top: int,
    left: int,
) -> None:
    count, width = len(starts) - 1, sizes.shape[1] + 2
    regions, areas = np.empty(count, np.int64), np.empty(count)
    _connect(starts, width, regions, areas)
    # A region lies within that of the run before its first, and adds to that one's area.
    for run in range(count - 1, 0, -1):
        areas[regions[run - (regions[run] == run)]] += areas[run]

    is_kept = np.zeros(count, np.bool_)
    for run in range(1, count, 2):
        region = regions[run]
        is_kept[region] |= areas[region] >= crumb
        row, start = divmod(starts[run] - width - 1, width)
        for column in range(start, start + starts[run + 1] - starts[run]):
            if is_kept[region]:
                break
            is_kept[region] = sizes[row, column] >= faint

    for run in range(1, count):
        region = regions[run]
        if region == run:
            is_surrounded = is_kept[regions[run - 1]]
            if run & 1:
                is_kept[run] |= is_surrounded
            else:
                is_kept[run] = is_surrounded and areas[run] < hole
        if is_kept[region]:
            row, start = divmod(starts[run] - width - 1, width)
            stretch = mask[top + row, left + start :]
            for column in range(starts[run + 1] - starts[run]):
                stretch[column] = 255

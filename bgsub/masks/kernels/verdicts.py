"""The judge's stages, in their order."""

from typing import Any

import numpy as np

from bgsub.masks.kernels.blobs import decide_blobs, describe_blobs, paint_verdicts
from bgsub.masks.kernels.changes import mark_changed, outline
from bgsub.masks.kernels.cues import mark_shade, sum_groups, vote
from bgsub.masks.kernels.measures import LANES, PLANES, gather, locate, measure
from bgsub.masks.kernels.morphology import REACH, Grid, Lines, mean_within
from bgsub.masks.kernels.pools import mark_pools
from bgsub.masks.kernels.records import (
    BLOB,
    CANDIDATES,
    GROUP,
    MAPS,
    MARGIN,
    OBJECT,
    PARTS,
    PIXEL,
    PIXEL_CUES,
    REGION,
    RIMS,
    SCRATCH,
    SHADED,
    SIDES,
    SMOOTH,
    TALL,
    UPRIGHT,
    WHOLES,
    Compared,
    Limits,
    Rules,
)
from bgsub.masks.kernels.room import unset, zeroed
from bgsub.masks.kernels.runs import label
from bgsub.masks.kernels.shapes import find_shapes, mark_seams
from bgsub.masks.kernels.specks import paint_tidied
from bgsub.masks.kernels.travel import keep_travellers
from bgsub.runtime.jit import kernel

# Pixels across and down, each way. 41 is about the height of a person or a car at the working size.
_UPRIGHT, _TALL, _AROUND = np.array([1, 20]), np.array([0, 20]), np.array([1, 1])
_CUES = len(PIXEL_CUES)
_PIXEL, _GROUP, _REGION, _BLOB = (each.itemsize for each in (PIXEL, GROUP, REGION, BLOB))


@kernel
def find_verdicts(
    frame: Compared,
    around: tuple[np.ndarray, ...],
    has_around: bool,
    limits: Limits,
    rules: Rules,
    pixel_weights: tuple[float, ...],
    blob_weights: tuple[float, ...],
) -> Any:
    """The fields of `judge.Findings`, or None if no pixel has changed."""
    threshold, strictness, keeps_shadows, polarity, contrast, dark = limits
    (height, width), area = frame.distances.shape, frame.distances.size
    diagonal, straight = np.int64(1), np.int64(0)  # a plain number is a type, and compiled anew

    # The candidates are the changed pixels and their rims.
    side = height + width + 2 * MARGIN
    changed, marks = unset(area).reshape(height, width), zeroed(2 * side).reshape(2, side)
    busy, sums = unset(8 * side).view(np.uint32).reshape(2, side), unset(2 * side).view(np.uint16)
    tall, stride = mark_changed(frame.distances, threshold, sums, changed, marks, busy)
    if tall == 2 * MARGIN:
        return None
    rows, columns, size = busy[0, :tall], busy[1, :stride], tall * stride
    maps, padded = zeroed(MAPS * size).reshape(MAPS, size), size + 2 * REACH * stride
    grid = Grid(stride, zeroed(size), zeroed(3 * padded).reshape(3, padded))
    runs = unset(16 * (size + 2)).view(np.int32).reshape(4, size + 2)
    count, own, near = outline(changed, rows, columns, grid, maps, runs)
    starts, scratch = runs[0, : own + 1], runs[2:]

    planes = unset(4 * PLANES * size).view(np.float32).reshape(PLANES, size)
    gather(frame, rows, columns, runs[1, : near + 1], planes)
    pixels = unset(_PIXEL * (count + LANES)).view(PIXEL)
    measure(planes, stride, starts, dark, pixels)
    pixels, owners = pixels[:count], unset(20 * count).view(np.uint32).reshape(5, count)
    group_of, region_of, whole_of, blob_of = owners[0], owners[1], owners[2], owners[3]
    firsts, strips = zeroed(4 * (tall + 1)).view(np.uint32), zeroed(32 * stride).view(np.float64)
    lines = Lines(owners[4], firsts, strips[:stride])
    locate(starts, stride, threshold, pixels, maps, lines)

    # Each is asked whether it is part of a thing, or the shade or glow that one casts.
    lists = unset(4 * (_CUES + 2) * count).view(np.float32).reshape(_CUES + 2, count)
    cues, first, second = lists[:_CUES], lists[_CUES], lists[_CUES + 1]
    found = label(maps[CANDIDATES], stride, diagonal, starts, scratch, group_of)
    groups, pool = zeroed(_GROUP * found).view(GROUP), rules.pool * area
    any_pool = sum_groups(pixels, group_of, groups, pool, rules.texture_kept, first, second)
    mean_within(first, lines, _UPRIGHT, cues[UPRIGHT])
    mean_within(second, lines, _TALL, cues[TALL])
    if any_pool > keeps_shadows:
        mark_pools(pixels, group_of, groups, grid, lines, maps[SCRATCH], lists[_CUES:])
    found = label(maps[SMOOTH], stride, straight, starts, scratch, region_of)
    regions, shaded = zeroed(_REGION * found).view(REGION), maps[SHADED]
    mark_shade(pixels, region_of, regions, rules, grid, planes[0], maps)
    one_colour = rules.one_colour
    vote(
        pixels, group_of, groups, shaded, polarity, contrast, pixel_weights, one_colour, cues, first
    )
    mean_within(first, lines, _AROUND, second)

    # What is left forms wholes, whose brighter and darker parts are the blobs.
    find_shapes(
        pixels, group_of, groups, second, keeps_shadows, threshold, contrast, rules, grid, maps
    )
    wholes = label(maps[WHOLES], stride, diagonal, starts, scratch, whole_of)
    found = label(maps[PARTS], stride, diagonal, starts, scratch, blob_of)
    blobs = zeroed(_BLOB * found).view(BLOB)
    describe_blobs(pixels, group_of, whole_of, blob_of, maps[RIMS], contrast, blobs)
    decide_blobs(blobs, blob_weights, threshold, strictness, keeps_shadows, rules)
    if has_around:
        near_frames = frame.distances, around, threshold
        ground = rows, columns, maps[CANDIDATES], strips[stride:].reshape(3, stride)
        keep_travellers(pixels, blob_of, blobs, *near_frames, *ground)

    out, kept = zeroed(area).reshape(height, width), zeroed(8 * wholes).view(np.float64)
    judged, starts = (pixels, group_of, groups, blob_of, blobs, shaded), runs[1]
    count = paint_verdicts(*judged, threshold, strictness, rows, columns, kept, starts, out)
    regions_of_runs = unset(24 * count).view(np.float64).reshape(3, count)
    holes, place = (rules.hole, 0.0, 0.0), (straight, straight, np.int64(OBJECT))
    paint_tidied(starts[: count + 1], width + 2, first, holes, out, *place, regions_of_runs)
    if rules.seams:
        mark_seams(pixels, maps[SIDES], rows, columns, out)
    return out, rows, columns, pixels, cues, group_of, groups, blob_of, blobs

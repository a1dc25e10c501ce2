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
from bgsub.masks.kernels.room import empty, zeros
from bgsub.masks.kernels.runs import label
from bgsub.masks.kernels.shapes import find_shapes, mark_seams
from bgsub.masks.kernels.specks import paint_tidied
from bgsub.masks.kernels.travel import keep_travellers
from bgsub.masks.kernels.vectors import WIDTH
from bgsub.runtime.jit import kernel

# Pixels across and down, each way. 41 is about the height of a person or a car at the working size.
_UPRIGHT, _TALL, _AROUND = np.array([1, 20]), np.array([0, 20]), np.array([1, 1])
_CUES = len(PIXEL_CUES)
_BYTE, _FLOAT, _SUM = np.uint8, np.float32, np.float64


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
    height, width = frame.distances.shape
    diagonal, straight = np.int64(1), np.int64(0)  # a plain number is a type, and compiled anew

    # The candidates are the changed pixels and their rims.
    side = height + width + 2 * MARGIN
    changed, marks = empty((height, width), _BYTE), zeros((2, side), _BYTE)
    busy, sums = empty((2, side), np.uint32), empty(side, np.uint16)
    tall, stride = mark_changed(frame.distances, threshold, sums, changed, marks, busy)
    if tall == 2 * MARGIN:
        return None
    rows, columns, size = busy[0, :tall], busy[1, :stride], tall * stride
    maps, padded = zeros((MAPS, size), _BYTE), size + 2 * REACH * stride
    grid = Grid(stride, zeros(size, _BYTE), zeros((3, padded), _BYTE))
    runs = empty((4, size + 2), np.int32)
    count, own, near = outline(changed, rows, columns, grid, maps, runs)
    starts, scratch = runs[0, : own + 1], runs[2:]

    planes = empty((PLANES, size + WIDTH), _FLOAT)
    gather(frame, rows, columns, runs[1, : near + 1], planes)
    pixels = empty(count + LANES, PIXEL)
    measure(planes, stride, starts, dark, pixels)
    pixels, owners = pixels[:count], empty((5, count), np.uint32)
    group_of, region_of, whole_of, blob_of = owners[0], owners[1], owners[2], owners[3]
    lines = Lines(owners[4], zeros(tall + 1, np.uint32), empty(stride, _SUM))
    firsts = empty(own // 2 + 1, np.uint32)
    locate(starts, stride, threshold, pixels, maps, lines, firsts)

    # Each is asked whether it is part of a thing, or the shade or glow that one casts.
    lists = empty((_CUES + 2, count), _FLOAT)
    cues, first, second = lists[:_CUES], lists[_CUES], lists[_CUES + 1]
    found = label(maps[CANDIDATES], stride, diagonal, starts, scratch, group_of)
    groups, pool = zeros(found, GROUP), rules.pool * (height * width)
    any_pool = sum_groups(pixels, firsts, group_of, groups, pool, rules.texture_kept, first, second)
    mean_within(first, lines, _UPRIGHT, cues[UPRIGHT])
    mean_within(second, lines, _TALL, cues[TALL])
    if any_pool > keeps_shadows:
        mark_pools(pixels, group_of, groups, grid, lines, maps[SCRATCH], lists[_CUES:])
    found = label(maps[SMOOTH], stride, straight, starts, scratch, region_of)
    regions, shaded = zeros(found, REGION), maps[SHADED]
    mark_shade(pixels, region_of, regions, rules, grid, planes[0], maps)
    one_colour = rules.one_colour
    vote(
        pixels, group_of, groups, shaded, polarity, contrast, pixel_weights, one_colour, cues, first
    )
    mean_within(first, lines, _AROUND, second)

    # What is left forms wholes, whose brighter and darker parts are the blobs.
    find_shapes(
        pixels,
        firsts,
        group_of,
        groups,
        second,
        keeps_shadows,
        threshold,
        contrast,
        rules,
        grid,
        maps,
    )
    wholes = label(maps[WHOLES], stride, diagonal, starts, scratch, whole_of)
    found = label(maps[PARTS], stride, diagonal, starts, scratch, blob_of)
    blobs = zeros(found, BLOB)
    describe_blobs(pixels, group_of, whole_of, blob_of, maps[RIMS], contrast, blobs)
    decide_blobs(blobs, blob_weights, threshold, strictness, keeps_shadows, rules)
    if has_around:
        near_frames = frame.distances, around, threshold
        ground = rows, columns, maps[CANDIDATES], zeros((3, stride), _SUM)
        keep_travellers(pixels, blob_of, blobs, *near_frames, *ground)

    out, kept = zeros((height, width), _BYTE), zeros(wholes, _SUM)
    judged, starts = (pixels, group_of, groups, blob_of, blobs, shaded), runs[1]
    count = paint_verdicts(*judged, threshold, strictness, rows, columns, kept, starts, out)
    holes, place = (rules.hole, 0.0, 0.0), (np.int64(0), np.int64(0), np.int64(OBJECT))
    paint_tidied(starts[: count + 1], width + 2, first, holes, out, *place)
    if rules.seams:
        mark_seams(pixels, maps[SIDES], rows, columns, out)
    return out, rows, columns, pixels, cues, group_of, groups, blob_of, blobs

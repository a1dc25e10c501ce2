"""Arenas: enclosures whose animals are tracked apart from all others."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from bgsub.analysis.detection_log import FrameDetections
from bgsub.analysis.objects import Blob, mask_of, pieces_of
from bgsub.errors import UsageError
from bgsub.masks.regions import cover
from bgsub.options import Options
from bgsub.video import PictureFormat


def arena_map(format: PictureFormat, options: Options, input: Path) -> np.ndarray | None:
    """Each processed pixel's arena, from 1, or 0 outside all. Of two that overlap, the first wins.

    None if there are no arenas. `input` is named in errors.
    """
    if not options.arena:
        return None
    arenas = np.zeros((format.height, format.width), np.uint16)
    for number, region in enumerate(options.arena, 1):
        own = cover(region, format, options.scale) & (arenas == 0)
        if not own.any():
            raise UsageError(
                f"{input}: arena {number} lies outside the picture, or in other arenas"
            )
        arenas[own] = number
    return arenas


def by_arena(record: FrameDetections, arenas: np.ndarray | None) -> dict[int, FrameDetections]:
    """The objects of each arena that has any, cut at its border. Without arenas, {0: all}."""
    if arenas is None:
        return {0: record}
    blobs: dict[int, list[Blob]] = defaultdict(list)
    runs, run_count = [record.runs], len(record.runs)
    for blob in record.blobs:
        left, top, width, height = map(int, blob[2:6])
        box = arenas[top : top + height, left : left + width]
        if (box == box[0, 0]).all():
            blobs[int(box[0, 0])].append(blob)
            continue
        owners = np.where(mask_of(blob, record.runs), box, 0)
        for arena in np.unique(owners[owners > 0]).tolist():
            pieces, piece_runs = pieces_of(blob, (owners == arena).view(np.uint8), run_count)
            blobs[arena] += pieces
            runs.append(piece_runs)
            run_count += len(piece_runs)
    all_runs = np.concatenate(runs)
    return {
        arena: record._replace(blobs=own, runs=all_runs) for arena, own in blobs.items() if arena
    }

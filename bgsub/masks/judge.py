"""Tell objects from light, shade and noise. Learning and masking both ask here.

The stages are in `kernels/`, and this is their order.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bgsub.masks import weights
from bgsub.masks.candidates import Candidates, Parts, find_candidates
from bgsub.masks.kernels import blobs as blob_kernels
from bgsub.masks.kernels import cues as cue_kernels
from bgsub.masks.kernels import records
from bgsub.masks.kernels.records import (
    CAST,
    DOUBTFUL,
    DROPPED,
    LIGHT,
    OBJECT,
    QUIET,
    SEAM,
    SEE_THROUGH,
    SHAPE,
    Rules,
)
from bgsub.masks.kernels.shapes import find_shapes, mark_seams
from bgsub.masks.kernels.specks import paint_tidied
from bgsub.masks.kernels.travel import keep_travellers
from bgsub.masks.noise import Change
from bgsub.masks.pools import mark_pools

__all__ = [
    "AROUND",
    "CAST",
    "DOUBTFUL",
    "DROPPED",
    "LIGHT",
    "OBJECT",
    "QUIET",
    "SEAM",
    "SEE_THROUGH",
    "SHAPE",
    "Criteria",
    "judge",
]

AROUND = (-1, 1, -2, 2, -4, 4)  # the frames whose distances `judge` takes, in this order
RULES = Rules()

_CHANGED = 2.7  # in noise, at the default sensitivity
_UPRIGHT = 41  # pixels: about the height of a person or a car at the working size
_SIGNS = {"darker": -1, "both": 0, "brighter": 1}
_NO_LENGTHS = np.empty(0, np.float32)


@dataclass(frozen=True)
class Criteria:
    sensitivity: float = 0.5
    shadows: Literal["remove", "keep"] = "remove"
    polarity: Literal["darker", "brighter", "both"] = "both"

    @property
    def strictness(self) -> float:
        """1 by default, from 3 at the least sensitivity to 1/3 at the most."""
        return 3.0 ** (1 - 2 * self.sensitivity)

    @property
    def threshold(self) -> float:
        """What counts as a change, in noise. It moves less, since noise is everywhere."""
        return _CHANGED * self.strictness**0.6


def judge(
    change: Change, criteria: Criteria, around: Sequence[np.ndarray] = ()
) -> np.ndarray | None:
    """A frame's verdict map, (h, w) uint8, or None if nothing changed.

    `around` holds the distances of the frames AROUND this one, if they are known.
    """
    found = find_candidates(change, criteria.threshold)
    if found is None:
        return None
    groups, _, votes = weigh_pixels(found, criteria)
    wholes, blobs = find_blobs(found, groups, votes, criteria)
    _judge_blobs(found, blobs, criteria, change.distances, around)
    return _verdict_map(found, groups, wholes, blobs, criteria)


def weigh_pixels(found: Candidates, criteria: Criteria) -> tuple[Parts, np.ndarray, np.ndarray]:
    """Ask whether each candidate is part of a thing, or the shade or glow that it casts.

    Returns the connected groups, the PIXEL_CUES of the sought pixels, and the mean vote at each.
    """
    pixels, maps, contrast = found.pixels, found.maps, found.contrast
    lists = np.empty((len(records.PIXEL_CUES) + 2, len(pixels)), np.float32)
    cues, first, second = lists[:-2], lists[-2], lists[-1]

    groups, pool = found.parts(records.CANDIDATES, records.GROUP), RULES.pool * found.canvas.area
    any_pool = cue_kernels.sum_groups(pixels, *groups, pool, RULES.texture_kept, first, second)
    found.mean_within(first, (3, _UPRIGHT), cues[records.UPRIGHT])
    found.mean_within(second, (1, _UPRIGHT), cues[records.TALL])
    if any_pool and criteria.shadows == "remove":
        mark_pools(found, groups)

    regions = found.parts(records.SMOOTH, records.REGION, diagonal=False)
    slopes = np.empty(maps.shape[1], np.float32)
    cue_kernels.mark_shade(pixels, *regions, RULES, found.grid, slopes, maps)

    by_cue, sign = _in_order(weights.PIXEL, records.PIXEL_CUES), _SIGNS[criteria.polarity]
    shaded = maps[records.SHADED]
    cue_kernels.vote(pixels, *groups, shaded, sign, contrast, by_cue, RULES.one_colour, cues, first)
    found.mean_within(first, (3, 3), second)
    return groups, cues, second


def find_blobs(
    found: Candidates, groups: Parts, votes: np.ndarray, criteria: Criteria
) -> tuple[Parts, Parts]:
    """The shapes that may be objects, and their brighter and darker parts with their BLOB_CUES."""
    pixels, maps, contrast = found.pixels, found.maps, found.contrast
    limits = criteria.shadows == "keep", found.threshold, contrast, RULES
    find_shapes(pixels, *groups, votes, *limits, found.grid, maps)
    wholes = found.parts(records.WHOLES, np.dtype(float))
    blobs = found.parts(records.PARTS, records.BLOB)
    owners = groups.of, wholes.of, blobs.of
    blob_kernels.describe_blobs(pixels, *owners, maps[records.RIMS], contrast, blobs.records)
    return wholes, blobs


def _judge_blobs(
    found: Candidates,
    blobs: Parts,
    criteria: Criteria,
    distances: np.ndarray,
    around: Sequence[np.ndarray],
) -> None:
    by_cue = _in_order(weights.BLOB, records.BLOB_CUES)
    limits = found.threshold, criteria.strictness, criteria.shadows == "keep", RULES
    blob_kernels.decide_blobs(blobs.records, by_cue, *limits)
    if around:
        frames = distances, tuple(around), found.threshold
        ground = found.rows, found.columns, found.maps[records.CANDIDATES]
        keep_travellers(found.pixels, *blobs, *frames, *ground, np.zeros((3, found.grid.stride)))


def _verdict_map(
    found: Candidates, groups: Parts, wholes: Parts, blobs: Parts, criteria: Criteria
) -> np.ndarray:
    out = np.zeros(found.canvas.shape, np.uint8)
    starts = np.empty(2 * len(found.pixels) + 2, np.int32)
    limits = found.maps[records.SHADED], found.threshold, criteria.strictness
    runs = blob_kernels.paint_verdicts(
        found.pixels,
        *groups,
        *blobs,
        *limits,
        found.rows,
        found.columns,
        wholes.records,
        starts,
        out,
    )
    width = out.shape[1] + 2
    paint_tidied(starts[: runs + 1], width, _NO_LENGTHS, (RULES.hole, 0.0, 0.0), out, 0, 0, OBJECT)
    if RULES.seams:
        mark_seams(found.pixels, found.maps[records.SIDES], found.rows, found.columns, out)
    return out


def _in_order(by_cue: dict[str, float], cues: Sequence[str]) -> tuple[float, ...]:
    return tuple([float(by_cue[name]) for name in (*cues, "bias")])

"""Tell objects from light, shade and noise. Learning and masking both ask here.

`kernels/verdicts.py` has the stages in their order.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from bgsub.masks import weights
from bgsub.masks.differences import Background, basis_dtype
from bgsub.masks.kernels import Layout
from bgsub.masks.kernels.records import (
    BLOB_CUES,
    CAST,
    DOUBTFUL,
    DROPPED,
    LIGHT,
    OBJECT,
    PIXEL_CUES,
    QUIET,
    SEAM,
    SEE_THROUGH,
    SHAPE,
    Compared,
    Limits,
    Rules,
)
from bgsub.masks.kernels.verdicts import find_verdicts
from bgsub.masks.noise import Change, Unrendered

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
    "Findings",
    "examine",
    "judge",
]

AROUND = (-1, 1, -2, 2, -4, 4)  # the frames whose distances `judge` takes, in this order
RULES = Rules()

_CHANGED = 2.7  # in noise, at the default sensitivity
_GREY = 0.8  # of the threshold: noise in one plane reaches less far than in three
_DARK = 0.03  # of the usual contrast; a ratio of anything darker is noise
_SIGNS = {"darker": -1, "both": 0, "brighter": 1}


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


class Findings(NamedTuple):
    """A verdict map, and what it rests on. `kernels/records.py` describes the lists."""

    verdicts: np.ndarray  # (h, w) uint8
    rows: np.ndarray  # of the picture, by a pixel's `row`
    columns: np.ndarray
    pixels: np.ndarray  # the candidates: what changed, and its rim
    cues: np.ndarray  # PIXEL_CUES × candidates, at those that are sought
    group_of: np.ndarray  # each candidate's connected group; no candidate is in group 0
    groups: np.ndarray
    blob_of: np.ndarray  # 0 for none
    blobs: np.ndarray

    def at(self, picture: np.ndarray) -> np.ndarray:
        """A picture of the working size as a list."""
        return picture[self.rows[self.pixels["row"]], self.columns[self.pixels["column"]]]


def judge(
    change: Change, criteria: Criteria, around: Sequence[np.ndarray] = ()
) -> np.ndarray | None:
    """A frame's verdict map, (h, w) uint8, or None if nothing changed.

    `around` holds the distances of the frames AROUND this one, if they are known.
    """
    findings = examine(change, criteria, around)
    return findings and findings.verdicts


def examine(
    change: Change, criteria: Criteria, around: Sequence[np.ndarray] = ()
) -> Findings | None:
    """The same, with the reasons."""
    canvas, distances = change.noise.canvas, change.distances
    units = float(canvas.black), float(canvas.zeros[-1]), 1 / canvas.level
    pictures = change.samples, *_either_way(change), change.noise.whitening, distances
    limits = Limits(
        threshold=criteria.threshold * (_GREY if canvas.format.chroma == "gray" else 1),
        strictness=criteria.strictness,
        keeps_shadows=criteria.shadows == "keep",
        polarity=_SIGNS[criteria.polarity],
        contrast=float(canvas.contrast * change.expected),
        dark=_DARK * canvas.contrast,
    )
    found = find_verdicts(
        Compared(*pictures, Layout.of(canvas.format), *units),
        tuple(around) or (distances,) * len(AROUND),  # so that one compilation serves both
        bool(around),
        limits,
        RULES,
        _in_order(weights.PIXEL, PIXEL_CUES),
        _in_order(weights.BLOB, BLOB_CUES),
    )
    return found and Findings(*found)


def _either_way(change: Change) -> tuple[np.ndarray, Background]:
    """The background and its parts. One is empty, so that one compilation serves both."""
    if isinstance(ground := change.ground, Unrendered):
        return np.empty(0, np.float32), ground.parts
    basis: np.ndarray = np.empty((0, 0), basis_dtype(change.noise.canvas.format))
    return ground, Background(np.empty(0), basis, 0.0)


def _in_order(by_cue: dict[str, float], cues: Sequence[str]) -> tuple[float, ...]:
    return tuple([float(by_cue[name]) for name in (*cues, "bias")])

"""Fit the weights of the judge's cues by logistic regression."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import cv2
import numpy as np

from benchmarks.examples import Example
from bgsub.analysis.evaluation import FOREGROUND, SHADOW, UNKNOWN
from bgsub.masks import judge
from bgsub.masks.kernels.records import BLOB_CUES, PIXEL_CUES

_RIDGE = 3e-3
_MOST_PIXELS = 6000  # of a scene
_FALSE_COST = 0.45  # a false pixel costs about F/2 of what a true one gains


class Table(NamedTuple):
    cues: dict[str, np.ndarray]
    gains: np.ndarray  # what taking each row adds to its scene's F, roughly


def pixel_table(examples: list[Example]) -> Table:
    """The sought pixels of the changes that hold an object."""

    def rows(found: judge.Findings, truth: np.ndarray) -> Table:
        true, false = truth == FOREGROUND, truth <= SHADOW
        chosen = found.pixels["is_sought"] & (np.bincount(found.group_of, true) > 0)[found.group_of]
        by_name = dict(zip(PIXEL_CUES, found.cues[:, chosen], strict=True))
        return Table(by_name, (true - 1.0 * false)[chosen])

    cues, gains = _table(examples, rows)
    step = -(-len(gains) // _MOST_PIXELS)
    return Table({name: cue[::step] for name, cue in cues.items()}, step * gains[::step])


def blob_table(examples: list[Example]) -> Table:
    """The blobs that today's pixel weights give."""

    def rows(found: judge.Findings, truth: np.ndarray) -> Table:
        gains = np.bincount(found.blob_of, (truth == FOREGROUND) - _FALSE_COST * (truth <= SHADOW))
        return Table({name: found.blobs[name][1:] for name in BLOB_CUES}, gains[1:])

    return _table(examples, rows)


def fit(tables: Iterable[Table], names: Iterable[str]) -> dict[str, float]:
    """The weights of the named cues, and a bias. Each table counts the same."""
    tables, names = list(tables), list(names)
    gains = np.concatenate([table.gains for table in tables])
    columns = [np.concatenate([table.cues[name] for table in tables]) for name in names]
    design = np.column_stack([np.ones(len(gains)), *columns])
    weights, stakes = np.zeros(design.shape[1]), np.abs(gains)
    for _ in range(12):
        chance = 1 / (1 + np.exp(-design @ weights))
        curvature = (design.T * (stakes * chance * (1 - chance))) @ design
        slope = design.T @ (stakes * (chance - (gains > 0))) + _RIDGE * weights
        weights -= np.linalg.solve(curvature + _RIDGE * np.eye(len(weights)), slope)
    return dict(zip(["bias", *names], weights.round(1).tolist(), strict=True))


def _table(examples: list[Example], rows: Callable[[judge.Findings, np.ndarray], Table]) -> Table:
    parts, area = [], 0
    for model, now, _, truth in examples:
        truth = cv2.resize(truth, model.canvas.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)
        if now.motion is not None:
            flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
            truth = cv2.warpAffine(
                truth, now.motion, truth.shape[::-1], None, flags, borderValue=UNKNOWN
            )
        area += np.count_nonzero(truth == FOREGROUND)
        if found := judge.examine(now.change, judge.Criteria()):
            parts.append(rows(found, found.at(truth)))
    cues = {name: np.concatenate([part.cues[name] for part in parts]) for name in parts[0].cues}
    # One labelled frame is thin evidence for a scene.
    trust = min(1, 0.2 + len(examples) / 20)
    gains = np.concatenate([part.gains for part in parts])
    return Table(cues, gains * trust / max(area, -gains[gains < 0].sum()))

"""One yardstick for all rows: entries that none of them was fitted to."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgsub.learning.sampled_frames import SampledFrames
from bgsub.masks.labels import BACKGROUND
from bgsub.masks.photometry import unflatten
from bgsub.masks.segmenter import Method, Segmenter, neighbours_of
from bgsub.model.model import Model
from bgsub.model.projection import UNSAMPLED_ROWS

_ONE_IN = 8  # sampled frames


def hold_out(frames: SampledFrames) -> tuple[SampledFrames, np.ndarray]:
    """The frames to learn from, and the samples of the others. A very short clip spares none."""
    spared = np.arange(len(frames.indices)) % _ONE_IN == _ONE_IN // 2
    return replace(
        frames, samples=frames.samples[~spared], indices=frames.indices[~spared]
    ), frames.samples[spared]


def held_out_errors(
    models: Sequence[Model], samples: np.ndarray, method: Method
) -> list[float | None]:
    """Each model's root mean square error on these frames, in sample values at the working size.

    Luma is measured, in rows that the frames' weights are not fitted to, except where any of the
    models sees an object or its shadow.
    """
    squares, count = np.zeros(len(models)), 0
    working = models[0].photometry.format
    format = working if samples.shape[1] == working.samples else models[0].format
    reduced = [[model.reduce(unflatten(row, format))[0] for row in samples] for model in models]
    for row in range(len(samples)):
        residuals = [model.compare(own[row])[0] for model, own in zip(models, reduced, strict=True)]
        covered = np.zeros(models[0].photometry.shape, bool)
        for residual, own in zip(residuals, reduced, strict=True):
            if (labels := Segmenter(method)(residual, neighbours_of(own, row))) is not None:
                covered |= labels != BACKGROUND
        clear = np.zeros(working.samples, bool)
        unflatten(clear, working)[0][UNSAMPLED_ROWS] = ~covered[UNSAMPLED_ROWS]
        count += int(clear.sum())
        squares += [
            np.square((each.samples - each.background)[clear], dtype=float).sum()
            for each in residuals
        ]
    return [round(float(np.sqrt(total / count)), 4) if count else None for total in squares]

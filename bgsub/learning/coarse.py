"""Learn the light on small copies of the sampled frames, one component at a time."""

import math
from typing import NamedTuple

import numpy as np

from bgsub.learning.hiding import find_hidden, painted_out, with_noise
from bgsub.learning.plate import starting_plate
from bgsub.learning.solver import LowRank, Solver, Stage
from bgsub.masks.canvas import Canvas, join, resized_format, split
from bgsub.masks.noise import Noise, least_noise
from bgsub.model.model import Model
from bgsub.runtime.threads import parallel_map
from bgsub.video import PictureFormat

MOST_RANK = 8

_AREA = 16_000  # pixels: light is smooth, and a person still covers dozens of them
# Objects are painted out, so few outliers are left. The last digits are left to the next size.
_STAGE = Stage("coarse", gamma=0.02, max_iter=8, tol=3e-4)
# The most rank after each look at the frames. Unlearned light passes for noise and so conceals
# objects, which the next components would learn: hence the strongest light comes first.
_RANKS = (3, 5, MOST_RANK)
_FRAMES_PER_RANK = 4  # with fewer, a component is a single frame's content
_BROAD = 1.0  # a component's mean energy per pixel, in noise; that of noise itself is below 1
_BRIGHT = 6.0  # or its peak, in noise, for a small lamp


class Coarse(NamedTuple):
    format: PictureFormat
    samples: np.ndarray  # frames × samples
    hidden: np.ndarray  # (frames, h, w) of 0 and 1: the objects
    fit: LowRank


def fit_coarse(
    samples: np.ndarray, format: PictureFormat, rank: int | None, solver: Solver
) -> Coarse:
    """Start from the plate; then in turns hide the objects, and let the solver fit what is left.

    `samples` is frames × samples in `format`. Without a `rank`, it grows while that shows.
    """
    shrink = max(1.0, math.sqrt(format.width * format.height / _AREA))
    small = resized_format(
        format, *(max(1, round(side / shrink)) for side in (format.width, format.height))
    )
    samples = np.array(parallel_map(lambda row: join(split(row, format), small), samples))
    canvas = Canvas.measure(samples, small)
    plate = starting_plate(samples, canvas)
    fit, noise = LowRank(np.ones((len(samples), 1)), plate[None]), least_noise(canvas, plate)
    most = min(rank or max(2, len(samples) // _FRAMES_PER_RANK), *samples.shape)
    limits = [min(limit, most) for limit in (*_RANKS[:-1], rank or _RANKS[-1])]

    for limit in (*limits, limits[-1]):
        model = Model(small, noise, fit.basis, fit.basis, fit.weights, typical_row(fit.weights))
        model = with_noise(model, samples)
        changes = [change for change, _ in parallel_map(model.compare, samples)]
        hidden, noise = find_hidden(changes), model.noise
        if solver.is_off:
            break
        empty = np.array(
            parallel_map(lambda pair: painted_out(*pair), zip(changes, hidden, strict=True))
        )
        fit = solver.fit(_STAGE, empty, before := len(fit.basis), fit)
        while len(fit.basis) < limit:
            grown = solver.fit(_STAGE, empty, len(fit.basis) + 1, fit)
            if not (rank or _shows(grown, noise)):
                break
            fit = grown
        if len(fit.basis) == before and (not rank or before == most):
            break
    return Coarse(small, samples, hidden, fit)


def typical_row(weights: np.ndarray) -> int:
    """The frame whose light is most like all the others'."""
    return int(np.linalg.norm(weights[:, None] - weights, axis=2).sum(axis=0).argmin())


def _shows(fit: LowRank, noise: Noise) -> bool:
    """Whether the weakest component stands out from the noise."""
    canvas = noise.canvas
    pattern = fit.basis[-1] * join(noise.whitening[[0, 2, 5]], canvas.format) / canvas.level
    weights = fit.weights[:, -1]
    is_broad = weights @ weights * np.square(pattern).mean() > _BROAD
    return bool(is_broad or np.abs(weights).max() * np.abs(pattern).max() > _BRIGHT)

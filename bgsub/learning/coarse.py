"""Learn the light on small copies of the sampled frames, one component at a time.

The copies are taken in turn: threads would spend longer waiting for the GIL than working on them.
"""

import math
from typing import NamedTuple

import numpy as np

from bgsub.learning.budget import MOST_RANK
from bgsub.learning.exclusions.masking import (
    find_excluded,
    first_noise,
    inpainted,
    with_unexplained,
)
from bgsub.learning.exclusions.traffic import find_traffic
from bgsub.learning.initial.lighting import starting_plates
from bgsub.learning.median import median_where
from bgsub.learning.solver import LowRank, Solver, Stage
from bgsub.masks.noise import Noise, least_noise
from bgsub.masks.photometry import Photometry, flatten, smoothed, unflatten
from bgsub.masks.segmenter import Method
from bgsub.masks.sizes import resized_format
from bgsub.model.model import Model
from bgsub.runtime.threads import parallel_map
from bgsub.video import PictureFormat

_AREA = 12_000  # pixels: light is smooth, and a person still covers dozens of them
# Objects are inpainted, so few outliers are left. The last digits are left to the next size.
_STAGE = Stage("coarse", gamma=0.02, max_iter=4, tol=3e-4)
# The most rank after each round of masking. Unlearned light passes for noise and so conceals
# objects, which the next components would learn: hence the strongest light comes first.
_RANKS = (4, MOST_RANK)
_FRAMES_PER_RANK = 4  # with fewer, a component is a single frame's content
# Light stands out in one of two ways: from the noise over a part of the picture through the whole
# window, or far above it for a moment or in a small place.
_BROAD, _BROAD_AREA = 0.8, 0.05  # root mean square in noise, and share of the picture
_BRIGHT, _BRIGHT_AREA = 4.0, 0.002  # peak in noise, and share of the picture
_MOMENT = 0.05  # of the frames; what shows in fewer is likelier a part of something that passed


class Coarse(NamedTuple):
    format: PictureFormat
    samples: np.ndarray  # frames × samples
    excluded: np.ndarray  # (frames, h, w) of 0 and 1: the objects, and all that the fit leaves out
    fit: LowRank
    typical: int  # the frame whose background is the plate
    traffic: np.ndarray  # (h, w) bool: where objects are too small and many for those masks
    invented: np.ndarray  # (h, w) bool: the places that no frame shows


def fit_coarse(
    samples: np.ndarray,
    format: PictureFormat,
    span: int,
    rank: int | None,
    solver: Solver,
    segmenter: Method,
) -> Coarse:
    """Start from the plate; then in turns mask the objects, and let the solver fit what is left.

    `samples` is frames × samples in `format`, from `span` frames. Without a `rank`, components are
    added while the newest stands out from the noise.
    """
    shrink = max(1.0, math.sqrt(format.width * format.height / _AREA))
    small = resized_format(
        format, *(max(1, round(side / shrink)) for side in (format.width, format.height))
    )
    samples = np.array(parallel_map(lambda row: flatten(unflatten(row, format), small), samples))
    photometry = Photometry.measure(samples, small)
    most = min(rank or max(2, len(samples) // _FRAMES_PER_RANK), *samples.shape)
    fit, invented = starting_plates(samples, photometry, 1 if solver.is_off else most)
    noise = least_noise(photometry, fit.basis[0])
    limits = [min(limit, most) for limit in (*_RANKS[:-1], rank or _RANKS[-1])]

    for limit in (*limits, limits[-1]):
        model = _model_of(fit, noise)
        residuals, coefficient_rows = model.compare_all(samples)
        noise = first_noise(residuals, model.working_plate(), span, invented)
        residuals = [residual.in_noise(noise) for residual in residuals]
        lit = [residual.relit() for residual in residuals]
        excluded = find_excluded(residuals, lit, coefficient_rows, span, segmenter) | invented
        if solver.is_off:
            break
        empty = np.array([inpainted(*pair) for pair in zip(lit, excluded, strict=True)])
        fit = solver.fit(_STAGE, empty, before := len(fit.basis), fit)
        while len(fit.basis) < limit:
            grown = solver.fit(_STAGE, empty, len(fit.basis) + 1, fit)
            if not (rank or _shows(grown, noise)):
                break
            fit = grown
        if (
            len(fit.basis) == before
            and (not rank or before == most)
            and (before == 1 or limit > limits[0])
        ):
            break
    residuals = _model_of(fit, noise).compare_all(samples)[0]
    traffic = find_traffic(residuals, excluded) & ~invented
    excluded = with_unexplained(excluded, residuals) | invented
    typical = _typical(fit, samples, small, excluded)
    return Coarse(small, samples, excluded, fit, typical, traffic, invented)


def _typical(fit: LowRank, samples: np.ndarray, format: PictureFormat, excluded: np.ndarray) -> int:
    """The frame whose background is nearest to the median of what the frames show of the scene."""
    sparse = np.s_[:, ::3, ::3]
    seen = excluded[sparse] == 0
    median = median_where(unflatten(samples, format)[0][sparse], seen)
    backgrounds = np.tensordot(fit.weights, unflatten(fit.basis, format)[0][sparse], 1)
    return int(np.square(backgrounds - median)[:, seen.any(axis=0)].sum(axis=1).argmin())


def _model_of(fit: LowRank, noise: Noise) -> Model:
    """For comparing frames with. Its plate is that of the medoid of the frames' weights."""
    medoid = np.linalg.norm(fit.weights[:, None] - fit.weights, axis=2).sum(axis=0).argmin()
    format = noise.photometry.format
    return Model(format, noise, fit.basis, fit.basis, fit.weights, int(medoid), learning=True)


def _shows(fit: LowRank, noise: Noise) -> bool:
    """Whether the weakest component stands out from the noise."""
    photometry = noise.photometry
    pattern = fit.basis[-1].copy()
    luma = unflatten(pattern, photometry.format)[0]
    smoothed(luma, luma)
    pattern *= flatten(noise.whitening[[0, 2, 5]], photometry.format) / photometry.level
    pattern, weights = np.abs(pattern), fit.weights[:, -1]
    is_broad = np.mean(np.sqrt(np.mean(weights**2)) * pattern > _BROAD) > _BROAD_AREA
    peak = np.sort(np.abs(weights))[-1 - int(_MOMENT * len(weights))]
    return bool(is_broad or np.mean(peak * pattern > _BRIGHT) > _BRIGHT_AREA)

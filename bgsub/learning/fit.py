"""From sampled frames to a model: the solver fits them coarse to fine."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bgsub.learning.budget import PLAIN_RANK
from bgsub.learning.camera.motion import Stabilize, find_aligner
from bgsub.learning.coarse import Coarse, fit_coarse
from bgsub.learning.exclusions.masking import with_noise
from bgsub.learning.exclusions.traffic import redrawn
from bgsub.learning.sampled_frames import SampledFrames
from bgsub.learning.solver import Fit, LowRank, Observer, Solver, SolverSettings, Stage
from bgsub.learning.upsample import Example, upsample
from bgsub.masks.noise import least_noise
from bgsub.masks.photometry import Photometry, flatten, flatten_mask, unflatten
from bgsub.masks.segmenter import Method
from bgsub.model.model import Model
from bgsub.model.registration import Warp
from bgsub.runtime.threads import parallel_map
from bgsub.video import evenly_spaced
from bgsub.video.geometry import resize

# With the objects masked, few outliers are left, and the start is close.
WORKING = Stage("working", gamma=0.05, max_iter=10, tol=3e-4)
_FULL = Stage("full", gamma=0.05, max_iter=6, tol=3e-4)
_PLAIN = Stage("working", gamma=0.1, max_iter=100, tol=1e-4)
_FOR_START = 32  # frames that give the working fit its first detail; the solver sees them all
_MISFIT = 3.0  # in noise: a full-size sample that enlarging leaves this far off is fitted itself
_MOST_MISFITS = 400_000  # samples; the worst are taken
_ANCHORS = 20_000  # other samples, which hold the frames' weights in place meanwhile


@dataclass(frozen=True)
class FitSettings:
    """The options that decide a model, given its sampled frames."""

    solver: SolverSettings
    rank: int | None  # None for as much as shows
    plain: bool
    stabilize: Stabilize
    segmenter: Method


def fit_model(
    frames: SampledFrames,
    settings: FitSettings,
    on_iteration: Callable[[], object] = int,
    observer: Observer | None = None,
) -> tuple[Model, Fit]:
    """The model of one window, and the solver's log. `frames` is not changed."""
    solver = Solver(settings.solver, on_iteration, observer)
    model = (_fit_plain if settings.plain else _fit_coarse_to_fine)(frames, settings, solver)
    return model, log_of(solver, frames.first, frames.last, model)


def log_of(solver: Solver, first: int, last: int, model: Model) -> Fit:
    reason, (count, rank) = solver.stop_reasons.get(WORKING.name, "max_iter"), model.weights.shape
    return Fit(0, first, last, count, rank, reason == "converged", reason, tuple(solver.history))


def _fit_plain(frames: SampledFrames, settings: FitSettings, solver: Solver) -> Model:
    """The papers' recipe: every frame at full size, from a cold start, with nothing masked."""
    rank = min(settings.rank or PLAIN_RANK, *frames.samples.shape)
    weights, full_basis = solver.fit(_PLAIN, frames.samples, rank, None)
    format, working = frames.format, frames.working
    basis, samples = (
        rows
        if working == format
        else np.array([flatten(unflatten(row, format), working) for row in rows])
        for rows in (full_basis, frames.samples)
    )
    noise = least_noise(Photometry.measure(samples, working), weights[0].astype(np.float32) @ basis)
    model = Model(format, noise, basis, full_basis, weights, len(weights) // 2, fine_noise=1.0)
    solved = {int(index): row for row, index in enumerate(frames.indices)}
    return replace(with_noise(model, samples, frames.span, settings.segmenter), solved=solved)


def _fit_coarse_to_fine(frames: SampledFrames, settings: FitSettings, solver: Solver) -> Model:
    samples, working = frames.samples, frames.working
    photometry = Photometry.measure(samples, working)
    aligner = find_aligner(unflatten(samples, working)[0], photometry.level, settings.stabilize)
    motions: tuple[Warp | None, ...] = (None,) * len(samples)
    if aligner:
        rows, motions = zip(
            *parallel_map(lambda row: aligner.align(row, working), samples), strict=True
        )
        samples = np.array(rows)
        del rows
        photometry = Photometry.measure(samples, working)

    coarse = fit_coarse(samples, working, frames.span, settings.rank, solver, settings.segmenter)
    if solver.observer:
        solver.observer.coarse_format = coarse.format
    (weights, basis), excluded = _fit_working(samples, photometry, coarse, solver)
    noise = least_noise(photometry, weights[coarse.typical].astype(np.float32) @ basis)
    model = Model(frames.format, noise, basis, basis, weights, coarse.typical, aligner=aligner)
    if coarse.invented.any():
        model = replace(
            model, invented=resize(coarse.invented.view(np.uint8), photometry.shape) > 0
        )
    model = with_noise(model, samples, frames.span, settings.segmenter)
    if working == frames.format:
        return model
    examples = [
        Example(
            row,
            model.moved(frames.full_size[index], motions[row], undo=True),
            unflatten(samples[row], working),
            excluded[row],
        )
        for row, index in enumerate(frames.indices)
        if index in frames.full_size
    ]
    return _at_full_size(model, examples, solver)


def _fit_working(
    samples: np.ndarray, photometry: Photometry, coarse: Coarse, solver: Solver
) -> tuple[LowRank, np.ndarray]:
    """Fit the working size from the enlarged coarse fit, with the objects unobserved.

    Also returns their masks.
    """
    start, format = coarse.fit, photometry.format
    if coarse.format != format:
        examples = (
            Example(
                row,
                unflatten(samples[row], format),
                unflatten(coarse.samples[row], coarse.format),
                coarse.excluded[row],
            )
            for row in evenly_spaced(len(samples), len(samples) if solver.is_off else _FOR_START)
        )
        basis, _ = upsample(start, coarse.typical, coarse.format, format, examples)
        start = LowRank(start.weights, basis)
    masks = redrawn(coarse.excluded, coarse.traffic, samples, start, photometry)
    if solver.is_off:
        return start, masks
    observed = np.empty(samples.shape, bool)
    for row, excluded in zip(observed, masks, strict=True):
        np.logical_not(flatten_mask(excluded, format), out=row)
    return solver.fit(WORKING, samples, len(start.basis), start, observed), masks


def _at_full_size(model: Model, examples: list[Example], solver: Solver) -> Model:
    """Enlarge the basis, and let the solver fit the samples for which that is not enough."""
    format, level, rank = model.format, model.photometry.level, len(model.basis)
    fit = LowRank(model.weights, model.basis)
    basis, misfit = upsample(fit, model.typical, model.photometry.format, format, examples)
    variance = max(float(np.median(misfit[: format.width * format.height : 97])), 0)
    model = replace(model, full_basis=basis, fine_noise=variance**0.5 / level)
    chosen = np.flatnonzero(misfit > _MISFIT**2 * (variance + level**2 / 4))
    if solver.is_off or rank == 1 or not len(chosen) or len(examples) < 2 * rank:
        return model
    if len(chosen) > _MOST_MISFITS:
        chosen = chosen[np.argpartition(-misfit[chosen], _MOST_MISFITS)[:_MOST_MISFITS]]
    places = np.append(chosen, np.linspace(0, format.samples - 1, _ANCHORS).astype(int))
    samples = np.array([flatten(example.large, format)[places] for example in examples])
    observed = np.array(
        parallel_map(lambda each: ~flatten_mask(each.excluded, format)[places], examples)
    )
    weights = model.weights[[example.row for example in examples]]
    start = LowRank(weights, basis[:, places])
    fitted = solver.fit(_FULL, samples, rank, start, observed)

    # The solver returns other axes for the same span: turn its correction back to the model's.
    # Light that these frames hardly show keeps its enlarged pattern.
    strengths = np.linalg.norm(model.weights, axis=0) + 1e-12
    back = np.linalg.pinv(weights / strengths, rtol=0.1) / strengths[:, None]
    correction = (back @ fitted.weights) @ fitted.basis - (back @ weights) @ start.basis
    basis[:, chosen] += correction[:, : len(chosen)]
    return model

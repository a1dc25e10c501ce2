"""Run the chosen solver on a problem, and make a model of its result."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bgsub.algorithms.decompose import decompose
from bgsub.algorithms.result import Decomposition
from bgsub.learning.log import Fit
from bgsub.learning.problem import Problem
from bgsub.learning.upsample import lift
from bgsub.masks.calibration import (
    CALIBRATION_FRAMES,
    Calibration,
    Example,
    calibrate,
    noiseless,
)
from bgsub.model import likeness
from bgsub.model.canvas import join, resize, split, working_format
from bgsub.model.model import Model
from bgsub.options import Options

# gamma, max_iter, tol. With the objects hidden, few outliers are left and the start is close.
_DEFAULTS = (0.05, 20, 2e-4)
_PLAIN_DEFAULTS = (0.1, 100, 1e-4)


def fit(
    problem: Problem,
    options: Options,
    window: int = 0,
    on_iteration: Callable[[object], object] | None = None,
) -> tuple[Model, Fit]:
    result = _solve(problem, options, on_iteration)
    keys = problem.keys
    log = Fit(
        window,
        keys.first,
        keys.last,
        len(problem.samples),
        problem.rank,
        result.converged,
        str(result.stop_reason),
        tuple(result.history),
    )
    return _model(problem, result, options), log


def _solve(
    problem: Problem, options: Options, on_iteration: Callable[[object], object] | None
) -> Decomposition:
    gamma, max_iter, tol = _PLAIN_DEFAULTS if options.plain else _DEFAULTS
    return decompose(
        problem.samples.T,
        problem.rank,
        options.solver,
        None if problem.observed is None else problem.observed.T,
        gamma if options.gamma is None else options.gamma,
        max_iter if options.max_iter is None else options.max_iter,
        tol if options.tol is None else options.tol,
        sample=options.sample,
        seed=options.seed,
        start=problem.start,
        retraction=options.retraction,
        line_search=options.line_search,
        callback=on_iteration,
    )


def _model(problem: Problem, result: Decomposition, options: Options) -> Model:
    keys, canvas = problem.keys, problem.canvas
    basis, weights = np.ascontiguousarray(result.factors[0].T, np.float32), result.factors[1]
    full_basis = basis if canvas.format == keys.format else None
    solved = None
    if options.plain:  # solved at full size, but masks are always made at the working size
        canvas = replace(canvas, format=working_format(keys.format, options.min_area))
        basis = np.array([join(split(row, keys.format), canvas.format) for row in basis])
        solved = {int(index): row for row, index in enumerate(problem.indices)}

    def background(row: int) -> np.ndarray:
        return canvas.in_levels(np.dot(weights[row].astype(np.float32), basis))

    def picture(row: int) -> np.ndarray:
        return canvas.in_levels(join(split(problem.samples[row], keys.working), canvas.format))

    def examples(rows: np.ndarray, guess: Calibration | None) -> Iterator[Example]:
        for row in rows:
            pair = picture(row), background(row)
            foreground = np.zeros(canvas.shape, np.uint8)
            if problem.foreground is not None:
                foreground |= resize(problem.foreground[row] * np.uint8(255), canvas.shape) > 63
            if guess is not None:
                foreground |= guess.outliers(*pair)
            yield *pair, foreground

    # The survey misses small objects, so a first calibration serves to find them.
    plate, rows = background(problem.typical), likeness.spaced(len(weights), CALIBRATION_FRAMES)
    first = calibrate(
        examples(rows[::2], noiseless(plate) if options.plain else None), plate, shadows=False
    )
    calibration = calibrate(examples(rows, first), plate)
    textures = [likeness.texture_kept(picture(row)[0], plate[0]) for row in rows[::6]]

    if full_basis is None and keys.full_size:
        full_basis = lift(problem, basis, weights, lambda rows: examples(rows, calibration))
    return Model(
        keys.format,
        canvas,
        basis,
        full_basis,
        weights,
        problem.typical,
        calibration,
        float(np.quantile(textures, 0.75)),
        problem.steadier,
        solved,
    )

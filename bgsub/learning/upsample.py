"""Carry a basis that was fitted at the working size up to the input's."""

from collections.abc import Callable, Iterable

import cv2
import numpy as np

from bgsub.learning.problem import Problem
from bgsub.learning.regression import regress
from bgsub.masks.calibration import Example
from bgsub.model import shake
from bgsub.model.canvas import join, split
from bgsub.runtime.threads import parallel_map

_STRIP_ROWS = 32
# Toward the enlarged working basis, which is all there is where nothing is seen. Light is smooth.
_PLATE_PULL, _LIGHT_PULL = 0.002, 0.1


def lift(
    problem: Problem,
    basis: np.ndarray,
    weights: np.ndarray,
    examples: Callable[[np.ndarray], Iterable[Example]],
) -> np.ndarray:
    """With the solver's weights fixed, each full-size pixel is a small least squares problem."""
    keys, canvas = problem.keys, problem.canvas
    full_basis = np.empty((len(basis), keys.format.samples), np.float32)
    for enlarged, component in zip(full_basis, basis, strict=True):
        enlarged[:] = join(split(component, canvas.format), keys.format)
    rows = np.flatnonzero(np.isin(problem.indices, list(keys.full_size)))
    if not len(rows):
        return full_basis
    frames = [keys.full_size[problem.indices[row]] for row in rows]
    if problem.motions:
        for place, row in enumerate(rows):
            frames[place] = shake.warp(frames[place], problem.motions[row], canvas.shape, undo=True)
    clear = np.array([1 - foreground for _, _, foreground in examples(rows)])

    pull = np.where(np.arange(len(basis)) == 0, _PLATE_PULL, _LIGHT_PULL)

    def fit_strip(strip: tuple[int, int]) -> None:
        plane, top = strip
        components = split(full_basis, keys.format)[plane]
        _, height, width = components.shape
        lines = np.arange(top, min(top + _STRIP_ROWS, height))
        seen = clear[:, lines * canvas.shape[0] // height].reshape(-1, canvas.shape[1])
        seen = cv2.resize(seen, (width, len(seen)), interpolation=cv2.INTER_NEAREST)
        pixels = np.array([frame[plane][top : top + _STRIP_ROWS].ravel() for frame in frames])
        prior = components[:, lines].reshape(len(basis), -1)
        fitted = regress(pixels, seen.reshape(pixels.shape), weights[rows], prior, pull)
        components[:, lines] = fitted.reshape(len(basis), -1, width)

    shapes = enumerate(keys.format.plane_shapes)
    strips = [(plane, top) for plane, shape in shapes for top in range(0, shape[0], _STRIP_ROWS)]
    parallel_map(fit_strip, strips)
    return full_basis

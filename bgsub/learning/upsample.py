"""Carry a fit to a larger size: its light enlarged, and the plate's fine detail from the frames."""

from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.learning.solver import LowRank
from bgsub.masks.canvas import join, split
from bgsub.runtime.jit import kernel
from bgsub.video import PictureFormat, Planes
from bgsub.video.geometry import resize


class Example(NamedTuple):
    """A sampled frame at both sizes."""

    row: int  # in the fit's weights
    large: Planes
    small: Planes
    hidden: np.ndarray  # 0 and 1, at any size


class Upsampled(NamedTuple):
    basis: np.ndarray  # rank × large samples
    misfit: np.ndarray  # for each sample, the variance of what the detail leaves, in values²


def upsample(
    fit: LowRank,
    typical: int,
    small: PictureFormat,
    large: PictureFormat,
    examples: Iterable[Example],
) -> Upsampled:
    """The detail is the mean of what enlarging loses, where that is not hidden. It fades with the
    light of the whole picture; where lamps have sharp edges, the solver has more to do."""
    gains = _gains(fit, typical, small)
    sums = np.zeros((4, large.samples), np.float32)
    for example in examples:
        gain, start = float(fit.weights[example.row] @ gains), 0
        for plane, reduced in zip(example.large, example.small, strict=True):
            hidden = cv2.resize(example.hidden, plane.shape[::-1], interpolation=cv2.INTER_NEAREST)
            _add_detail(np.array(plane), resize(reduced, plane.shape), hidden, gain, start, sums)
            start += plane.size
    along, energy, squares, count = sums
    detail = along / (energy + np.float32(0.05))
    basis = np.empty((len(gains), large.samples), np.float32)
    for enlarged, component, gain in zip(basis, fit.basis, gains, strict=True):
        cv2.scaleAdd(detail, float(gain), join(split(component, small), large), enlarged)
    squares -= along * detail
    squares /= np.maximum(count, 1)
    return Upsampled(basis, squares.copy())


def _gains(fit: LowRank, typical: int, format: PictureFormat) -> np.ndarray:
    """How much of the plate's texture each component holds."""
    slopes = np.diff(split(fit.basis, format)[0]).reshape(len(fit.basis), -1).astype(float)
    weights = fit.weights[typical]
    plate = weights @ slopes
    if plate @ plate < 1e-6:
        return weights / (weights @ weights + 1e-12)
    return slopes @ plate / (plate @ plate)


@kernel(allocates=False)
def _add_detail(
    plane: np.ndarray,
    blurred: np.ndarray,
    hidden: np.ndarray,
    gain: float,
    start: int,
    sums: np.ndarray,
) -> None:
    light = np.float32(gain)
    for row in range(len(plane)):
        first = start + row * plane.shape[1]
        along, energy = sums[0, first:], sums[1, first:]
        squares, count = sums[2, first:], sums[3, first:]
        for i in range(plane.shape[1]):
            seen = np.float32(hidden[row, i] == 0)
            detail = seen * (np.float32(plane[row, i]) - np.float32(blurred[row, i]))
            along[i] += light * detail
            energy[i] += light * light * seen
            squares[i] += detail * detail
            count[i] += seen

"""Carry a fit to a larger size: its light enlarged, and the plate's fine detail from the frames."""

from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.learning.solver import LowRank
from bgsub.masks.photometry import unflatten
from bgsub.runtime.jit import kernel
from bgsub.runtime.threads import parallel_map
from bgsub.video import PictureFormat, Planes
from bgsub.video.geometry import resize

_SIGNED = {1: cv2.CV_16S, 2: cv2.CV_32F}  # by the bytes of a sample: what holds a difference


class Example(NamedTuple):
    """A sampled frame at both sizes."""

    row: int  # in the fit's weights
    large: Planes
    small: Planes
    excluded: np.ndarray  # 0 and 1, at any size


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
    """The detail is the mean of what enlarging loses, where that is not masked. It fades with the
    light of the whole picture; where lamps have sharp edges, the solver has more to do."""
    gains = _gains(fit, typical, small)
    examples = list(examples)
    lights = np.array([fit.weights[example.row] @ gains for example in examples], np.float32)
    basis, misfit = np.empty((len(gains), large.samples), np.float32), np.zeros(large.samples, "f4")

    def fill(plane: int) -> None:
        detail = _detail(examples, lights, plane, unflatten(misfit, large)[plane])
        components = zip(
            unflatten(fit.basis, small)[plane], unflatten(basis, large)[plane], strict=True
        )
        for (component, enlarged), gain in zip(components, gains, strict=True):
            cv2.scaleAdd(detail, float(gain), resize(component, detail.shape), enlarged)

    parallel_map(fill, range(len(large.plane_shapes)))
    return Upsampled(basis, misfit)


def _detail(
    examples: list[Example], lights: np.ndarray, plane: int, misfit: np.ndarray
) -> np.ndarray:
    """One plane's detail at a light of 1. `misfit` comes as zeros, and is filled."""
    (height, width), along = misfit.shape, np.zeros_like(misfit)
    # The masks are small. Only their rows are widened, and each serves many of the plane's.
    short = len(examples[0].excluded)
    rows = np.arange(height) * short // height
    energy, count = np.zeros((2, short, width), np.float32)
    for example, light in zip(examples, lights, strict=True):
        seen = cv2.resize(1 - example.excluded, (width, short), interpolation=cv2.INTER_NEAREST)
        blurred = resize(example.small[plane], misfit.shape)
        lost = cv2.subtract(example.large[plane], blurred, dtype=_SIGNED[blurred.itemsize])
        _add_detail(lost, seen, rows, light, along, misfit)
        energy += light * light * seen
        count += seen
    detail = along / (energy + np.float32(0.05))[rows]
    misfit -= along * detail
    misfit /= np.maximum(count, 1)[rows]
    return detail


def _gains(fit: LowRank, typical: int, format: PictureFormat) -> np.ndarray:
    """How much of the plate's texture each component holds."""
    gradients = np.diff(unflatten(fit.basis, format)[0]).reshape(len(fit.basis), -1).astype(float)
    weights = fit.weights[typical]
    plate = weights @ gradients
    if plate @ plate < 1e-6:
        return weights / (weights @ weights + 1e-12)
    return gradients @ plate / (plate @ plate)


@kernel(allocates=False)
def _add_detail(
    lost: np.ndarray,
    seen: np.ndarray,
    rows: np.ndarray,
    light: float,
    along: np.ndarray,
    squares: np.ndarray,
) -> None:
    for row in range(len(lost)):
        is_seen = seen[rows[row]]
        for i in range(lost.shape[1]):
            detail = np.float32(is_seen[i]) * np.float32(lost[row, i])
            along[row, i] += light * detail
            squares[row, i] += detail * detail

"""Carry a fit to a larger size: its light enlarged, and the plate's fine detail from the frames."""

from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.learning.median import median_where
from bgsub.learning.solver import LowRank
from bgsub.masks.photometry import unflatten
from bgsub.runtime.threads import parallel_map
from bgsub.video import PictureFormat, Planes
from bgsub.video.geometry import resize

_GROUPS = 5  # of successive frames; an object that the masks missed is outvoted if it is in two
_PRIOR = np.float32(0.02)  # a weight on no detail at all, where a frame in the usual light has 1
_LEAST_WEIGHT = 0.1  # of the heaviest group's at a pixel; a lighter one is mostly noise
_STRIP = 48  # rows, whose sums stay in the cache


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
    """Enlarge a fit's basis, and add the detail that the `examples` have beyond their small size.

    The detail is a median of means over the frames in which a pixel is not masked. It scales with
    the light of the whole picture; where lamps have sharp edges, the solver has more to do.
    """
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
    """One plane's detail d at a light of 1. `misfit` comes as zeros, and is filled.

    Each group of frames gives the least-squares d of: large - enlarged small = light × d.
    """
    # The masks are small. Only their rows are widened, and each serves many of the plane's.
    (height, width), short = misfit.shape, len(examples[0].excluded)
    mask_rows = np.arange(height) * short // height
    groups = min(_GROUPS, len(examples))
    sums = np.zeros((groups, height, width), np.float32)
    weights, counts = np.zeros((groups, short, width), np.float32), np.zeros((short, width), "f4")
    lost = np.empty_like(misfit)
    for number, (example, light) in enumerate(zip(examples, lights.tolist(), strict=True)):
        group = number * groups // len(examples)
        excluded = cv2.resize(example.excluded, (width, short), interpolation=cv2.INTER_NEAREST)
        large, blurred = example.large[plane], resize(example.small[plane], misfit.shape).copy()
        cv2.copyTo(large, excluded[mask_rows], blurred)  # so that nothing is lost there
        cv2.subtract(large, blurred, lost, dtype=cv2.CV_32F)
        cv2.scaleAdd(lost, light, sums[group], sums[group])
        cv2.accumulateSquare(lost, misfit)
        seen = (1 - excluded).astype(np.float32)
        cv2.scaleAdd(seen, light * light, weights[group], weights[group])
        counts += seen

    detail, votes = lost, weights > _LEAST_WEIGHT * weights.max(axis=0)
    total, counts = weights.sum(axis=0) + _PRIOR, np.maximum(counts, 1)
    for top in range(0, height, _STRIP):
        rows = np.s_[top : top + _STRIP]
        at = mask_rows[rows]
        misfit[rows] = (misfit[rows] - np.square(sums[:, rows].sum(axis=0)) / total[at]) / counts[
            at
        ]
        detail[rows] = median_where(sums[:, rows] / (weights[:, at] + _PRIOR), votes[:, at])
    return detail


def _gains(fit: LowRank, typical: int, format: PictureFormat) -> np.ndarray:
    """How much of the plate's texture each component holds."""
    gradients = np.diff(unflatten(fit.basis, format)[0]).reshape(len(fit.basis), -1).astype(float)
    weights = fit.weights[typical]
    plate = weights @ gradients
    if plate @ plate < 1e-6:
        return weights / (weights @ weights + 1e-12)
    return gradients @ plate / (plate @ plate)

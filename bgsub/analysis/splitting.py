"""Sharing the pixels of one object among the animals that touch in it."""

import math
from collections.abc import Sequence

import numpy as np

from bgsub.analysis.objects import Blob

_SAMPLES = 600  # pixels; a larger object is read at every nth
_ROUNDS = 6  # few, so that animals that lie on each other stay near where they were expected
_BLUR = 1.0  # pixels squared, added to each variance, so that a line has a width


def pixels_of(runs: np.ndarray) -> np.ndarray:
    """Evenly spread pixels of the runs, as x + iy."""
    ends = np.cumsum(runs[:, 2] - runs[:, 1])
    places = np.arange(0, ends[-1], max(1, ends[-1] / _SAMPLES)).astype(int)
    run = ends.searchsorted(places, "right")
    return runs[run, 2] - (ends[run] - places) + 1j * runs[run, 0]


def split(whole: Blob, runs: np.ndarray, expected: Sequence[Blob]) -> list[Blob]:
    """The part of `whole` for each animal, given where it is `expected`, and in which shape.

    Fits a mixture of Gaussians by expectation-maximisation. Each may move and turn, but keeps its
    length and width, so that two fish that cross stay two lines and do not become two wedges.
    """
    pixels = pixels_of(runs)
    centres = np.array([blob.position for blob in expected])
    variances = np.array([(blob.xx + blob.yy) / 2 + _BLUR for blob in expected])
    axes = np.array([blob.axis for blob in expected])
    elongations = np.abs(axes)
    determinants = variances**2 - elongations**2
    priors = np.log([blob.area for blob in expected]) - np.log(determinants) / 2

    for _ in range(_ROUNDS):
        offsets = pixels[:, None] - centres
        distances = variances * np.abs(offsets) ** 2 - (offsets**2 * axes.conj()).real
        scores = priors - distances / (2 * determinants)
        shares = np.exp(scores - scores.max(axis=1, keepdims=True)) + 1e-9
        shares /= shares.sum(axis=1, keepdims=True)
        totals = shares.sum(axis=0)
        centres = (shares * pixels[:, None]).sum(axis=0) / totals
        measured = (shares * (pixels[:, None] - centres) ** 2).sum(axis=0) / (2 * totals)
        axes = elongations * np.exp(1j * np.angle(measured))

    owners, parts = shares.argmax(axis=1), []
    for index, (centre, axis) in enumerate(zip(centres.tolist(), axes.tolist(), strict=True)):
        own = pixels[owners == index] if index in owners else np.round([centre])
        left, top, variance = own.real.min(), own.imag.min(), float(variances[index]) - _BLUR
        box = left, top, own.real.max() - left + 1, own.imag.max() - top + 1
        area = max(1.0, whole.area * float(totals[index]) / len(pixels))
        shape = variance + axis.real, axis.imag, variance - axis.real
        parts.append(
            Blob._make((centre.real, centre.imag, *map(float, box), area, *shape, 0, 0, 0))
        )
    return parts


def cut(whole: Blob, count: int) -> list[Blob]:
    """A first guess at so many animals of which nothing is known: in a row along the long axis."""
    length = math.sqrt(12 * ((whole.xx + whole.yy) / 2 + abs(whole.axis)))
    direction = np.exp(0.5j * np.angle(whole.axis))
    variance = (whole.xx + whole.yy) / (2 * count)
    places = (whole.position + direction * length * ((i + 0.5) / count - 0.5) for i in range(count))
    return [
        whole._replace(x=p.real, y=p.imag, area=whole.area / count, xx=variance, xy=0, yy=variance)
        for p in map(complex, places)
    ]

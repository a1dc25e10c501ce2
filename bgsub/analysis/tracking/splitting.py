"""Sharing the pixels of one object among the animals that touch in it."""

import math
from collections.abc import Sequence

import numpy as np

from bgsub.analysis.objects import COLUMN, Blob
from bgsub.runtime.jit import kernel

_SAMPLES = 600  # pixels; a larger object is read at every nth
_ROUNDS = 6  # few, so that animals that lie on each other stay near where they were expected
_BLUR = 1.0  # pixels squared, added to each variance, so that a line has a width


@kernel
def pixels_of(runs: np.ndarray) -> np.ndarray:
    """Evenly spread pixels of the runs, as x + iy."""
    total = 0
    for run in range(len(runs)):
        total += runs[run, 2] - runs[run, 1]
    pixels = np.empty(min(total, _SAMPLES), np.complex128)
    run = passed = 0
    for number in range(len(pixels)):
        place = number * total // len(pixels)
        while place - passed >= runs[run, 2] - runs[run, 1]:
            passed += runs[run, 2] - runs[run, 1]
            run += 1
        pixels[number] = complex(runs[run, 1] + place - passed, runs[run, 0])
    return pixels


def split(whole: Blob, runs: np.ndarray, expected: Sequence[Blob]) -> list[Blob]:
    """The part of `whole` for each animal, given where it is `expected`, and in which shape.

    Fits a mixture of Gaussians by expectation-maximisation. Each may move and turn, but keeps its
    length and width, so that two fish that cross stay two lines and do not become two wedges.
    """
    pixels = pixels_of(runs)
    centres = np.array([blob.position for blob in expected])
    variances = np.array([(blob.xx + blob.yy) / 2 + _BLUR for blob in expected])
    axes = np.array([blob.axis for blob in expected])
    areas = np.array([blob.area for blob in expected], float)
    shares = _fit_mixture(pixels, areas, variances, centres, axes)

    owners, totals, parts = shares.argmax(axis=0), shares.sum(axis=1), []
    for index, (centre, axis) in enumerate(zip(centres.tolist(), axes.tolist(), strict=True)):
        own = pixels[owners == index] if index in owners else np.round([centre])
        left, top, variance = own.real.min(), own.imag.min(), float(variances[index]) - _BLUR
        box = left, top, own.real.max() - left + 1, own.imag.max() - top + 1
        area = max(1.0, whole.area * float(totals[index]) / len(pixels))
        inherited = expected[index][COLUMN["changed"] :]
        shape = variance + axis.real, axis.imag, variance - axis.real
        parts.append(
            Blob._make((centre.real, centre.imag, *map(float, box), area, *shape, 0, 0, *inherited))
        )
    return parts


@kernel
def _fit_mixture(
    pixels: np.ndarray,
    areas: np.ndarray,
    variances: np.ndarray,
    centres: np.ndarray,
    axes: np.ndarray,
) -> np.ndarray:
    """Move `centres` and turn `axes` in place. Returns each animal's share of each pixel."""
    count = len(centres)
    shares = np.empty((count, len(pixels)))
    for _ in range(_ROUNDS):
        for k in range(count):
            determinant = variances[k] ** 2 - abs(axes[k]) ** 2
            prior = math.log(areas[k]) - math.log(determinant) / 2
            for i in range(len(pixels)):
                offset = pixels[i] - centres[k]
                distance = variances[k] * (offset.real**2 + offset.imag**2)
                distance -= (offset * offset * axes[k].conjugate()).real
                shares[k, i] = prior - distance / (2 * determinant)
        for i in range(len(pixels)):
            best, total = -np.inf, 0.0
            for k in range(count):
                best = max(best, shares[k, i])
            for k in range(count):
                shares[k, i] = math.exp(shares[k, i] - best) + 1e-9
                total += shares[k, i]
            for k in range(count):
                shares[k, i] /= total
        for k in range(count):
            total, moment, spread = 0.0, 0j, 0j
            for i in range(len(pixels)):
                total += shares[k, i]
                moment += shares[k, i] * pixels[i]
            centres[k] = moment / total
            for i in range(len(pixels)):
                offset = pixels[i] - centres[k]
                spread += shares[k, i] * offset * offset
            axes[k] = abs(axes[k]) * (spread / abs(spread) if spread else 1)
    return shares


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

"""The one place where a background is computed from its coefficients."""

from typing import Any, NamedTuple

import numpy as np

from bgsub.algorithms.kernels.lanes import (
    NARROW,
    broadcast_narrow,
    convert,
    larger,
    load_first_narrow,
    smaller,
    store_first,
    to_float,
)
from bgsub.runtime.jit import kernel
from bgsub.video import PictureFormat

Lanes = Any


class Background(NamedTuple):
    """`clip(coefficients[:rank] @ basis + coefficients[rank + plane], 0, peak)`, in float32."""

    coefficients: np.ndarray  # the basis's weights, and then an offset for each plane
    basis: np.ndarray  # rank × samples
    peak: float


class Layout(NamedTuple):
    """Where a pixel's samples lie in a flattened frame."""

    height: int
    width: int
    chroma_height: int  # 0 if grey
    chroma_width: int
    shift: int  # 1 if chroma is halved

    @classmethod
    def of(cls, format: PictureFormat) -> "Layout":
        chroma = (0, 0) if format.chroma == "gray" else format.plane_shapes[1]
        return cls(format.height, format.width, *chroma, int(format.chroma == "420"))


@kernel(inline=True, allocates=False)
def rendered(background: Background, plane: int, at: int) -> Lanes:
    """NARROW samples of a plane, from the place `at` in the flattened frame."""
    coefficients, basis, peak = background
    total = broadcast_narrow(coefficients[len(basis) + plane], coefficients)
    left = basis.shape[1] - at
    for k in range(len(basis)):
        component = load_first_narrow(basis, k * basis.shape[1] + at, left)
        total += to_float(component, coefficients) * coefficients[k]
    return smaller(larger(total, 0), peak)


@kernel(inline=True, allocates=False)
def residual_at(
    frame: np.ndarray, index: int, background: Background, plane: int, at: int
) -> Lanes:
    """The frame's samples from `index` on, less those that are `rendered`."""
    samples = load_first_narrow(frame, index, frame.size - index)
    return to_float(samples, background.basis) - rendered(background, plane, at)


@kernel(allocates=False)
def render_plane(
    background: Background, plane: int, start: int, end: int, rounding: float, out: np.ndarray
) -> None:
    """Write the samples from `start` to `end`, plus `rounding`, in the dtype of `out`."""
    for at in range(start, end, NARROW):
        samples = convert(rendered(background, plane, at) + rounding, out)
        store_first(out, at, samples, end - at)

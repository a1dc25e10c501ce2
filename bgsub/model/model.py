"""A learned background."""

from dataclasses import dataclass

import numpy as np

from bgsub.masks.calibration import Calibration
from bgsub.model.canvas import Canvas, split
from bgsub.model.shake import Steadier
from bgsub.runtime.jit import kernel
from bgsub.video import PictureFormat, Planes

_RUN = 2048  # samples whose sums stay in the fastest cache


@dataclass(frozen=True)
class Model:
    """A frame's background is `weights @ basis`, plus an offset for each plane.

    A *state* is those weights followed by the offsets, which let exposure change at any rank.
    """

    format: PictureFormat
    canvas: Canvas
    basis: np.ndarray  # rank × working samples, float32
    full_basis: np.ndarray | None  # the same at the size of `format`, if that was asked for
    key_weights: np.ndarray  # key frames × rank
    typical: int  # the key frame whose background is the plate
    calibration: Calibration
    usual_texture: float  # how much of the plate's texture a frame keeps; see `texture_kept`
    steadier: Steadier | None = None
    # Under the papers' recipe every frame was solved for: its row in `key_weights`, by index.
    solved: dict[int, int] | None = None

    def key_state(self, row: int) -> np.ndarray:
        return np.append(self.key_weights[row], np.zeros(len(self.format.black)))

    def working_background(self, state: np.ndarray) -> np.ndarray:
        return render(state, self.basis, self.canvas.format)

    def working_plate(self) -> np.ndarray:
        return self.working_background(self.key_state(self.typical))

    def background(self, state: np.ndarray) -> Planes:
        """At full size, or at the working size if the model was learned without that."""
        if self.full_basis is None:
            return split(self.working_background(state), self.canvas.format)
        return split(render(state, self.full_basis, self.format), self.format)

    def plate(self) -> Planes:
        return self.background(self.key_state(self.typical))


@dataclass(frozen=True)
class Span:
    """A model and the frames that it is for, inclusive. The last span also takes any rest."""

    model: Model
    first: int
    last: int


def render(state: np.ndarray, basis: np.ndarray, format: PictureFormat) -> np.ndarray:
    """The sample vector of a state, rounded and clipped."""
    weights, out = state[: len(basis)].astype(np.float32), np.empty(format.samples, format.dtype)
    start, peak = 0, np.float32((1 << format.depth) - 1)
    for (rows, columns), offset in zip(format.plane_shapes, state[len(basis) :], strict=True):
        _combine(weights, basis, start, np.float32(offset), peak, out[start:][: rows * columns])
        start += rows * columns
    return out


@kernel
def _combine(
    weights: np.ndarray, basis: np.ndarray, start: int, offset: float, peak: float, out: np.ndarray
) -> None:
    sums = np.empty(_RUN, np.float32)
    for first in range(0, len(out), _RUN):
        run = out[first : first + _RUN]
        for i in range(len(run)):
            sums[i] = offset + np.float32(0.5)
        for k in range(len(weights)):
            component, weight = basis[k, start + first :], weights[k]
            for i in range(len(run)):
                sums[i] += weight * component[i]
        for i in range(len(run)):
            run[i] = np.int32(min(max(sums[i], np.float32(0)), peak))

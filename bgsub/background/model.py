"""A learned background."""

from dataclasses import dataclass

import cv2
import numpy as np

from bgsub.background.canvas import Canvas, join, split
from bgsub.background.shake import Steadier
from bgsub.foreground.calibration import Calibration
from bgsub.video import PictureFormat, Planes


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
        return join(render(state, self.basis, self.canvas.format), self.canvas.format)

    def working_plate(self) -> np.ndarray:
        return self.working_background(self.key_state(self.typical))

    def background(self, state: np.ndarray) -> Planes:
        if self.full_basis is None:
            raise ValueError("this model was learned for masks only")
        return render(state, self.full_basis, self.format)

    def plate(self) -> Planes:
        return self.background(self.key_state(self.typical))


def render(state: np.ndarray, basis: np.ndarray, format: PictureFormat) -> Planes:
    rank = len(basis)
    planes = split(np.dot(state[:rank].astype(np.float32), basis), format)
    kind = cv2.CV_8U if format.depth == 8 else cv2.CV_16U
    rounded = [
        cv2.addWeighted(plane, 1, plane, 0, float(offset), dtype=kind)
        for plane, offset in zip(planes, state[rank:], strict=True)
    ]
    if format.depth not in (8, 16):
        rounded = [np.minimum(plane, (1 << format.depth) - 1) for plane in rounded]
    return tuple(rounded)

"""What the user should know about a model that was just learned."""

from collections.abc import Iterator

import numpy as np

from bgsub.learning.sampled_frames import SampledFrames
from bgsub.learning.shake import camera_sweeps, camera_travels
from bgsub.learning.solver import Fit
from bgsub.masks.photometry import unflatten
from bgsub.model.model import Model
from bgsub.video import evenly_spaced
from bgsub.video.geometry import resize

_TESTED = 16  # pairs of sampled frames
_APART = 8  # frames between the two of a pair; over fewer, flowing water moves like a pan


def warnings_of(frames: SampledFrames, model: Model, log: Fit) -> Iterator[str]:
    whole = frames.samples.shape[1] != frames.working.samples
    lumas = unflatten(frames.samples, frames.format if whole else frames.working)[0]
    gap = max(1, min(round(_APART * len(lumas) / frames.span), len(lumas) // 3))

    def pairs(gap: int) -> np.ndarray:
        rows = evenly_spaced(len(lumas) - gap, _TESTED)[:, None] + (0, gap)
        return np.array(
            [[resize(lumas[row], model.photometry.shape) for row in two] for two in rows]
        )

    if camera_travels(pairs(gap), model.photometry.level) or camera_sweeps(pairs(1)):
        yield (
            f"the background is not static: the camera moves in frames {frames.first} to "
            f"{frames.last}, so masks will be unreliable there"
        )
    if log.stop_reason == "diverged":
        yield "the solver diverged; its best iterate was used"

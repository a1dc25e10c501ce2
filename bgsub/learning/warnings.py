"""What the user should know about a model that was just learned."""

from collections.abc import Iterator

import numpy as np

from bgsub.learning.log import Fit
from bgsub.learning.sampled_frames import SampledFrames
from bgsub.learning.shake import camera_travels
from bgsub.masks.canvas import join, spaced, split
from bgsub.model.model import Model

_TESTED = 24  # sampled frames


def warnings_of(frames: SampledFrames, model: Model, log: Fit) -> Iterator[str]:
    format = frames.working if frames.samples.shape[1] == frames.working.samples else frames.format
    rows = spaced(len(frames.samples) - 1, _TESTED)
    pairs = [
        [
            split(join(split(row, format), frames.working), frames.working)[0]
            for row in frames.samples[at : at + 2]
        ]
        for at in rows
    ]
    if pairs and camera_travels(np.array(pairs), model.canvas.level):
        yield (
            f"the background is not static: the camera moves in frames {frames.first} to "
            f"{frames.last}, so masks will be unreliable there"
        )
    if log.stop_reason == "diverged":
        yield "the solver diverged; its best iterate was used"

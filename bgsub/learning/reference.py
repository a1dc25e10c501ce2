"""A background that comes from other frames than those to be separated."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

from bgsub.errors import InputError
from bgsub.learning.budget import Plan
from bgsub.learning.sampled_frames import KeyFrames, gather
from bgsub.masks.calibration import CALIBRATION_FRAMES, Example, calibrate
from bgsub.model import likeness
from bgsub.model.canvas import size, split
from bgsub.model.follower import Follower
from bgsub.model.model import Model
from bgsub.video import Frame, PictureFormat, Planes, Source, convert


def check_same_camera(name: object, learned: PictureFormat, given: PictureFormat) -> None:
    if size(learned) != size(given):
        raise InputError(
            f"{name}: is for {learned.width}×{learned.height} pictures, "
            f"and the input is {given.width}×{given.height}"
        )
    greys = learned.chroma == "gray", given.chroma == "gray"
    if greys == (False, True):
        raise InputError(f"{name}: is in colour, and the input is grey; make it with --gray")
    if greys == (True, False):
        raise InputError(f"{name}: is grey, and the input is in colour; add --gray")


def reference_key_frames(reference: Source, format: PictureFormat, plan: Plan) -> KeyFrames:
    """The key frames of `reference`, as if they had been in `format`."""

    def planes(frame: Frame) -> Planes:
        return convert(frame.planes, reference.format, format)

    with closing(reference.frames()) as frames:
        alike = (Frame(frame.index, frame.time, partial(planes, frame)) for frame in frames)
        return next(gather(alike, format, plan))


def recalibrated(model: Model, keys: KeyFrames) -> Model:
    """An empty scene shows no shadows, and a still no noise: measure both on the input."""
    follower = Follower(replace(model, format=keys.working), keys.working)

    def examples() -> Iterator[Example]:
        for row in likeness.spaced(len(keys.samples), CALIBRATION_FRAMES):
            view = follower.view(int(keys.indices[row]), split(keys.samples[row], keys.working))
            pair = view.picture, view.backdrop.in_levels
            yield *pair, model.calibration.outliers(*pair)

    plate = model.canvas.in_levels(model.working_plate())
    return replace(model, calibration=calibrate(examples(), plate))

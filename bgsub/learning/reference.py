"""A background that comes from other frames than those to be separated."""

from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from bgsub.errors import InputError
from bgsub.learning.budget import Plan
from bgsub.learning.exclusions.masking import with_noise
from bgsub.learning.sampled_frames import SampledFrames, gather
from bgsub.masks.noise import least_noise
from bgsub.masks.photometry import Photometry, unflatten
from bgsub.masks.segmenter import Method
from bgsub.masks.sizes import size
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


def sample_reference(reference: Source, format: PictureFormat, plan: Plan) -> SampledFrames:
    """The sampled frames of `reference`, as if they had been in `format`."""

    def planes(frame: Frame) -> Planes:
        return convert(frame.planes, reference.format, format)

    with closing(reference.sample(most=plan.sampled_frames)) as frames:
        alike = (Frame(frame.index, frame.time, partial(planes, frame)) for frame in frames)
        if (sampled := gather(alike, format, plan)) is None:
            raise InputError(f"{reference.path}: no frame can be decoded")
    return sampled


def with_noise_of(model: Model, frames: SampledFrames, segmenter: Method) -> Model:
    """An empty scene shows no contrast, and a still no noise: measure both on the input."""
    samples = np.array([model.reduce(unflatten(row, frames.working))[0] for row in frames.samples])
    plate = model.working_plate()
    # Beside its background, even something that never moves has a contrast.
    pairs = np.repeat(samples, 2, axis=0)
    pairs[::2] = [model.compare(row)[0].relit().background.round() for row in samples]
    photometry = Photometry.measure(pairs, frames.working)
    fine_noise = model.fine_noise * model.photometry.level / photometry.level
    model = replace(model, noise=least_noise(photometry, plate), fine_noise=max(fine_noise, 1.0))
    return with_noise(model, samples, None, segmenter)

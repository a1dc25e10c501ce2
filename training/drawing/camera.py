"""What the camera, the codec and the product's own measuring do to a scene."""

import math

import cv2
import numpy as np

from bgsub.masks.features import LEAST_CONTRAST
from bgsub.masks.noise import least_noise
from bgsub.masks.photometry import Photometry, smoothed
from bgsub.video import PictureFormat
from training.drawing.chance import Chance, blurred, column, shifted
from training.patch import COLOUR_OF_PLANE, LUMAS, TIME_OF_PLANE, TIMES, Patch

_LEVEL = 0.01  # of the contrast: the least noise that the product credits any footage with
_FAINT = 0.06  # of the contrast: less is a stain or the codec's doing, however clean the picture


def recolour(patch: Patch, chance: Chance) -> None:
    """Another hue and saturation."""
    turn = chance.uniform(0, math.tau) if chance(0.3) else chance.uniform(-0.4, 0.4)
    cos, sin = math.cos(turn), math.sin(turn)
    mix = np.float32([[cos, sin], [-sin, cos]]) * chance.log_uniform(0.5, 1.4)
    for picture in (patch.frames, patch.background):
        picture[1:3] = np.tensordot(mix, picture[1:3], 1)
    patch.whitening[[1, 3, 4]] = 0


def make_grey(patch: Patch) -> None:
    patch.frames[1:3] = patch.background[1:] = patch.whitening[[1, 3]] = 0


def misalign(patch: Patch, chance: Chance) -> None:
    """The camera has crept, or trembles."""
    by, tremble = chance.velocity(0.2, 2), chance.uniform(0, 0.3)
    patch.background[:] = [shifted(plane, by) for plane in patch.background]
    patch.frames[3:] = [shifted(plane, chance.normal(2) * tremble) for plane in patch.frames[3:]]


def refocus(patch: Patch, chance: Chance) -> None:
    """The frames or the background are the softer."""
    picture, sigma = chance.one_of([patch.frames, patch.background]), chance.uniform(0.5, 1.3)
    picture[:] = [blurred(plane, sigma) for plane in picture]


def add_grain(patch: Patch, chance: Chance) -> None:
    """Sensor noise, white or clotted, and perhaps stronger where there is more light."""
    sigma = chance.log_uniform(0.002, 0.03) if chance(0.85) else chance.uniform(0.03, 0.1)
    grain, kept = chance.normal(*patch.frames.shape), 0.38  # what smoothing leaves of white noise
    if chance(0.5):
        grain, kept = np.array([blurred(plane, 0.8) for plane in grain]) * 2, 0.5
    colour = chance.uniform(0.1, 0.8)
    patch.frames += grain * column(1, colour, colour, 1, 1, 1, 1) * sigma
    allowed = sigma * chance.log_uniform(0.9, 1.7)
    patch.allow_noise(kept * allowed, colour * allowed * 0.7)


def compress(patch: Patch, chance: Chance) -> None:
    """JPEG's blocks and ringing, and colour that bleeds over outlines."""
    quality = [cv2.IMWRITE_JPEG_QUALITY, chance.integer(25, 85)]
    gain = 255 / max(float(patch.frames[0].max()), 1)
    for plane in LUMAS:
        coded = cv2.imencode(".jpg", cv2.convertScaleAbs(patch.frames[plane], alpha=gain), quality)
        patch.frames[plane] = cv2.imdecode(coded[1], cv2.IMREAD_GRAYSCALE) / np.float32(gain)
    for picture in (patch.frames, patch.background):
        picture[1:3] = [blurred(plane, 1.2) for plane in picture[1:3]]
    patch.allow_noise(chance.uniform(0.5, 2.5) / gain)


def skip_blocks(patch: Patch, chance: Chance) -> None:
    """A codec leaves blocks that changed little as they were, which gives soft shade an edge."""
    side = chance.one_of([2, 4, 4, 8])
    change = np.abs(patch.frames[0] - patch.background[0]) + patch.targets[0]
    means = cv2.resize(change, None, fx=1 / side, fy=1 / side, interpolation=cv2.INTER_AREA)
    limits = chance.uniform(0.02, 0.08) * np.exp(0.3 * chance.normal(*means.shape))
    skipped = (means < limits).repeat(side, 0).repeat(side, 1)
    np.copyto(patch.frames, patch.background[COLOUR_OF_PLANE], where=skipped)


def halve_chroma(patch: Patch, chance: Chance) -> None:
    sigma = chance.uniform(0.2, 0.6)
    for picture in (patch.frames, patch.background):
        for plane in picture[1:3]:
            half = cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
            cv2.resize(blurred(half, sigma), None, plane, 2, 2, cv2.INTER_NEAREST)


def measure_units(patch: Patch, chance: Chance) -> None:
    """Choose the contrast and the black that the product might have measured for the whole clip.

    Often they come from this very change, which gives fog, and scenes of noise or light alone.
    """
    change = np.abs(smoothed(patch.frames[0] - patch.background[0]))
    peak = float(change.max()) + 1e-4
    is_real = patch.black is not None
    if chance(0.1 if is_real else 0.35):
        contrast = peak * chance.log_uniform(0.8, 1.6)
    elif chance(0.12):  # what seldom moves has no say in it
        contrast = peak * chance.log_uniform(0.06, 0.6)
    else:
        contrast = chance.log_uniform(0.7, 1.5)
    contrast = max(
        contrast, LEAST_CONTRAST * chance.uniform(0.5, 0.8) / float(patch.whitening[0].max())
    )
    if patch.black is None or chance(0.3):
        darkest = np.minimum(patch.frames[0], patch.background[0])[change >= peak / 2 - 1e-4].min()
        lower = chance.weighted({0: 0.3, 0.7: 0.6, -0.3: 0.1}) * chance.uniform(0, 1)
        patch.black = max(float(darkest) - lower * contrast, 0) - contrast / 20
    patch.black /= contrast
    patch.frames /= contrast
    patch.background /= contrast
    patch.whitening *= contrast
    if is_real:
        patch.whitening *= min(
            chance.log_uniform(0.75, 1.3), 1.3 / _LEVEL / patch.whitening[0].max()
        )
        return
    level = math.hypot(_LEVEL, chance.uniform(0.6, 1) / float(patch.whitening[0].max()))
    photometry = Photometry(PictureFormat(patch.side, patch.side, "444"), 0, level, 1 / level)
    floor = level / least_noise(photometry, patch.background.ravel()).whitening[[0, 2]]
    patch.allow_noise(*floor)


def stain(patch: Patch, chance: Chance) -> None:
    """Faint patches with outlines: a codec's stale blocks, a smear, or a trace in the plate."""
    if chance(0.5):
        cell = chance.one_of([4, 8, 16])
        blocks = chance.normal(*(patch.side // cell,) * 2).repeat(cell, 0).repeat(cell, 1)
        shape = np.clip(blocks, -2, 2) / 2 * chance.region()
    else:
        shape = (
            np.clip(chance.field(chance.log_uniform(8, 50)) - chance.uniform(0, 1.2), 0, 0.1) * 10
        )
    course = column(*(1.0 if time == 0 or chance(0.7) else 0 for time in TIMES))[TIME_OF_PLANE]
    colour = column(chance.sign(), *chance.chroma(0.15))[COLOUR_OF_PLANE]
    patch.frames += shape * (course * colour * chance.uniform(0.4, 1) * _FAINT)


def vary_neighbours(patch: Patch, chance: Chance) -> None:
    """Time may run backwards, a recorder may repeat frames, and a clip has ends."""
    if chance(0.5):
        patch.frames[3:] = patch.frames[:2:-1].copy()
    if chance(0.05):
        patch.frames[3:] = patch.frames[0]
    elif chance(0.05):
        patch.frames[4:6] = patch.frames[0]
    elif chance(0.1):
        patch.frames[3:5] = patch.frames[:4:-1].copy()
    elif chance(0.12):  # sampled frames, each in a light of its own
        patch.frames[3:] *= 1 + column(*chance.normal(4)) * chance.log_uniform(0.02, 0.3)


def repeat_border(patch: Patch, chance: Chance) -> None:
    """As the product pads a picture to whole cells."""
    axis, end = chance.integer(1, 2), patch.side - chance.integer(1, 15)
    for picture in (patch.frames, patch.background, patch.whitening):
        lines = np.moveaxis(picture, axis, 0)
        lines[end:] = lines[end - 1]
    np.moveaxis(patch.weights, axis, 0)[end:] = 0

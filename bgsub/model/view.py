"""A mosaic as one frame of a travelling camera sees it."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.masks.noise import Noise, Residual
from bgsub.masks.photometry import flatten, planes_of, unflatten
from bgsub.masks.rendering import as_background, render
from bgsub.model.irls import INLIER, fit_hypotheses
from bgsub.model.model import Model
from bgsub.model.registration import Warp
from bgsub.video import PictureFormat, Planes

_POINTS = 1000  # at which the coefficients are fitted
_ALIGNED = 0.5  # of the matched corners, which must follow the homography


class View(NamedTuple):
    motion: Warp  # from the frame onto the mosaic
    coefficients: np.ndarray
    residual: Residual  # in the frame's own view
    is_aligned: bool


def view_of(model: Model, samples: np.ndarray, index: int) -> View:
    """Compare a flattened frame of the working size with a mosaic.

    The frame is registered to the plate itself, from its place on the camera's path. So the drift
    of that path does not matter.
    """
    assert model.path is not None
    working, guess = model.path.working, model.path.homography(index)
    found = model.template.register(unflatten(samples, working)[0], guess)
    motion = _onto_mosaic(model, found.homography if found else guess)
    warp = motion.inverse()

    def in_view(component: np.ndarray) -> np.ndarray:
        planes = unflatten(component, model.photometry.format)
        return flatten(warp(planes, working.plane_shapes, cv2.INTER_CUBIC), working)

    basis = np.array([in_view(component) for component in model.basis])
    shapes = (warp.target_shape,) * len(model.noise.whitening)
    whitening = np.array(warp(tuple(model.noise.whitening), shapes, cv2.INTER_NEAREST))
    noise = Noise(replace(model.photometry, format=working), whitening)
    coefficients = _coefficients(model, basis, noise, samples)
    background = render(as_background(coefficients, basis, working), working, np.float32)
    is_aligned = found is not None and found.agreement >= _ALIGNED
    return View(motion, coefficients, noise.compare(samples, background).relit(), is_aligned)


def background_in(model: Model, motion: Warp, coefficients: np.ndarray) -> Planes:
    """A frame's full-size background, in the format of the camera's path."""
    assert model.path is not None
    return motion.inverse()(model.background(coefficients), model.path.format.plane_shapes)


def plate_of(model: Model) -> Planes:
    """The empty scene at the size of a frame. Of a mosaic, that is its middle frame's view."""
    if model.path is None:
        return model.plate()
    motion = _onto_mosaic(model, model.path.homographies[len(model.path.indices) // 2])
    return background_in(model, motion, model.coefficients_of(model.typical))


def _onto_mosaic(model: Model, homography: np.ndarray) -> Warp:
    assert model.path is not None
    return Warp(homography, model.path.working.plane_shapes[0], model.photometry.shape)


def _coefficients(model: Model, basis: np.ndarray, noise: Noise, samples: np.ndarray) -> np.ndarray:
    """A `Projection`'s robust fit, without its set-up, which a basis in a new view would repeat."""
    format, (mean, axes) = noise.photometry.format, model.prior
    points, planes, pixels = _sample_points(format)
    per_noise = noise.whitening.reshape(6, -1)[np.array([0, 2, 5])[planes.argmax(axis=0)], pixels]
    per_noise /= noise.photometry.level * INLIER
    design = np.vstack([basis[:, points], planes]) * per_noise
    frame = (samples[points] * per_noise - mean @ design).astype(np.float32)
    start, hypotheses = np.zeros(len(axes)), np.empty((2, len(axes)))
    errors, design = np.empty((2, len(frame)), np.float32), (axes @ design).astype(np.float32)
    best, *_ = fit_hypotheses(design, frame, start, 0 * frame, hypotheses, errors)
    return mean + hypotheses[max(best, 0)] @ axes


@cache
def _sample_points(format: PictureFormat) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their places in a flattened frame, their `planes_of`, and their pixels."""
    points = np.sort(np.random.default_rng(0).integers(format.samples, size=_POINTS))
    pixels = np.arange(format.height * format.width).reshape(format.plane_shapes[0])
    step = 2 if format.chroma == "420" else 1
    of_samples = np.concatenate([pixels, pixels[::step, ::step], pixels[::step, ::step]], axis=None)
    return points, planes_of(points, format), of_samples[points]

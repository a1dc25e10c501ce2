"""Mask and inpaint the objects in the sampled frames, as spare rank learns whoever stays."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from bgsub.learning.exclusions.captions import find_captions
from bgsub.learning.exclusions.swaying import find_swaying
from bgsub.learning.exclusions.switching_lights import find_switching_lights
from bgsub.masks.labels import OBJECT, SHADOW
from bgsub.masks.noise import STEPS, Noise, Residual, measure_noise, quiet_noise
from bgsub.masks.photometry import flatten_mask, in_each_plane, square, unflatten
from bgsub.masks.segmenter import Method, Segmenter, neighbours_of
from bgsub.model.model import Model
from bgsub.runtime.threads import parallel_map
from bgsub.video import evenly_spaced

_SHORT_CLIP = 150  # frames, in which a slow object need not leave its place
_BRIEF_CLIP = 50  # frames, in which a crowd need not leave any place quiet
_NOISE_FRAMES = 48  # far fewer miss the rarer gusts
# Sensitivities. What the solver sees gets learned, while what is masked is only not seen; and at
# first, a crowd raises the noise. But what is masked from the noise's measure stays in the masks.
_FOR_SOLVER, _FOR_NOISE = 1.0, 0.6
_CHANGED, _UNEXPLAINED = 2.5, 2.0  # in noise: a pixel, and the mean of 3 × 3
_CROWDED = 0.75  # of the frames, in which a place is masked
_CASTER = 0.25  # the share of a connected change that must be object, for all of it to be masked
_SHARED_AREA = 30_000  # pixels; in smaller pictures, a search for swaying mostly waits for the GIL
_GUSTS = 5  # how much more they count than calm frames, so that the noise is that of a gust
_LIGHT_REACH = (15, 15)  # pixels from which light is carried in under an object


def first_noise(
    residuals: Sequence[Residual], plate: np.ndarray, span: int, invented: np.ndarray | None
) -> Noise:
    """The noise before the objects are known, of frames that were sampled from `span`.

    `invented`, a bool mask of any size, is covered in all of them, and so has no say.
    """
    some = [residuals[row] for row in evenly_spaced(len(residuals), _NOISE_FRAMES)]
    if invented is not None and invented.any():
        covered = flatten_mask(_with_rim(invented.view(np.uint8)), some[0].noise.photometry.format)
        some = [
            each.noise.compare(each.samples, np.where(covered, each.samples, each.background))
            for each in some
        ]
    return quiet_noise(some, plate, _reach(span))


def with_noise(model: Model, samples: np.ndarray, span: int | None, method: Method) -> Model:
    """The model with each pixel's covariance, from the residuals of frames × samples off objects.

    The objects are found with the `first_noise` of that `span`, or else with the model's own.
    """
    some, plate = samples[evenly_spaced(len(samples), _NOISE_FRAMES)], model.working_plate()
    residuals = [residual for residual, _ in parallel_map(model.compare, some)]
    noise = model.noise if span is None else first_noise(residuals, plate, span, model.invented)

    def example(row: int) -> tuple[Residual, np.ndarray]:
        residual = residuals[row].in_noise(noise)
        excluded = _with_rim(
            _objects(Segmenter(method, _FOR_NOISE), residual.relit(), neighbours_of(some, row))
        )
        swaying = find_swaying(residual, excluded)
        residual.distances[swaying] = 0  # so that it is not clipped
        return residual, np.where(swaying, np.uint8(_GUSTS), 1 - excluded)

    each = parallel_map if model.photometry.area > _SHARED_AREA else map
    noise = measure_noise(each(example, range(len(some))), plate, _reach(span or len(samples)))
    return replace(model, noise=noise.blind_to(find_captions(residuals, plate)))


def find_excluded(
    residuals: Sequence[Residual],
    relit: Sequence[Residual],
    coefficient_rows: np.ndarray,
    span: int,
    method: Method,
) -> np.ndarray:
    """Masks, (frames, h, w) of 0 and 1, of what may be objects in the frames, and their shadows.

    The frames were sampled from `span`. In a brief clip a crowd passes for restless scenery, so
    there every change is masked that is not light.
    """
    samples = [residual.samples for residual in residuals]

    def objects_in(row: int) -> np.ndarray:
        return _objects(
            Segmenter(method, _FOR_SOLVER),
            relit[row],
            neighbours_of(samples, row),
            span < _BRIEF_CLIP,
        )

    objects = np.array(parallel_map(objects_in, range(len(samples))))
    cores = np.array([cv2.erode(each, square(3)) for each in objects])  # a change is blurred
    objects[find_switching_lights(residuals, coefficient_rows, cores) > 0] = 0
    return np.array([_with_rim(each) for each in objects])


def with_unexplained(excluded: np.ndarray, residuals: Sequence[Residual]) -> np.ndarray:
    """The masks, with whatever still differs from its background, object or not.

    Where that leaves too few frames, as in dense traffic, any that match the background are let in.
    """
    means = np.array([cv2.blur(residual.distances, (3, 3)) for residual in residuals])
    unexplained = (means > _UNEXPLAINED * STEPS).view(np.uint8)
    excluded = excluded | [_with_rim(each) for each in unexplained]
    return np.where(excluded.mean(axis=0) > _CROWDED, unexplained, excluded)


def inpainted(residual: Residual, excluded: np.ndarray) -> np.ndarray:
    """A frame's samples, with its background in place of what is masked, in the light around it.

    Left unobserved, a place that is covered in some light would never be given that light.
    """
    if not excluded.any():
        return residual.samples
    format = residual.noise.photometry.format
    # What lies right beside an object is its own shade, or a part of it that was missed.
    clear = (1 - cv2.dilate(excluded, square(7))).astype(np.float32)
    weights = in_each_plane(clear, format)
    counts = [_carried(weight) + 0.1 for weight in weights[:2]]  # both chroma planes share one
    differences = unflatten(residual.samples - residual.background, format)
    light = [
        _carried(weights[plane] * difference) / counts[min(plane, 1)]
        for plane, difference in enumerate(differences)
    ]
    filling = residual.background + np.concatenate(light, axis=None) + 0.5
    filling = filling.clip(0, (1 << format.depth) - 1).astype(format.dtype)
    return np.where(flatten_mask(excluded, format), filling, residual.samples)


def _carried(plane: np.ndarray) -> np.ndarray:
    """A triangular filter, for normalised convolution."""
    return cv2.blur(cv2.blur(plane, _LIGHT_REACH), _LIGHT_REACH)


def _reach(span: int) -> float:
    """How many times as noisy as its surroundings a place may be, in `span` frames.

    In a short clip, a spot that is never quiet is likelier an object than a fountain.
    """
    return 1 + span / _SHORT_CLIP


def _objects(
    segmenter: Segmenter, residual: Residual, neighbours: list[np.ndarray], doubts: bool = False
) -> np.ndarray:
    """0 or 1: the objects, with the changes that they are a fair part of.

    Those are their shadows, and any parts of them that the segmenter missed. With `doubts`, any
    change that is not light counts as an object.
    """
    labels = segmenter(residual, neighbours)
    if labels is None:
        return np.zeros_like(residual.distances)
    objects = labels >= OBJECT
    changed = objects | (residual.distances > _CHANGED * STEPS)
    if doubts:
        objects |= changed & (labels != SHADOW)
    count, groups = cv2.connectedComponents(changed.view(np.uint8))
    areas, held = (np.bincount(groups[each], minlength=count) for each in (changed, objects))
    return (objects | (held > _CASTER * areas).take(groups)).view(np.uint8)


def _with_rim(objects: np.ndarray) -> np.ndarray:
    return cv2.dilate(objects, square(3))

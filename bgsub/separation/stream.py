"""Split a stream of frames with models that are already learned.

A frame's mask depends only on the models and on the frames of its shot within REACH of it.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain, groupby, islice

import cv2
import numpy as np

from bgsub.learning.budget import batching
from bgsub.masks.features import NEIGHBOURS
from bgsub.masks.labels import OBJECT, SHADOW
from bgsub.masks.noise import STEPS, Residual
from bgsub.masks.photometry import square
from bgsub.masks.refinement import Box, boxes_of, drop_small, full_size_mask
from bgsub.masks.segmenter import Segmenter, neighbours_of
from bgsub.model.model import Model, Span
from bgsub.runtime.threads import lazy_map
from bgsub.separation.backgrounds import Backgrounds
from bgsub.separation.crossfade import ModelPair, with_models
from bgsub.separation.result import Separation
from bgsub.video import Frame, PictureFormat, Planes, convert

REACH = max(NEIGHBOURS)  # frames

# A change of light is worth a warning from this share of the picture, and this distance in noise.
_NOTICEABLE, _CLEAR = 0.0005, 5.5


@dataclass(frozen=True)
class MaskSettings:
    segmenter: Segmenter
    min_area: int | None
    watched: np.ndarray | None  # from `watched_area`


@dataclass(frozen=True)
class _Compared:
    """A frame that waits for the ones after it."""

    frame: Frame
    planes: Planes  # in the model's format, which for a saved model may differ from the frame's
    pair: ModelPair
    motion: np.ndarray | None
    coefficients: np.ndarray
    residual: Residual


def separate_frames(
    frames: Iterable[Frame],
    format: PictureFormat,
    spans: Iterable[Span],
    settings: MaskSettings,
    *,
    threaded: bool = False,
) -> Generator[Separation, None, None]:
    """One separation for each frame, REACH frames late.

    If `threaded`, batches of frames are worked on side by side, which reads further ahead.
    """
    size, ahead = batching(format) if threaded else (1, 0)
    backgrounds = Backgrounds(format)

    def separate(batch: list[tuple[_Compared, list[np.ndarray]]]) -> list[Separation]:
        return [_separate(settings, backgrounds, *each) for each in batch]

    def in_batches(function: Callable[[list], list], items: Iterator) -> Iterator:
        results = lazy_map(function, iter(lambda: list(islice(items, size)), []), ahead)
        return chain.from_iterable(stack.enter_context(closing(results)))

    with ExitStack() as stack:
        compared = in_batches(partial(_compare, format), with_models(frames, spans))
        shots = (shot for _, shot in groupby(compared, lambda each: each.pair.shot))
        yield from in_batches(separate, chain.from_iterable(map(_with_neighbours, shots)))


def _separate(
    settings: MaskSettings,
    backgrounds: Backgrounds,
    now: _Compared,
    neighbours: list[np.ndarray],
) -> Separation:
    model, other, share = now.pair.models(now.frame.index)
    labels = settings.segmenter(now.residual, neighbours)
    mask, boxes = _mask(now, model, labels, settings)
    render = partial(
        backgrounds.render, now.planes, model, now.coefficients, now.motion, other, share
    )
    dropped = (
        not boxes and labels is not None and _has_dropped(now.residual, labels, settings.watched)
    )
    return Separation(now.frame, mask, render, boxes, dropped)


def _compare(format: PictureFormat, batch: list[tuple[Frame, ModelPair]]) -> list[_Compared]:
    def model_of(pair: tuple[Frame, ModelPair]) -> int:
        return id(pair[1].models(pair[0].index)[0])

    groups = (list(group) for _, group in groupby(batch, model_of))
    return [each for group in groups for each in _compare_with_one_model(format, group)]


def _compare_with_one_model(
    format: PictureFormat, batch: list[tuple[Frame, ModelPair]]
) -> Iterator[_Compared]:
    indices = [frame.index for frame, _ in batch]
    model = batch[0][1].models(indices[0])[0]
    pictures = [convert(frame.planes, format, model.format) for frame, _ in batch]
    samples = np.empty((len(batch), model.photometry.format.samples), model.format.dtype)
    motions = [motion for _, motion in map(model.reduce, pictures, samples)]
    residuals, coefficient_rows = model.compare_all(samples, indices)
    for row, (frame, pair) in enumerate(batch):
        residual = pair.reconciled(residuals[row], pair.models(frame.index)[1]).relit()
        yield _Compared(frame, pictures[row], pair, motions[row], coefficient_rows[row], residual)


def _with_neighbours(stream: Iterable[_Compared]) -> Iterator[tuple[_Compared, list[np.ndarray]]]:
    """Each frame with the flattened frames of its neighbours."""
    waiting: deque[_Compared] = deque()
    past: deque[np.ndarray] = deque(maxlen=REACH)

    def release() -> tuple[_Compared, list[np.ndarray]]:
        around = neighbours_of([*past, *(each.residual.samples for each in waiting)], len(past))
        past.append(waiting[0].residual.samples)
        return waiting.popleft(), around

    for each in stream:
        waiting.append(each)
        if len(waiting) > REACH:
            yield release()
    while waiting:
        yield release()


def _mask(
    now: _Compared,
    model: Model,
    labels: np.ndarray | None,
    settings: MaskSettings,
) -> tuple[np.ndarray, list[Box]]:
    shape, boxes = now.planes[0].shape, None
    if labels is None or labels.max() < OBJECT:
        return _empty_mask(shape), []
    if labels.shape == shape:
        mask = cv2.threshold(labels, OBJECT - 1, 255, cv2.THRESH_BINARY)[1]
    else:
        aligned = model.moved(now.planes, now.motion, undo=True)
        noises, background = (model.noise, model.fine_noise), model.unrendered(now.coefficients)
        mask, boxes = full_size_mask(labels, *noises, aligned, model.format, background)
    if now.motion is not None:
        (moved,), boxes = model.moved((mask,), now.motion), None
        mask = cv2.threshold(moved, 127, 255, cv2.THRESH_BINARY)[1]
    if settings.watched is not None:
        mask &= settings.watched
    if settings.min_area:
        mask = drop_small(mask, settings.min_area)
    return mask, boxes_of(mask) if boxes is None else boxes


@lru_cache(maxsize=1)
def _empty_mask(shape: tuple[int, ...]) -> np.ndarray:
    """Always the same array, which costs a writer nothing."""
    mask = np.zeros(shape, np.uint8)
    mask.flags.writeable = False
    return mask


def _has_dropped(residual: Residual, labels: np.ndarray, watched: np.ndarray | None) -> bool:
    dropped = (labels == SHADOW) & (residual.distances > _CLEAR * STEPS)
    if watched is not None:
        dropped &= cv2.resize(watched, labels.shape[::-1], interpolation=cv2.INTER_NEAREST) > 0
    pools = cv2.erode(dropped.view(np.uint8), square(5))  # and not the fringes of edges
    return cv2.countNonZero(pools) > _NOTICEABLE * dropped.size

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
from bgsub.masks.refinement import Box, boxes_of, drop_small
from bgsub.masks.segmenter import Segmenter, neighbours_of
from bgsub.model.model import Span
from bgsub.runtime.threads import lazy_map
from bgsub.separation.backgrounds import Backgrounds
from bgsub.separation.comparison import Compared, compare
from bgsub.separation.crossfade import with_models
from bgsub.separation.result import Separation
from bgsub.video import Frame, PictureFormat

REACH = max(NEIGHBOURS)  # frames

# A change of light is worth a warning from this share of the picture, and this distance in noise.
_NOTICEABLE, _CLEAR = 0.0005, 5.5


@dataclass(frozen=True)
class MaskSettings:
    segmenter: Segmenter
    min_area: int | None
    watched: np.ndarray | None  # from `watched_area`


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

    def separate(batch: list[tuple[Compared, list[Compared]]]) -> list[Separation]:
        return [separate_frame(settings, backgrounds, *each) for each in batch]

    def in_batches(function: Callable[[list], list], items: Iterator) -> Iterator:
        results = lazy_map(function, iter(lambda: list(islice(items, size)), []), ahead)
        return chain.from_iterable(stack.enter_context(closing(results)))

    with ExitStack() as stack:
        compared = in_batches(partial(compare, format), with_models(frames, spans))
        shots = (shot for _, shot in groupby(compared, lambda each: each.scene))
        yield from in_batches(separate, chain.from_iterable(map(with_neighbours, shots)))


def separate_frame(
    settings: MaskSettings, backgrounds: Backgrounds, now: Compared, neighbours: list[Compared]
) -> Separation:
    labels = now.labels(settings.segmenter, neighbours)
    mask, boxes, unclipped = _mask(now, labels, settings)
    dropped = (
        not boxes and labels is not None and _has_dropped(now.residual, labels, settings.watched)
    )
    render = partial(now.background, backgrounds)
    is_aligned = now.is_trusted(labels)
    return Separation(
        now.frame, mask, render, boxes, dropped, is_aligned, unclipped, now.working, now.placement
    )


def with_neighbours(stream: Iterable[Compared]) -> Iterator[tuple[Compared, list[Compared]]]:
    waiting: deque[Compared] = deque()
    past: deque[Compared] = deque(maxlen=REACH)

    def release() -> tuple[Compared, list[Compared]]:
        around = neighbours_of([*past, *waiting], len(past))
        past.append(waiting[0])
        return waiting.popleft(), around

    for each in stream:
        waiting.append(each)
        if len(waiting) > REACH:
            yield release()
    while waiting:
        yield release()


def _mask(
    now: Compared, labels: np.ndarray | None, settings: MaskSettings
) -> tuple[np.ndarray, list[Box], np.ndarray | None]:
    """The mask, its boxes, and the mask of the whole picture if only a part is watched."""
    if labels is None or labels.max() < OBJECT:
        return _empty_mask(now.planes[0].shape), [], None
    mask, boxes = now.mask(labels)
    unclipped = None
    if settings.watched is not None:
        mask, unclipped = mask & settings.watched, mask
        if settings.min_area:
            unclipped = drop_small(unclipped, settings.min_area)
    if settings.min_area:
        mask = drop_small(mask, settings.min_area)
    return mask, boxes_of(mask) if boxes is None else boxes, unclipped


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

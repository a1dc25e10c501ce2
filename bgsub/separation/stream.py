"""Split a stream of frames with models that are already learned.

A frame's mask depends only on the models and on the frames of its view within REACH of it.
"""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain, groupby

import cv2
import numpy as np

from bgsub.masks.blanks import blanks_of
from bgsub.masks.detail import Box, boxes_of, drop_small, full_size_mask
from bgsub.masks.judge import AROUND, DROPPED, OBJECT, Criteria, judge
from bgsub.masks.noise import Change
from bgsub.masks.regions import watched_area
from bgsub.model.model import Model, Span
from bgsub.options import Options
from bgsub.runtime.crew import Crew, crew_size
from bgsub.separation.backgrounds import Backgrounds
from bgsub.separation.result import Separation
from bgsub.separation.seams import Stretch, stretches
from bgsub.video import Frame, PictureFormat, Planes, convert
from bgsub.video.threads import batch_length

REACH = max(AROUND)  # frames

_NOTICEABLE = 0.0005  # of the picture: a dropped change of this size is worth a warning


@dataclass(frozen=True)
class MaskSettings:
    criteria: Criteria
    min_area: int | None
    watched: np.ndarray | None  # from `watched_area`

    @classmethod
    def of(cls, options: Options, format: PictureFormat) -> "MaskSettings":
        criteria = Criteria(options.sensitivity, options.shadows, options.polarity)
        return cls(criteria, options.min_area, watched_area(format, options))


@dataclass(frozen=True)
class _Compared:
    """A frame that waits for the ones after it."""

    frame: Frame
    planes: Planes  # in the model's format, which for a saved model may differ from the frame's
    stretch: Stretch
    motion: np.ndarray | None
    state: np.ndarray
    change: Change


def crew_for(format: PictureFormat) -> Crew:
    """On the cores that this job may use."""
    return Crew(crew_size(), batch_length(format))


def separate_frames(
    frames: Iterable[Frame],
    format: PictureFormat,
    spans: Iterable[Span],
    settings: MaskSettings,
    crew: Crew | None = None,
) -> Generator[Separation, None, None]:
    """One separation for each frame, REACH frames late.

    A `crew` works on several frames at once, and so reads further ahead. Close it to stop that.
    """
    separate = partial(_separate, settings, Backgrounds(format))
    with crew or Crew() as crew:
        compared = crew.map_batches(partial(_compare, format), stretches(frames, spans))
        views = (view for _, view in groupby(compared, lambda each: each.stretch.view))
        surrounded = chain.from_iterable(map(_with_neighbours, views))
        yield from crew.map(lambda pair: separate(*pair), surrounded)


def _separate(
    settings: MaskSettings,
    backgrounds: Backgrounds,
    now: _Compared,
    around: list[np.ndarray],
) -> Separation:
    model, other, share = now.stretch.models(now.frame.index)
    verdicts = judge(now.change, settings.criteria, around)
    mask, boxes = _mask(now, model, verdicts, settings)
    render = partial(backgrounds.render, now.planes, model, now.state, now.motion, other, share)
    dropped = not boxes and verdicts is not None and _has_dropped(verdicts, settings.watched)
    return Separation(now.frame, mask, render, boxes, dropped)


def _compare(format: PictureFormat, batch: list[tuple[Frame, Stretch]]) -> list[_Compared]:
    def model_of(pair: tuple[Frame, Stretch]) -> int:
        return id(pair[1].models(pair[0].index)[0])

    groups = (list(group) for _, group in groupby(batch, model_of))
    return [each for group in groups for each in _compare_with_one_model(format, group)]


def _compare_with_one_model(
    format: PictureFormat, batch: list[tuple[Frame, Stretch]]
) -> Iterator[_Compared]:
    indices = [frame.index for frame, _ in batch]
    model = batch[0][1].models(indices[0])[0]
    pictures = [convert(frame.planes, format, model.format) for frame, _ in batch]
    samples = np.empty((len(batch), model.canvas.format.samples), model.format.dtype)
    motions = [motion for _, motion in map(model.reduce, pictures, samples)]
    changes, states = model.compare_all(samples, indices)
    for row, (frame, stretch) in enumerate(batch):
        change = stretch.reconciled(changes[row], stretch.models(frame.index)[1]).relit()
        yield _Compared(frame, pictures[row], stretch, motions[row], states[row], change)


def _with_neighbours(stream: Iterable[_Compared]) -> Iterator[tuple[_Compared, list[np.ndarray]]]:
    """Each frame with the distances of the frames AROUND it. At an end, the other side serves."""
    waiting: deque[_Compared] = deque()
    past: deque[np.ndarray] = deque(maxlen=REACH)

    def release() -> tuple[_Compared, list[np.ndarray]]:
        known = dict(enumerate([*past, *(each.change.distances for each in waiting)], -len(past)))
        around = [known.get(step, known.get(-step, known[0])) for step in AROUND]
        past.append(known[0])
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
    verdicts: np.ndarray | None,
    settings: MaskSettings,
) -> tuple[np.ndarray, list[Box]]:
    shape, boxes = now.planes[0].shape, None
    if verdicts is None or verdicts.max() < OBJECT:
        return _empty_mask(shape), []
    if verdicts.shape == shape:
        mask = cv2.threshold(verdicts, OBJECT - 1, 255, cv2.THRESH_BINARY)[1]
    else:
        mask, boxes = blanks_of(shape).take()
        differences = model.differences(model.moved(now.planes, now.motion, undo=True), now.state)
        boxes += full_size_mask(verdicts, model.noise, model.fine_noise, differences, mask)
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


def _has_dropped(verdicts: np.ndarray, watched: np.ndarray | None) -> bool:
    dropped = verdicts == DROPPED
    if watched is not None:
        dropped &= cv2.resize(watched, verdicts.shape[::-1], interpolation=cv2.INTER_NEAREST) > 0
    return np.count_nonzero(dropped) > _NOTICEABLE * dropped.size

"""Labelled frames, each already compared with its learned background, for quick scores."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bgsub.analysis.evaluation import FOREGROUND, SHADOW, Tally, truth_frames
from bgsub.model.model import Span
from bgsub.options import make_options
from bgsub.runtime.progress import Progress
from bgsub.separation import stream
from bgsub.separation.backgrounds import Backgrounds
from bgsub.separation.comparison import Compared, compare
from bgsub.separation.crossfade import with_models
from bgsub.settings import make_learner, make_segmenter, open_input
from bgsub.video import Frame, Planes, Source, evenly_spaced

FRAMES = 30  # of each scene's scored ones, evenly spread
_NEAR = range(-stream.REACH, stream.REACH + 1)


class Example(NamedTuple):
    now: Compared
    neighbours: list[Compared]
    truth: np.ndarray  # CDnet's labels, at full size


class Replay:
    """Stands in for a source, and decodes its sampled frames only once."""

    def __init__(self, source: Source, alter: Callable[[Planes], Planes] | None = None) -> None:
        self._source, self._alter = source, alter
        self._samples: dict[tuple[int | None, int | None, int], list[Frame]] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._source, name)

    def __copy__(self) -> "Replay":
        return self

    def altered(self, frame: Frame) -> Frame:
        return _held(frame, self._alter(frame.planes)) if self._alter else frame

    def frames(self, first: int | None = None, last: int | None = None) -> Iterator[Frame]:
        with closing(self._source.frames(first, last)) as frames:
            yield from map(self.altered, frames)

    def sample(
        self, first: int | None, last: int | None, most: int, keep: int = 0
    ) -> Iterator[Frame]:
        if (key := (first, last, most)) not in self._samples:
            self._samples[key] = [self.altered(frame) for frame in self._source.sample(*key)]
        yield from self._samples[key]


class Scene:
    """FRAMES of a scene's scored frames, decoded once, to be compared with any background."""

    def __init__(self, folder: Path) -> None:
        truths = partial(truth_frames, folder / "truth.mkv")
        scored = np.flatnonzero([(t == FOREGROUND).any() or (t <= SHADOW).any() for t in truths()])
        chosen = set(scored[evenly_spaced(len(scored), FRAMES)].tolist())
        self.truths = {index: truth for index, truth in enumerate(truths()) if index in chosen}

        options = make_options(outputs="mask", threads=1)
        source = open_input(folder / "video.mp4", options)
        self._source = Replay(source)
        learner = make_learner(self._source, options, Progress())
        learner.sample(learner.windows[0])  # so that no learning's seconds include the decoding
        near = {index + step for index in chosen for step in _NEAR}
        frames = source.frames(min(near), max(near))
        self._frames = [_held(frame, frame.planes) for frame in frames if frame.index in near]

    def examples(
        self, alter: Callable[[Planes], Planes] | None = None, **options: Any
    ) -> tuple[list[Example], float]:
        """Learn with these options from the altered frames. Also gives the seconds that it took."""
        source = Replay(self._source, alter)
        learner = make_learner(
            source, make_options(outputs="mask", threads=1, **options), Progress()
        )
        spans = list(learner.spans())
        return _examples(map(source.altered, self._frames), spans, self.truths), learner.seconds


def _held(frame: Frame, planes: Planes) -> Frame:
    """A frame that can be sent to another process."""
    return Frame(frame.index, frame.time, partial(tuple, planes))


def _examples(
    frames: Iterable[Frame], spans: list[Span], truths: dict[int, np.ndarray]
) -> list[Example]:
    """`frames` holds each frame of `truths`, and those _NEAR it."""
    format = spans[0].model.format
    compared = (compare(format, [pair])[0] for pair in with_models(frames, spans))
    return [
        Example(now, neighbours, truths[index])
        for _, scene in groupby(compared, lambda each: each.scene)
        for now, neighbours in stream.with_neighbours(scene)
        if (index := now.frame.index) in truths
    ]


def f_measure(examples: Iterable[Example], **options: Any) -> float:
    tally, settings = (
        Tally(),
        stream.MaskSettings(make_segmenter(make_options(**options)), None, None),
    )
    for now, neighbours, truth in examples:
        backgrounds = Backgrounds(now.model.format)
        tally.add(stream.separate_frame(settings, backgrounds, now, neighbours).mask, truth)
    return tally.scores().f_measure

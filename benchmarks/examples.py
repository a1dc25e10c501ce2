"""Labelled frames, each already compared with its learned background, for work on the judge."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from fractions import Fraction
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.drawn import drawn_scene
from bgsub.analysis.evaluation import FOREGROUND, SHADOW, Tally, truth_frames
from bgsub.learning.hiding import with_noise
from bgsub.learning.learner import Learner
from bgsub.learning.opening import open_input
from bgsub.masks.canvas import Canvas, spaced, split
from bgsub.masks.judge import Criteria, judge
from bgsub.masks.noise import least_noise
from bgsub.model.model import Model, Span
from bgsub.options import make_options
from bgsub.runtime.progress import Progress
from bgsub.separation import stream
from bgsub.separation.seams import stretches
from bgsub.video import Frame, Planes, Source

FRAMES = 30  # of each scene's scored ones, evenly spread
_DRAWN_GROUPS = 4  # of FRAMES drawn scenes; each group counts as one real scene does
_NEAR = range(-stream.REACH, stream.REACH + 1)
_SETTINGS = stream.MaskSettings(Criteria(), None, None)


class Example(NamedTuple):
    model: Model
    now: stream._Compared
    around: list[np.ndarray]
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
        chosen = set(scored[spaced(len(scored), FRAMES)].tolist())
        self.truths = {index: truth for index, truth in enumerate(truths()) if index in chosen}

        options = make_options(outputs="mask", threads=1)
        source = open_input(folder / "video.mp4", options)
        self._source = Replay(source)
        learner = Learner(self._source, options, Progress())
        learner.sample(learner.windows[0])  # so that no learning's seconds include the decoding
        near = {index + step for index in chosen for step in _NEAR}
        frames = source.frames(min(near), max(near))
        self._frames = [_held(frame, frame.planes) for frame in frames if frame.index in near]

    def examples(
        self, alter: Callable[[Planes], Planes] | None = None, **options: Any
    ) -> tuple[list[Example], float]:
        """Learn with these options from the altered frames. Also gives the seconds that it took."""
        source = Replay(self._source, alter)
        learner = Learner(source, make_options(outputs="mask", threads=1, **options), Progress())
        spans = list(learner.spans())
        return _examples(map(source.altered, self._frames), spans, self.truths), learner.seconds


def with_drawn(scenes: Iterable[Path]) -> list[Path]:
    """The scenes, and a further set named "drawn", for `examples_of`."""
    return [*scenes, *(Path("drawn", str(number)) for number in range(_DRAWN_GROUPS))]


def examples_of(scene: Path) -> list[Example]:
    if scene.parent.name == "drawn":
        first = int(scene.name) * FRAMES
        return drawn_examples(range(first, first + FRAMES))
    return real_examples(scene)


def real_examples(scene: Path) -> list[Example]:
    return Scene(scene).examples()[0]


def drawn_examples(seeds: Iterable[int]) -> list[Example]:
    """One frame of each drawn scene, whose true ground stands for a learned one."""
    examples = []
    for seed in seeds:
        format, ground, draw = drawn_scene(seed)
        samples = np.array([draw(3 * step, 9 * step)[0] for step in range(14)])
        noise = least_noise(Canvas.measure(samples, format), ground)
        model = Model(format, noise, ground[None], ground[None], np.ones((1, 1)), 0)
        drawn = [draw(time, 0) for time in _NEAR]
        frames = [
            Frame(index, Fraction(index), partial(split, row, format))
            for index, (row, _) in enumerate(drawn)
        ]
        span = Span(with_noise(model, samples, 1000), 0, 0)
        examples += _examples(frames, [span], {stream.REACH: drawn[stream.REACH][1]})
    return examples


def _held(frame: Frame, planes: Planes) -> Frame:
    """A frame that can be sent to another process."""
    return Frame(frame.index, frame.time, partial(tuple, planes))


def _examples(
    frames: Iterable[Frame], spans: list[Span], truths: dict[int, np.ndarray]
) -> list[Example]:
    """`frames` holds each frame of `truths`, and those _NEAR it."""
    format = spans[0].model.format
    compared = (stream._compare(format, [pair])[0] for pair in stretches(frames, spans))
    return [
        Example(now.stretch.models(index)[0], now, around, truths[index])
        for _, view in groupby(compared, lambda each: each.stretch.view)
        for now, around in stream._with_neighbours(view)
        if (index := now.frame.index) in truths
    ]


def f_measure(examples: Iterable[Example]) -> float:
    tally = Tally()
    for model, now, around, truth in examples:
        verdicts = judge(now.change, _SETTINGS.criteria, around)
        tally.add(stream._mask(now, model, verdicts, _SETTINGS)[0], truth)
    return tally.scores().f_measure

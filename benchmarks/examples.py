"""Labelled frames, each already compared with its learned background, for work on the judge."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.drawn import drawn_scene
from bgsub.analysis.evaluation import FOREGROUND, SHADOW, Tally, truth_frames
from bgsub.learning.hiding import with_noise
from bgsub.learning.learner import Learner, open_input
from bgsub.masks.canvas import Canvas, spaced, split
from bgsub.masks.judge import AROUND, Criteria, judge
from bgsub.masks.noise import least_noise
from bgsub.model.model import Model, Span
from bgsub.options import make_options
from bgsub.runtime.progress import Progress
from bgsub.separation import stream
from bgsub.separation.seams import Stretch
from bgsub.video import Frame

FRAMES = 30  # of each scene's scored ones, evenly spread
_SETTINGS = stream.MaskSettings(Criteria(), None, None)


class Example(NamedTuple):
    model: Model
    now: stream._Compared
    around: list[np.ndarray]
    truth: np.ndarray  # CDnet's labels, at full size


def real_examples(scene: Path) -> list[Example]:
    labels = [
        (truth == FOREGROUND).any() or (truth <= SHADOW).any()
        for truth in truth_frames(scene / "truth.mkv")
    ]
    scored = np.flatnonzero(labels)
    chosen = set(scored[spaced(len(scored), FRAMES)])
    truths = {
        index: truth
        for index, truth in enumerate(truth_frames(scene / "truth.mkv"))
        if index in chosen
    }
    options = make_options(outputs="mask")
    source = open_input(scene / "video.mp4", options)
    span = next(Learner(source, options, Progress()).spans())
    return _examples(source.frames(), span.model, truths)


def drawn_examples(seeds: Iterable[int]) -> list[Example]:
    """One frame of each drawn scene, whose true ground stands for a learned one."""
    examples = []
    for seed in seeds:
        format, ground, draw = drawn_scene(seed)
        samples = np.array([draw(3 * step, 9 * step)[0] for step in range(14)])
        noise = least_noise(Canvas.measure(samples, format), ground)
        model = Model(format, noise, ground[None], ground[None], np.ones((1, 1)), 0)
        drawn = [draw(time, 0) for time in range(-stream.REACH, stream.REACH + 1)]
        frames = [
            Frame(i, Fraction(i), lambda row=row, format=format: split(row, format))
            for i, (row, _) in enumerate(drawn)
        ]
        truths = {stream.REACH: drawn[stream.REACH][1]}
        examples += _examples(frames, with_noise(model, samples, 1000), truths)
    return examples


def _examples(
    frames: Iterable[Frame], model: Model, truths: dict[int, np.ndarray]
) -> list[Example]:
    stretch = Stretch(Span(model, 0, 0), None, 0)
    near = {index + step for index in truths for step in range(-max(AROUND), max(AROUND) + 1)}
    compared = (
        stream._compare(frame, stretch, model.format) for frame in frames if frame.index in near
    )
    return [
        Example(model, now, around, truths[now.frame.index])
        for now, around in stream._with_neighbours(compared)
        if now.frame.index in truths
    ]


def f_measure(examples: Iterable[Example]) -> float:
    tally = Tally()
    for model, now, around, truth in examples:
        verdicts = judge(now.change, _SETTINGS.criteria, around)
        tally.add(stream._mask(now, model, verdicts, _SETTINGS)[0], truth)
    return tally.scores().f_measure

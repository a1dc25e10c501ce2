"""What the product shows its segmenter on labelled scenes, in learning and in separating."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.analysis.evaluation import truth_frames
from bgsub.analysis.mask_coding import FOREGROUND, SHADOW
from bgsub.errors import InputError
from bgsub.learning.fit import fit_model
from bgsub.learning.shots.windows import WHOLE
from bgsub.masks.noise import Residual
from bgsub.masks.segmenter import Method, neighbours_of
from bgsub.model.model import Model
from bgsub.options import make_options
from bgsub.runtime.computing import computing
from bgsub.runtime.progress import Progress
from bgsub.separation.stream import REACH
from bgsub.settings import fit_settings, make_learner, open_input
from bgsub.video import Source, evenly_spaced

_SEPARATED, _LEARNED = 48, 48  # the most examples from a scene, of each pass


class Example(NamedTuple):
    residual: Residual
    neighbours: Sequence[np.ndarray]
    truth: np.ndarray  # (3, h, w) uint8: how much of each pixel is object, shadow, and labelled


class Scene(NamedTuple):
    name: str
    separated: list[Example]  # at the working size, with the finished background and noise
    learned: list[Example]  # mostly coarse, with the rough ones


def find_scenes(folders: Iterable[Path]) -> list[Path]:
    """The folders in these that hold a video.mp4 and its truth.mkv."""
    scenes = []
    for folder in folders:
        found = sorted(truth.parent for truth in folder.glob("*/truth.mkv"))
        if not found:
            raise InputError(f"{folder}: holds no NAME/video.mp4 with a NAME/truth.mkv")
        scenes += found
    return scenes


@dataclass
class _Recorder:
    """A segmenter that keeps what it is asked."""

    method: Method
    calls: list[tuple[Residual, Sequence[np.ndarray]]] = field(default_factory=list)

    def __call__(
        self, residual: Residual, neighbours: Sequence[np.ndarray], strictness: float
    ) -> np.ndarray | None:
        self.calls.append((replace(residual, distances=residual.distances.copy()), neighbours))
        return self.method(residual, neighbours, strictness)

    def passes(self) -> Iterator[list[tuple[Residual, Sequence[np.ndarray]]]]:
        """Each pass goes through evenly spread sampled frames in order, with a noise of its own."""
        for _, calls in groupby(self.calls, lambda call: id(call[0].noise)):
            yield list(calls)


def collect(folder: Path, method: Method) -> Scene:
    """Learn a scene's background with this segmenter, as one window."""
    options, recorder = make_options(threads=1, segmenter="threshold"), _Recorder(method)
    with computing(1, Progress()):
        source = open_input(folder / "video.mp4", options)
        sampled = make_learner(source, options, Progress()).sample(WHOLE)
        model, _ = fit_model(sampled, replace(fit_settings(options), segmenter=recorder))

        truths = enumerate(truth_frames(folder / "truth.mkv"))
        scored = [index for index, truth in truths if _planes(truth)[2].any()]
        if not scored:
            raise InputError(f"{folder / 'truth.mkv'}: no frame is labelled")
        chosen = {scored[row] for row in evenly_spaced(len(scored), _SEPARATED)}
        seen = [
            (int(sampled.indices[row]), *call)
            for calls in recorder.passes()
            for row, call in zip(
                evenly_spaced(len(sampled.indices), len(calls)), calls, strict=True
            )
            if sampled.indices[row] in scored
        ]
        seen = [seen[row] for row in evenly_spaced(len(seen), _LEARNED)]
        labelled = chosen | {index for index, *_ in seen}
        frames, truths = _aligned(folder, source, model, labelled)

        separated = []
        for index in sorted(chosen):
            near = [each for each in range(index - REACH, index + REACH + 1) if each in frames]
            neighbours = neighbours_of([frames[each] for each in near], near.index(index))
            separated.append((index, model.compare(frames[index])[0].relit(), neighbours))
    examples = (
        [_example(residual, others, truths[index]) for index, residual, others in each]
        for each in (separated, seen)
    )
    return Scene(folder.name, *examples)


def _planes(truth: np.ndarray) -> tuple[np.ndarray, ...]:
    wanted = truth == FOREGROUND, truth == SHADOW, (truth == FOREGROUND) | (truth <= SHADOW)
    return tuple(each.view(np.uint8) * np.uint8(255) for each in wanted)


def _aligned(
    folder: Path, source: Source, model: Model, labelled: set[int]
) -> tuple[dict[int, np.ndarray], dict[int, tuple[np.ndarray, ...]]]:
    """By index: the flattened frames in reach of the labelled frames, and the truth of those."""
    near = {index + step for index in labelled for step in range(-REACH, REACH + 1)}
    frames, truths = {}, {}
    for frame, truth in zip(source.frames(), truth_frames(folder / "truth.mkv"), strict=False):
        if frame.index in near:
            frames[frame.index], motion = model.reduce(frame.planes)
            if frame.index in labelled:
                truths[frame.index] = model.moved(_planes(truth), motion, undo=True)
    return frames, truths


def _example(
    residual: Residual, neighbours: Sequence[np.ndarray], truth: tuple[np.ndarray, ...]
) -> Example:
    photometry = residual.noise.photometry
    small = [
        cv2.resize(each, photometry.shape[::-1], interpolation=cv2.INTER_AREA) for each in truth
    ]
    rendered = Residual(residual.noise, residual.samples, residual.background, residual.distances)
    return Example(rendered, [each[: photometry.area] for each in neighbours], np.array(small))

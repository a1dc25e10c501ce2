"""The rows of a comparison: a fitted solver, or the baseline."""

import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np

from bgsub.learning.fit import fit
from bgsub.learning.log import Fit
from bgsub.learning.problem import Problem
from bgsub.model.model import Model, Span
from bgsub.options import Options
from bgsub.outputs.comparison import Row
from bgsub.runtime.progress import Progress
from bgsub.separation.result import Separation
from bgsub.separation.stream import apply
from bgsub.video import Frame, PictureFormat, Planes, convert, from_rgb, to_rgb

BASELINE_LABEL = "MOG2 (OpenCV)"


class _WarmedUp(Exception):
    pass


def timed_fit(problem: Problem, options: Options, progress: Progress) -> tuple[Model, Fit]:
    """The fit, after a rehearsal of two iterations that compiles or loads its kernels."""

    def stop_rehearsal(record: Any) -> None:
        if record.iteration == 2:
            raise _WarmedUp

    with suppress(_WarmedUp):
        fit(problem, options, on_iteration=stop_rehearsal)
    model, log = fit(problem, options, on_iteration=lambda _: progress.advance())
    return replace(model, full_basis=None), log  # a panel is no larger than the working size


@dataclass(frozen=True)
class Solver:
    label: str
    options: Options
    model: Model
    log: Fit

    def separate(
        self, frames: Iterable[Frame], format: PictureFormat, watched: np.ndarray | None
    ) -> Iterator[Separation]:
        return apply(frames, format, [Span(self.model, 0, 0)], self.options, watched)

    def row(self, f_measure: float | None) -> Row:
        history = self.log.history
        return Row(
            label=self.label,
            solver=self.options.solver,
            sample=self.options.sample,
            seconds=round(history[-1].seconds, 6) if history else 0,
            iterations=len(history),
            stop_reason=self.log.stop_reason,
            f_measure=f_measure,
        )


class Mog2:
    """OpenCV's mixture of Gaussians as commonly used: defaults, no shadows, a 5 × 5 median."""

    def __init__(self) -> None:
        self._subtractor = cv2.createBackgroundSubtractorMOG2()
        self._seconds = 0.0

    def separate(
        self, frames: Iterable[Frame], format: PictureFormat, watched: np.ndarray | None
    ) -> Iterator[Separation]:
        def background() -> Planes:
            return from_rgb(self._subtractor.getBackgroundImage(), format)

        eight_bit = replace(format, depth=8)
        for frame in frames:
            pixels = to_rgb(convert(frame.planes, format, eight_bit), eight_bit)
            began = time.perf_counter()
            labels = self._subtractor.apply(pixels)
            mask = cv2.medianBlur(cv2.threshold(labels, 254, 255, cv2.THRESH_BINARY)[1], 5)
            self._seconds += time.perf_counter() - began
            yield Separation(frame, mask if watched is None else mask & watched, background)

    def row(self, f_measure: float | None) -> Row:
        seconds = round(self._seconds, 6)
        return Row(label=BASELINE_LABEL, solver="mog2", seconds=seconds, f_measure=f_measure)

"""The rows of a comparison: a fitted solver, or the baseline."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import cv2
import numpy as np

from bgsub.compare.held_out import IterateLog
from bgsub.errors import UsageError
from bgsub.learning.fit import fit_model
from bgsub.learning.sampled_frames import SampledFrames
from bgsub.learning.solver import Fit
from bgsub.model.model import Model, Span
from bgsub.options import Options, read_values
from bgsub.outputs.reports.comparison import Curve, Row
from bgsub.runtime.progress import Progress
from bgsub.separation.result import Separation
from bgsub.separation.stream import MaskSettings, separate_frames
from bgsub.settings import fit_settings
from bgsub.video import Frame, PictureFormat, Planes, convert, from_rgb, to_rgb

BASELINE_LABEL = "MOG2 (OpenCV)"
_WARM_UP_FRAMES = 48  # enough that a sample of them is laid out as one of all would be


@dataclass(frozen=True)
class Variant:
    """What one solver's row is to be."""

    family: str  # shared by the rows that differ only in their sampling rate
    options: Options

    @property
    def label(self) -> str:
        return f"{self.family}, p = {self.options.sample:g}"


def list_variants(
    options: Options, solvers: Sequence[str], recipes: Sequence[str], samples: Sequence[float]
) -> list[Variant]:
    """Every solver with every recipe at every sampling rate, in that order."""
    if options.model or options.learn_from is not None:
        raise UsageError("compare fits each solver to the input; leave out model and learn-from")
    if not solvers or not samples:
        raise UsageError("compare needs at least one solver and one sampling rate")
    variants = []
    for solver, recipe, sample in product(solvers, recipes, samples):
        values = read_values({"solver": solver, "sample": sample, "plain": recipe == "plain"})
        family = f"{values['solver']} ({recipe})" if len(recipes) > 1 else values["solver"]
        variants.append(Variant(family, options.model_copy(update=values)))
    return list({variant.label: variant for variant in variants}.values())


def timed_fit(
    frames: SampledFrames, options: Options, progress: Progress, iterates: IterateLog
) -> tuple[Model, Fit, float]:
    """The model, the solver's log, and the seconds of all learning without those of `iterates`.

    A short warm-up fit comes first, so that no kernel is compiled or loaded in the timed one.
    """
    few = replace(
        frames,
        samples=frames.samples[:_WARM_UP_FRAMES],
        indices=frames.indices[:_WARM_UP_FRAMES],
    )
    fit_model(few, fit_settings(options.model_copy(update={"rank": 2, "max_iter": 4})))
    settings, began = fit_settings(options), time.perf_counter()
    model, log = fit_model(frames, settings, progress.advance, iterates)
    seconds = time.perf_counter() - began - iterates.seconds
    iterates.flush()
    return model, log, seconds


@dataclass
class Solver:
    """A variant once it has been fitted."""

    variant: Variant
    settings: MaskSettings
    iterates: IterateLog
    model: Model
    log: Fit
    total_seconds: float
    errors: list[float] | None = None  # held out: after each iteration, and last of the model

    def separate(self, frames: Iterable[Frame], format: PictureFormat) -> Iterator[Separation]:
        return separate_frames(frames, format, [Span(self.model, 0, 0)], self.settings)

    def curve(self) -> Curve:
        errors = self.errors[:-1] if self.errors else None
        return Curve(self.row(), self.variant.family, self.log, errors)

    def row(self, f_measure: float | None = None) -> Row:
        history, options = self.log.history, self.variant.options
        return Row(
            label=self.variant.label,
            solver=options.solver,
            sample=options.sample,
            seconds=round(history[-1].seconds, 6) if history else 0,
            iterations=len(history),
            stop_reason=self.log.stop_reason,
            f_measure=f_measure,
            rank=self.log.rank,
            held_out_error=self.errors[-1] if self.errors else None,
            recipe="plain" if options.plain else "default",
            total_seconds=round(self.total_seconds, 6),
        )


class Mog2:
    """OpenCV's mixture of Gaussians as commonly used: defaults, no shadows, a 5 × 5 median."""

    def __init__(self, watched: np.ndarray | None) -> None:
        self._watched = watched
        self._subtractor = cv2.createBackgroundSubtractorMOG2()
        self._seconds = 0.0

    def separate(self, frames: Iterable[Frame], format: PictureFormat) -> Iterator[Separation]:
        def background() -> Planes:
            return from_rgb(self._subtractor.getBackgroundImage(), format)

        eight_bit, watched = replace(format, depth=8), self._watched
        for frame in frames:
            pixels = to_rgb(convert(frame.planes, format, eight_bit), eight_bit)
            began = time.perf_counter()
            labels = self._subtractor.apply(pixels)
            mask = cv2.medianBlur(cv2.threshold(labels, 254, 255, cv2.THRESH_BINARY)[1], 5)
            self._seconds += time.perf_counter() - began
            yield Separation(frame, mask if watched is None else mask & watched, background)

    def row(self, f_measure: float | None = None) -> Row:
        seconds = round(self._seconds, 6)
        return Row(
            label=BASELINE_LABEL,
            solver="mog2",
            seconds=seconds,
            f_measure=f_measure,
            total_seconds=seconds,
        )

"""The rows of a comparison: a fitted solver, or the baseline."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import cv2

from bgsub.learning.fit import fit_model
from bgsub.learning.sampled_frames import SampledFrames
from bgsub.learning.solver import Fit
from bgsub.model.model import Model, Span
from bgsub.options import Options
from bgsub.outputs.reports.comparison import Row
from bgsub.runtime.progress import Progress
from bgsub.separation.result import Separation
from bgsub.separation.stream import MaskSettings, separate_frames
from bgsub.settings import fit_settings
from bgsub.video import Frame, PictureFormat, Planes, convert, from_rgb, to_rgb

BASELINE_LABEL = "MOG2 (OpenCV)"
_REHEARSED = 48  # frames: enough that a sample of them is laid out as one of all would be


def timed_fit(frames: SampledFrames, options: Options, progress: Progress) -> tuple[Model, Fit]:
    """The fit, after a short rehearsal that compiles or loads its kernels."""
    few = replace(
        frames,
        samples=frames.samples[:_REHEARSED],
        indices=frames.indices[:_REHEARSED],
        full_size={},
    )
    fit_model(few, fit_settings(options.model_copy(update={"rank": 2, "max_iter": 4})))
    return fit_model(frames, fit_settings(options), on_iteration=progress.advance)


@dataclass(frozen=True)
class Solver:
    label: str
    options: Options
    model: Model
    log: Fit

    def separate(
        self, frames: Iterable[Frame], format: PictureFormat, settings: MaskSettings
    ) -> Iterator[Separation]:
        return separate_frames(frames, format, [Span(self.model, 0, 0)], settings)

    def row(self, f_measure: float | None, held_out_error: float | None) -> Row:
        history = self.log.history
        return Row(
            label=self.label,
            solver=self.options.solver,
            sample=self.options.sample,
            seconds=round(history[-1].seconds, 6) if history else 0,
            iterations=len(history),
            stop_reason=self.log.stop_reason,
            f_measure=f_measure,
            rank=self.log.rank,
            held_out_error=held_out_error,
        )


class Mog2:
    """OpenCV's mixture of Gaussians as commonly used: defaults, no shadows, a 5 × 5 median."""

    def __init__(self) -> None:
        self._subtractor = cv2.createBackgroundSubtractorMOG2()
        self._seconds = 0.0

    def separate(
        self, frames: Iterable[Frame], format: PictureFormat, settings: MaskSettings
    ) -> Iterator[Separation]:
        def background() -> Planes:
            return from_rgb(self._subtractor.getBackgroundImage(), format)

        eight_bit, watched = replace(format, depth=8), settings.watched
        for frame in frames:
            pixels = to_rgb(convert(frame.planes, format, eight_bit), eight_bit)
            began = time.perf_counter()
            labels = self._subtractor.apply(pixels)
            mask = cv2.medianBlur(cv2.threshold(labels, 254, 255, cv2.THRESH_BINARY)[1], 5)
            self._seconds += time.perf_counter() - began
            yield Separation(frame, mask if watched is None else mask & watched, background)

    def row(self, f_measure: float | None, held_out_error: float | None) -> Row:
        seconds = round(self._seconds, 6)
        return Row(label=BASELINE_LABEL, solver="mog2", seconds=seconds, f_measure=f_measure)

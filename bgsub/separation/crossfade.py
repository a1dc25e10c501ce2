"""Pass from one window's model to the next without a jump."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import cv2
import numpy as np

from bgsub.masks.noise import STEPS, Residual
from bgsub.masks.photometry import flatten_mask, square
from bgsub.model.model import Model, Span
from bgsub.video import Frame

_FADE = 1 / 3  # of a window, centred on the seam
_REARRANGED = 4.0  # in noise: plates that differ by this show different objects


class ModelPair:
    """From the middle of one window to the middle of the next: two models are enough."""

    def __init__(self, early: Span, late: Span | None, shot: int) -> None:
        self.early, self.late = early, late
        self.shot = shot  # rises at each change of shot

    def models(self, index: int) -> tuple[Model, Model | None, float]:
        """A frame's own model, the other, and the other's share of the background that is shown."""
        early, late = self.early, self.late
        if late is None:
            return early.model, None, 0.0
        own, other = (late, early) if index >= late.first else (early, late)
        if own.model.path or other.model.path:  # mosaics share no pixels
            return own.model, None, 0.0
        fade = max(1.0, _FADE * min(early.last - early.first, late.last - late.first))
        share = max(0.0, 0.5 - abs(index + 0.5 - late.first) / fade)
        return own.model, other.model, share

    def reconciled(self, residual: Residual, other: Model | None) -> Residual:
        """The residual against the nearer of the two backgrounds, where the plates differ.

        Furniture that was moved is thus background both in its old place and in its new one.
        """
        if other is None or self._plates_differ is None:
            return residual
        alternative = residual.noise.compare(
            residual.samples, other.compare(residual.samples)[0].background
        )
        ours, theirs = (cv2.blur(each.distances, (3, 3)) for each in (residual, alternative))
        better = self._plates_differ & (theirs < ours)
        where = flatten_mask(better, residual.noise.photometry.format)
        background = np.where(where, alternative.background, residual.background)
        distances = np.where(better, alternative.distances, residual.distances)
        return Residual(residual.noise, residual.samples, background, distances)

    @cached_property
    def _plates_differ(self) -> np.ndarray | None:
        """Where the two plates show different objects; None if nowhere, or if the camera shakes."""
        assert self.late is not None
        early, late = self.early.model, self.late.model
        if early.aligner or late.aligner:
            return None
        residual, _ = late.compare(early.working_plate().round().astype(late.format.dtype))
        differs = cv2.blur(residual.distances, (3, 3)) > _REARRANGED * STEPS
        return cv2.dilate(differs.view(np.uint8), square(5)) if differs.any() else None


def with_models(
    frames: Iterable[Frame], spans: Iterable[Span]
) -> Iterator[tuple[Frame, ModelPair]]:
    """Each frame with its models. A span is asked for only half a window before its use."""
    spans = iter(spans)
    pair, more = ModelPair(next(spans), None, 0), True
    for frame in frames:
        while more and frame.index > _middle(newest := pair.late or pair.early):
            if pair.late:  # lets go of the older model before the next is learned
                pair = ModelPair(newest, None, pair.shot)
            if newest.ends_shot and frame.index <= newest.last:
                break
            if (following := next(spans, None)) is None:
                more = False
            elif newest.ends_shot:
                pair = ModelPair(following, None, pair.shot + 1)
            else:
                pair = ModelPair(newest, following, pair.shot)
            del following
        yield frame, pair


def _middle(span: Span) -> int:
    return (span.first + span.last) // 2

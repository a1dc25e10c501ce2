"""Pass from one window's model to the next without a jump."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from bgsub.model import likeness
from bgsub.model.follower import Follower, View
from bgsub.model.model import Model, Span
from bgsub.video import Frame, PictureFormat, Planes

_FADE = 1 / 3  # of a window, centred on the seam
_REARRANGED_LEVELS = 12.0


@dataclass(frozen=True)
class Sight:
    """A frame with its background, at the working size in levels and, on demand, in full."""

    frame: Frame
    view: View
    background: np.ndarray
    render: Callable[[], Planes]


class _Stretch:
    """From the middle of one window to the middle of the next: two models are enough."""

    def __init__(self, early: Span, late: Span, follower: Follower) -> None:
        self.late, self.ends = late, (late.first + late.last) // 2
        self.followers = follower, Follower(late.model, follower.format)
        self._fade = max(1.0, _FADE * min(early.last - early.first, late.last - late.first))
        self._rearranged = _rearranged(early.model, late.model)

    def sight(self, frame: Frame) -> Sight:
        is_late = frame.index >= self.late.first
        view = self.followers[is_late].view(frame.index, frame.planes)
        background = view.backdrop.in_levels
        other_share = max(0.0, 0.5 - abs(frame.index + 0.5 - self.late.first) / self._fade)
        if not other_share and self._rearranged is None:
            return Sight(frame, view, background, view.full_background)
        other = self.followers[not is_late].view(frame.index, frame.planes)
        if self._rearranged is not None:
            # Furniture that was moved is background in its old place and in its new one.
            alternative = view.model.canvas.in_levels(other.backdrop.samples)
            lead = likeness.difference(view.picture, background)
            lead -= likeness.difference(view.picture, alternative)
            better = self._rearranged & (cv2.blur(lead, (3, 3)) > 0)
            background = np.where(better, alternative, background)
        return Sight(frame, view, background, partial(_mixed, view, other, other_share))


def sights(
    frames: Iterable[Frame], format: PictureFormat, spans: Iterable[Span]
) -> Iterator[Sight]:
    """Each frame with its background. A span is asked for only half a window before its use."""
    spans = iter(spans)
    span = next(spans)
    follower, stretch, more = Follower(span.model, format), None, True
    look_ahead = (span.first + span.last) // 2
    for frame in frames:
        while more and frame.index > look_ahead:
            if stretch:  # let go of the older model before the next is learned
                span, follower, stretch = stretch.late, stretch.followers[1], None
            if late := next(spans, None):
                stretch = _Stretch(span, late, follower)
                look_ahead = stretch.ends
            more = late is not None
        if stretch:
            yield stretch.sight(frame)
        else:
            view = follower.view(frame.index, frame.planes)
            yield Sight(frame, view, view.backdrop.in_levels, view.full_background)


def _rearranged(early: Model, late: Model) -> np.ndarray | None:
    """Where two plates show different things; None if nowhere, or if the camera moves."""
    if early.steadier or late.steadier:
        return None
    before, after = (late.canvas.in_levels(model.working_plate()) for model in (early, late))
    before *= likeness.gains(after[None], before)[0]
    differs = cv2.blur(likeness.difference(before, after), (3, 3)) > _REARRANGED_LEVELS
    if not differs.any():
        return None
    return cv2.dilate(differs.view(np.uint8), likeness.NEIGHBOURS, iterations=2) > 0


def _mixed(view: View, other: View, other_share: float) -> Planes:
    if not other_share:
        return view.full_background()
    pairs = zip(view.full_background(), other.full_background(), strict=True)
    return tuple(cv2.addWeighted(a, 1 - other_share, b, other_share, 0) for a, b in pairs)

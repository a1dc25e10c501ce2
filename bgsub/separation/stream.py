"""Split a stream of frames with models that are already learned."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from bgsub.masks.detector import Detector, Evidence
from bgsub.masks.outline import compile_for, drop_small, enlarge
from bgsub.model.model import Span
from bgsub.options import Options
from bgsub.separation.result import Separation
from bgsub.separation.seams import Sight, sights
from bgsub.video import Frame, PictureFormat


def apply(
    frames: Iterable[Frame],
    format: PictureFormat,
    spans: Iterable[Span],
    options: Options,
    watched: np.ndarray | None,
) -> Iterator[Separation]:
    """One separation for each frame, one frame late. `watched` is from `watched_area`."""
    stream = sights(frames, format, spans)
    first = next(stream, None)
    if first is None:
        return
    compile_for(first.view.luma.dtype)
    height, width = first.view.small_luma.shape
    detector = Detector((height, width), format.width * format.height / (height * width), options)

    def weighed(sight: Sight) -> _Weighed:
        view = sight.view
        return _Weighed(
            sight, detector.evidence(view.picture, sight.background, view.model.calibration)
        )

    now = weighed(first)
    del first
    before = None
    for after in chain(map(weighed, stream), [None]):
        # At either end of the clip, the one neighbour stands for both.
        later = after.evidence.likely if after else before
        later = now.evidence.likely if later is None else later
        small = detector.mask(now.evidence, later if before is None else before, later)
        mask = _full_size(small, now.sight)
        if watched is not None:
            mask &= watched
        if options.min_area:
            mask = drop_small(mask, options.min_area)
        yield Separation(now.sight.frame, mask, now.sight.render)
        before, now = now.evidence.likely, after or now


@dataclass(frozen=True)
class _Weighed:
    sight: Sight
    evidence: Evidence


def _full_size(mask: np.ndarray, sight: Sight) -> np.ndarray:
    view = sight.view
    (mask,) = view.in_frame((mask,))
    return enlarge(mask, view.small_luma, view.luma, view.model.canvas.level)

"""Divide an input into the windows that each get a background."""

from contextlib import closing
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bgsub.video import Source


class Window(NamedTuple):
    """Frames by their place in the input, both included. None is the input's own end."""

    first: int | None
    last: int | None


WHOLE = Window(None, None)


def plan_windows(source: Source, length: int | Fraction) -> list[Window]:
    """Equal windows of about `length`, which is written as the option is: frames or seconds."""
    in_frames = isinstance(length, int)
    if (timeline := source.timeline()) is not None:
        indices, times = timeline.indices, timeline.times
    elif not in_frames and source.count_hint and source.count_hint / source.rate < length:
        return [WHOLE]
    else:
        with closing(source.frames()) as frames:
            listed = np.fromiter(((f.index, float(f.time)) for f in frames), "i8,f8")
        indices, times = listed["f0"], listed["f1"]
    if len(indices) < 2:
        return [Window(int(indices[0]), int(indices[-1]))]
    places = indices if in_frames else times
    extent = (places[-1] - places[0]) * len(places) / (len(places) - 1)
    count = max(1, min(round(extent / length), len(places) // 2))
    starts = np.searchsorted(places, places[0] + extent * (np.arange(1, count) / count - 1e-9))
    bounds = [0]
    for start in starts:  # a window needs two frames
        if bounds[-1] + 2 <= start <= len(places) - 2:
            bounds.append(start)
    return [
        Window(int(indices[a]), int(indices[b - 1])) for a, b in pairwise([*bounds, len(places)])
    ]

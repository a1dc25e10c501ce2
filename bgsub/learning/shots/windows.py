"""Divide an input into the windows that each get a background."""

from contextlib import closing
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bgsub.learning.shots.appearance import Kind
from bgsub.video import Source

_LONG_PAUSE = 60.0  # seconds, in which the light and the furniture may have changed
_PAUSE_IN_INTERVALS = 100  # and in usual intervals, so that a time-lapse has no pauses
_USUAL = 0.95  # the quantile of the intervals that counts as usual: bursts of stills have long ones
_FEWEST_FRAMES = 16  # of a window that is given in seconds, however far apart the frames are


class ViewChange(NamedTuple):
    frame: int  # the first of the new view, by its place in the input
    time: float  # seconds
    kind: Kind


class Window(NamedTuple):
    """Frames by their place in the input, both included. None is the input's own end."""

    first: int | None
    last: int | None
    following: int | None = None  # the next frame, unless the recording ends or pauses
    bounds: tuple[int, int | None] = (0, None)  # its part of the recording, between two pauses
    pause: ViewChange | None = None  # that comes right after it


WHOLE = Window(None, None)


def plan_windows(source: Source, length: int | Fraction) -> list[Window]:
    """Equal windows between the pauses, of about `length` in frames or seconds, as the option is.

    Changes of view divide them further, once their frames have been sampled.
    """
    if source.timeline() is None and not isinstance(length, int):
        seconds = source.duration_hint
        if seconds is not None and seconds < length:
            return [WHOLE]
    indices, times = list_frames(source)
    windows = []
    for begin, end in pairwise([0, *_after_pauses(times), len(indices)]):
        places = (indices if isinstance(length, int) else times)[begin:end]
        bounds = int(indices[begin]), int(indices[end - 1])
        for a, b in pairwise([*(begin + row for row in _starts(places, length)), end]):
            window = Window(int(indices[a]), int(indices[b - 1]), bounds=bounds)
            if b < end:
                window = window._replace(following=int(indices[b]))
            elif b < len(indices):
                pause = ViewChange(int(indices[b]), float(times[b]), "pause")
                window = window._replace(pause=pause)
            windows.append(window)
    return windows


def list_frames(source: Source) -> tuple[np.ndarray, np.ndarray]:
    """The index and the seconds of each frame. Without a timeline this decodes them all."""
    if (timeline := source.timeline()) is not None:
        return timeline.indices, timeline.times
    with closing(source.frames()) as frames:
        listed = np.fromiter(((f.index, float(f.time)) for f in frames), "i8,f8")
    return listed["f0"], listed["f1"]


def _after_pauses(times: np.ndarray) -> list[int]:
    if not len(gaps := np.diff(times)):
        return []
    usual = np.quantile(gaps, _USUAL, method="lower")
    return (np.flatnonzero(gaps >= max(_LONG_PAUSE, _PAUSE_IN_INTERVALS * usual)) + 1).tolist()


def _starts(places: np.ndarray, length: int | Fraction) -> list[int]:
    """The rows at which windows begin, given each frame's place in the unit of `length`."""
    fewest, rows = 2 if isinstance(length, int) else _FEWEST_FRAMES, [0]
    if len(places) < 2 * fewest:
        return rows
    extent = (places[-1] - places[0]) * len(places) / (len(places) - 1)
    count = max(1, min(round(extent / length), len(places) // fewest))
    for row in np.searchsorted(places, places[0] + extent * (np.arange(1, count) / count - 1e-9)):
        if rows[-1] + fewest <= row <= len(places) - fewest:
            rows.append(int(row))
    return rows

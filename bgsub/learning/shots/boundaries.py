"""Shot boundary detection: cuts, camera bumps and switches to infrared.

The frames that are sampled for learning show between which two of them it may have happened. Only
the frames around such a place are decoded, to see whether it was sudden, and where exactly.
"""

import copy
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bgsub.learning.sampled_frames import SampledFrames
from bgsub.learning.shots.appearance import Appearance, Kind, change_between, shows_again
from bgsub.learning.shots.windows import ViewChange
from bgsub.masks.photometry import unflatten
from bgsub.video import Frame, Source, evenly_spaced

_LASTING = 2.0  # seconds for which a shot must hold on either side, unless the recording ends
_FEWEST_FRAMES, _MOST_FRAMES = 3, 120  # the same in frames, for time-lapse and for slow motion
_SETTLING = 0.3  # seconds for which a bumped camera moves, or a switch shows no clear picture
_UNBROKEN = 0.5  # the similarity of frames three apart, above which no cut lies between them
_STILL = 0.5  # of the similarity of successive frames, which a still shot keeps for seconds
_COMPARED = 4  # frames of each side
_FEWEST_SAMPLES = 16  # that are looked at; beyond them, two for each shot that could last
_MOST_DECODED = 400  # frames between two samples; a longer gap is halved first
_NAMED = 3  # changes; the rest are counted


class _Observation(NamedTuple):
    index: int  # type: ignore[assignment]
    time: float
    appearance: Appearance


class ShotDetector:
    """Finds the shot boundaries of a source whose selected frames come at `rate` a second."""

    def __init__(self, source: Source, rate: float) -> None:
        self._source = copy.copy(source)  # reading from the original would drop its kept frames
        self._every = source.every
        self._lasting = min(max(round(_LASTING * rate), _FEWEST_FRAMES), _MOST_FRAMES)
        self._settling = round(self._lasting * _SETTLING / _LASTING)

    def changes(
        self, frames: SampledFrames, following: int | None, bounds: tuple[int, int | None]
    ) -> list[ViewChange]:
        """The changes after the first of `frames`, up to the frame `following` them.

        No frame outside `bounds`, which are inclusive, is looked at.
        """
        depth, small = frames.format.depth, frames.working
        most_shots = (frames.last - frames.first) // (self._lasting * self._every)  # at the most
        observed = [
            _Observation(
                int(frames.indices[row]),
                0.0,
                Appearance.of(unflatten(frames.samples[row], small), depth),
            )
            for row in evenly_spaced(len(frames.indices), max(_FEWEST_SAMPLES, 2 * most_shots + 1))
        ]
        if following is not None:
            observed += self._read(following, following)
        found: dict[int, ViewChange] = {}
        for first, last, comes_back in self._suspects(observed):
            for change in self._locate(first, last, bounds, comes_back):
                if all(abs(change.frame - at) > self._settling * self._every for at in found):
                    found[change.frame] = change
        return sorted(found.values())

    def _suspects(
        self, observed: list[_Observation]
    ) -> Iterator[tuple[_Observation, _Observation, bool]]:
        """Pairs of samples that show two shots, and whether either shows again beyond the other."""
        observed = [each for each in observed if not each.appearance.is_blank]
        indices, appearances = (
            np.array([each.index for each in observed]),
            [each.appearance for each in observed],
        )
        lasting, settling = self._lasting * self._every, self._settling * self._every
        done = -1
        for row in range(1, len(observed)):
            # A sample may have caught the camera as it moved, so one more is passed over.
            moving = int(np.searchsorted(indices, indices[row] + settling, "right"))
            for start in dict.fromkeys((row, min(moving, len(observed) - 1))):
                begin = np.searchsorted(indices, indices[row - 1] - lasting, "right")
                end = np.searchsorted(indices, indices[start] + lasting)
                before = _a_few(appearances[max(0, min(begin, row - 3)) : row])
                after = _a_few(appearances[start : max(end, start + 3)])
                if row > done and _may_differ(before, after):
                    comes_back = shows_again(before[-1], appearances[start:])
                    comes_back = comes_back or shows_again(after[0], appearances[:row])
                    yield observed[row - 1], observed[start], comes_back
                    done = start
                    break

    def _locate(
        self,
        first: _Observation,
        last: _Observation,
        bounds: tuple[int, int | None],
        comes_back: bool,
    ) -> Iterator[ViewChange]:
        """The sudden changes between two samples."""
        first, last = self._narrowed(first, last)
        margin = (self._lasting + self._settling) * self._every
        end = last.index + margin if bounds[1] is None else min(last.index + margin, bounds[1])
        observed = self._read(max(first.index - margin, bounds[0]), end)
        observed = [each for each in observed if not each.appearance.is_blank]
        appearances = [each.appearance for each in observed]
        steps = np.array([0.0, *(_step(a, b) for a, b in pairwise(appearances))])
        if len(steps) > 1 and np.quantile(steps, 0.9) > _UNBROKEN:  # shake would hide a cut
            steps[1:] = [_step(a, b, aligned=True) for a, b in pairwise(appearances)]
        for row in range(1, len(observed)):
            near = steps[max(0, row - self._settling) : row + self._settling + 1]
            if steps[row] == near.max() and first.index < observed[row].index <= last.index:
                kind = self._change_at(appearances, row, comes_back)
                if kind:
                    yield ViewChange(observed[row].index, observed[row].time, kind)

    def _change_at(self, appearances: list[Appearance], row: int, comes_back: bool) -> Kind | None:
        before, after = (
            appearances[max(0, row - self._lasting) : row],
            appearances[row : row + self._lasting],
        )
        if min(len(before), len(after)) < _FEWEST_FRAMES:
            return None
        early = before[: max(_FEWEST_FRAMES, len(before) - self._settling)]
        late = after[min(self._settling, len(after) - _FEWEST_FRAMES) :]
        kind = change_between(_a_few(early), _a_few(late), comes_back=comes_back)
        # A camera bump comes out of a still shot, while objects that drift together move all the
        # time.
        if kind == "knock" and min(
            each[0].similarity(each[-1]) for each in (early, late)
        ) < _STILL * max(a.similarity(b) for a, b in pairwise(early)):
            return None
        # What passes before the lens takes its time, and a cut takes two frames at most.
        if kind == "cut" and before[-2].similarity(after[1]) > _UNBROKEN:
            return None
        if kind == "cut" and before[-1].aligned_similarity(after[0]) > _UNBROKEN:  # a fast pan
            return None
        return kind

    def _narrowed(
        self, first: _Observation, last: _Observation
    ) -> tuple[_Observation, _Observation]:
        while (frames := (last.index - first.index) // self._every) > _MOST_DECODED:
            index = first.index + frames // 2 * self._every
            if not (found := self._read(index, index)):
                break
            (middle,) = found
            is_old = _step(first.appearance, middle.appearance) < _step(
                middle.appearance, last.appearance
            )
            first, last = (middle, last) if is_old else (first, middle)
        return first, last

    def _read(self, first: int, last: int) -> list[_Observation]:
        def observed(frame: Frame) -> _Observation:
            appearance = Appearance.of(frame.planes, self._source.format.depth)
            return _Observation(frame.index, float(frame.time), appearance)

        with closing(self._source.frames(first, last)) as frames:
            return list(map(observed, frames))


def describe_changes(changes: Sequence[ViewChange]) -> Iterator[str]:
    """A line for the user, if there are any."""
    if changes:
        named = ", ".join(f"frame {each.frame} ({each.kind})" for each in changes[:_NAMED])
        more = f" and {len(changes) - _NAMED} more times" if len(changes) > _NAMED else ""
        yield f"the view changes at {named}{more}; each view has a background of its own"


def _may_differ(before: list[Appearance], after: list[Appearance]) -> bool:
    """A brief shot may have one sample only. But so has every swing of a camera that shakes."""
    if change_between(before, after):
        return True
    brief = change_between(before, after[:1]), change_between(before[-1:], after)
    return "cut" in brief or "infrared" in brief


def _step(before: Appearance, after: Appearance, *, aligned: bool = False) -> float:
    switched = before.lacks_colour_of(after) or after.lacks_colour_of(before)
    return 1 - (before.aligned_similarity if aligned else before.similarity)(after) + switched


def _a_few(appearances: list[Appearance]) -> list[Appearance]:
    return [appearances[row] for row in evenly_spaced(len(appearances), _COMPARED)]

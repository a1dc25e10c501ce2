"""Decide whether the camera shakes, or only objects in front of it move together."""

from collections.abc import Iterable
from typing import Literal

import cv2
import numpy as np

from bgsub.model.alignment import Aligner, shift, warp
from bgsub.video import evenly_spaced

Stabilize = Literal["auto", "on", "off"]

_SHAKE = 1.0  # pixels
_SHAKY_FRAMES = 0.15  # the share of frames that must be that far off
_TESTED, _MEDIAN_OF = 20, 31  # frames
_MENDED = 3.0  # how much more of the picture aligning must mend than it spoils
_SPOILED = 1.1  # if aligning raises the usual misfit so much, a faint ground was at rest
_STEADY = 1.5  # a path shorter than this many times its reach is a drift
_PLAIN_GROUND = 0.5  # of the picture
_FAST = 4.0  # pixels from one frame to the next
_STIRRED = 0.1  # of the picture, which any motion of the camera changes


def find_aligner(lumas: np.ndarray, level: float, stabilize: Stabilize) -> Aligner | None:
    """An aligner for the sampled frames' luma planes, or None if the camera holds still.

    `level` is their noise, in values.
    """
    if stabilize == "off":
        return None
    some = lumas[evenly_spaced(len(lumas), _MEDIAN_OF)]
    small = some[:, ::4, ::4].astype(np.float32)
    aligner = Aligner(some[np.abs(small - _median(small)).mean(axis=(1, 2)).argmin()])
    if stabilize == "auto" and not _shakes(
        lumas[evenly_spaced(len(lumas), _TESTED)], aligner, level
    ):
        return None
    # The median of the aligned pictures has no objects whose corners could mislead.
    return Aligner(_median(np.array([_aligned(luma, aligner.motion(luma)) for luma in some])))


def camera_travels(pairs: np.ndarray, level: float) -> bool:
    """Whether the whole view pans or zooms, by pairs of successive luma planes, (n, 2, h, w)."""
    steps: list[np.ndarray] = []
    for done, (before, after) in enumerate(pairs):
        if done - len(steps) >= len(pairs) * 3 / 4:
            return False
        # Most pairs of a fixed camera are settled without looking for corners.
        if np.mean(cv2.absdiff(before, after)[::4, ::4] > 3 * level) < _STIRRED:
            continue
        aligner = Aligner(before)
        motion = aligner.motion(after)
        if not _is_plain(before, level) and _mends([after], [motion], aligner, level):
            steps.append(np.concatenate([motion @ (0, 0, 1), shift(motion, before.shape)]))
    return len(steps) > len(pairs) / 4 and _goes_one_way(steps)


def camera_sweeps(pairs: np.ndarray) -> bool:
    """The same for a pan that is too fast for corners to be followed."""
    if not len(pairs) or min(pairs.shape[2:]) < 4 * _FAST:
        return False
    steps: list[np.ndarray] = []
    for done, pair in enumerate(pairs):
        if done - len(steps) >= len(pairs) / 2:  # the rest cannot make a majority
            return False
        before, after = pair.astype(np.float32)
        step, _ = cv2.phaseCorrelate(before, after)
        if np.hypot(*step) > _FAST:
            moved = np.roll(before, np.rint(step[::-1]).astype(int), (0, 1))
            misfits = [np.median(np.abs(after - each)[::4, ::4]) for each in (moved, before)]
            steps += [np.array(step)] * bool(misfits[0] < misfits[1] / 2)
    return len(steps) > len(pairs) / 2 and _goes_one_way(steps)


def _goes_one_way(steps: list[np.ndarray]) -> bool:
    """Shake goes to and fro."""
    return bool(
        np.linalg.norm(np.sum(steps, axis=0)) > np.linalg.norm(steps, axis=1).sum() / _STEADY
    )


def _shakes(lumas: np.ndarray, aligner: Aligner, level: float) -> bool:
    motions = np.array([aligner.motion(luma) for luma in lumas])
    path = np.array([shift(motion, lumas.shape[1:]) for motion in motions])
    moved = np.flatnonzero(np.hypot(*path.T) > _SHAKE)
    if len(moved) <= _SHAKY_FRAMES * len(lumas):
        return False
    # A plain background cannot show that it stands still. Shake goes to and fro; a current does
    # not.
    steps = np.hypot(*np.diff(path[moved], axis=0).T)
    is_drift = steps.sum() < _STEADY * np.hypot(*np.ptp(path[moved], axis=0))
    if is_drift and _is_plain(aligner.reference, level):
        return False
    return _mends(lumas[moved], motions[moved], aligner, level)


def _mends(
    lumas: Iterable[np.ndarray], motions: Iterable[np.ndarray], aligner: Aligner, level: float
) -> bool:
    """Whether undoing the motions brings the background to rest, not only objects on it."""

    def misfit(luma: np.ndarray) -> np.ndarray:
        # Smoothed, since warping smooths the noise of one of the two.
        difference = cv2.blur(luma.astype(np.float32) - aligner.reference, (3, 3))
        return cv2.blur(np.abs(difference - cv2.blur(difference, (9, 9))), (5, 5))

    mended = spoiled = 0
    grounds = []
    for luma, motion in zip(lumas, motions, strict=True):
        before, after = misfit(luma), misfit(_aligned(luma, motion))
        mended += int(np.sum(before > 1.5 * after + level))
        spoiled += int(np.sum(after > 1.5 * before + level))
        grounds.append(np.median(after[::4, ::4]) > _SPOILED * np.median(before[::4, ::4]))
    return bool(mended > _MENDED * spoiled and np.mean(grounds) < 0.5)


def _is_plain(luma: np.ndarray, level: float) -> bool:
    smooth = cv2.blur(luma.astype(np.float32), (3, 3))
    texture = cv2.morphologyEx(smooth, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    return bool(np.mean(texture < 2 * level) > _PLAIN_GROUND)


def _aligned(luma: np.ndarray, motion: np.ndarray) -> np.ndarray:
    return warp((luma,), motion, luma.shape, undo=True)[0]


def _median(pictures: np.ndarray) -> np.ndarray:
    return np.sort(pictures, axis=0)[len(pictures) // 2]

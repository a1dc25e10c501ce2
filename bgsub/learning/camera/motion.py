"""Decide from the sampled frames whether the camera holds still, shakes or travels.

Objects that drift together can be registered too. So a motion is the camera's only if undoing it
brings the background to rest.
"""

import copy
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import pairwise
from typing import Literal

import cv2
import numpy as np

from bgsub.learning.camera.tracking import Tracked, track
from bgsub.learning.median import temporal_median
from bgsub.learning.sampled_frames import SampledFrames
from bgsub.learning.shots.appearance import Appearance
from bgsub.masks.photometry import Photometry, square, unflatten
from bgsub.model.alignment import Aligner
from bgsub.model.registration import IDENTITY, Template, Warp, displacement, likely_shifts
from bgsub.video import PictureFormat, Source, evenly_spaced
from bgsub.video.geometry import resize

Stabilize = Literal["auto", "on", "off"]

_SHAKE = 1.0  # pixels
_SHAKY_FRAMES = 0.15  # the share of frames that must be that far off
_TRAVEL = 0.08  # of the picture's longer side; a camera that moves further needs a mosaic
_SURVEYED, _TESTED, _MEDIAN_OF = 32, 20, 31  # frames
_JOLT, _WIDEST_JOLT = 3, 0.15  # within fewer surveyed frames and that share, it may yet come back
_CELLS = (6, 4)  # across and down
_SAME_TEXTURE, _AT_REST = 0.6, 0.3  # a cell's correlation, and the share of the cells
_CHANGED, _STIRRED = 0.025, 0.1  # of the range of luma, and of the pixels
_SHIFTED = 0.2  # the similarity at the best shift, from which that shift is worth a try
_MOST_DECODED = 2  # gaps between sampled frames, in which the camera is followed frame by frame
_MOST_LOST = 3  # frames in such a gap, after which there is nothing to follow
_MENDED = 3.0  # how much more of the picture aligning must mend than it spoils
_SPOILED = 1.1  # if aligning raises the median misfit so much, a faint background was at rest
_STEADY = 1.5  # a path shorter than this many times its reach is a drift
_PLAIN = 3.0  # levels; noise alone seldom spans more within 3 × 3 smoothed pixels
_SPECKLED = 0.5  # the share of plain pixels among the detail, from which that is loose specks


def travels(frames: SampledFrames, source: Source | None = None) -> bool:
    """Whether the view moves beyond what an `Aligner` can make up for.

    Each surveyed frame is registered to the first, unless it plainly shows the same view. Where
    that fails between two that lie far apart, the frames of the `source` between them are tracked.
    """
    working, shape = frames.working, frames.working.plane_shapes[0]
    is_whole = frames.samples.shape[1] != working.samples
    lumas = unflatten(frames.samples, frames.format if is_whole else working)[0]
    rows = evenly_spaced(len(lumas), _SURVEYED).tolist()
    appearances = {row: Appearance.of((lumas[row],), working.depth) for row in rows}
    rows = [row for row in rows if not appearances[row].is_blank]

    def is_at_rest(a: int, b: int) -> bool:
        return _is_unchanged(lumas[a], lumas[b]) or _texture_stays(appearances[a], appearances[b])

    anchor, template, guess, far, decoded = min(rows, default=0), None, IDENTITY, 0, 0
    for last, row in pairwise(rows):
        if is_at_rest(anchor, row):
            guess, far = IDENTITY, 0
            continue
        before, after = resize(lumas[anchor], shape), resize(lumas[row], shape)
        template = template or Template(before, shape)
        found = template.register(after, guess)
        if not found and appearances[last].aligned_similarity(appearances[row]) > _SHIFTED:
            shifts = likely_shifts(resize(lumas[last], shape), after)
            fits = filter(None, (template.register(after, shift @ guess) for shift in shifts))
            found = max(fits, key=lambda fit: fit.span, default=None)
        if found:
            guess = found.homography
            reach = displacement(guess, shape) / max(shape)
            far = far + 1 if reach > _TRAVEL else 0
            is_no_jolt = far >= _JOLT or (far and row == rows[-1]) or reach > _WIDEST_JOLT
            if is_no_jolt and _is_camera_motion(before, after, guess):
                return True
            continue
        first, end = frames.indices[[last, row]].tolist()
        if source and decoded < _MOST_DECODED and not is_at_rest(last, row):
            decoded += 1
            with closing(copy.copy(source).frames(first, end)) as between:
                if _travels_through(track(between, working), working):
                    return True
        anchor, template, guess, far = row, None, IDENTITY, 0
    return False


def find_aligner(lumas: np.ndarray, level: float, stabilize: Stabilize) -> Aligner | None:
    """An aligner for the sampled frames' luma planes, or None if the camera does not shake."""
    if stabilize == "off":
        return None
    some = lumas[evenly_spaced(len(lumas), _MEDIAN_OF)]
    small = some[:, ::4, ::4].astype(np.float32)
    aligner = Aligner(some[np.abs(small - temporal_median(small)).mean(axis=(1, 2)).argmin()])
    tested = lumas[evenly_spaced(len(lumas), _TESTED)]
    if stabilize == "auto" and not _shakes(tested, aligner, level):
        return None
    # The median of the aligned pictures has no objects whose corners could mislead.
    return Aligner(
        temporal_median(np.array([_aligned(luma, aligner.motion(luma)) for luma in some]))
    )


def _travels_through(tracked: Iterator[Tracked], working: PictureFormat) -> bool:
    start, path, lost = None, IDENTITY, 0
    for _, samples, step in tracked:
        luma = unflatten(samples, working)[0]
        if start is None or step is None:
            start, path, lost = luma, IDENTITY, lost + 1
            if lost > _MOST_LOST:
                break
        elif displacement(path := step @ path, luma.shape) > _TRAVEL * max(luma.shape):
            return _is_camera_motion(start, luma, path)
    return False


def _is_unchanged(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether two luma planes are nearly all the same, as with a few animals on a plain floor."""
    a, b = (each[::4, ::4].astype(np.float32) for each in (a, b))
    return bool(np.mean(np.abs(cv2.blur(a - b, (2, 2))) > _CHANGED * np.ptp(a)) < _STIRRED)


def _texture_stays(a: Appearance, b: Appearance) -> bool:
    """Whether the texture stays in its place in a fair part of the picture's middle.

    The border is left out, since bars and captions stay there however the camera moves.
    """
    height, width = a.texture.shape
    middle = np.s_[height // 7 : height - height // 7, width // 10 : width - width // 10]
    x, y = a.texture[middle], b.texture[middle]
    xy, xx, yy = (
        cv2.resize(each, _CELLS, interpolation=cv2.INTER_AREA) for each in (x * y, x * x, y * y)
    )
    return bool(np.mean(xy > _SAME_TEXTURE * np.sqrt(xx * yy)) > _AT_REST)


def _is_camera_motion(before: np.ndarray, after: np.ndarray, homography: np.ndarray) -> bool:
    shape = before.shape
    motion, grey = Warp(homography, shape, shape), PictureFormat(shape[1], shape[0], "gray")
    shared = motion.coverage() > 0
    if not shared.any():
        return False
    ours, theirs = before.astype(np.float32), _aligned(after, motion).astype(np.float32)
    light = cv2.blur(np.where(shared, theirs - ours, 0), (9, 9))  # which is no noise
    pair = np.array([ours, np.where(shared, theirs - light, ours)])
    level = Photometry.measure(pair.reshape(2, -1), grey, np.array([shared, shared])).level
    return not _is_speckled(before, level) and _mends(before, [after], [motion], level)


def _shakes(lumas: np.ndarray, aligner: Aligner, level: float) -> bool:
    motions, middle = list(map(aligner.motion, lumas)), (*np.array(lumas.shape[:0:-1]) / 2, 1)
    places = np.array([motion.to_source @ middle for motion in motions])
    path = places[:, :2] / places[:, 2:] - middle[:2]
    moved = np.flatnonzero(np.hypot(*path.T) > _SHAKE)
    if len(moved) <= _SHAKY_FRAMES * len(lumas):
        return False
    # A plain background cannot show that it stands still. Shake goes to and fro; a current does
    # not.
    steps = np.hypot(*np.diff(path[moved], axis=0).T)
    is_drift = steps.sum() < _STEADY * np.hypot(*np.ptp(path[moved], axis=0))
    if is_drift and _is_speckled(aligner.reference, level):
        return False
    return _mends(aligner.reference, lumas[moved], [motions[row] for row in moved], level)


def _mends(
    reference: np.ndarray, lumas: Iterable[np.ndarray], motions: Iterable[Warp], level: float
) -> bool:
    """Whether aligning lowers the misfit in far more pixels than it raises it, and its median."""

    def misfit(luma: np.ndarray) -> np.ndarray:
        # Smoothed, since warping smooths the noise of one of the two.
        difference = cv2.blur(luma.astype(np.float32) - reference, (3, 3))
        return cv2.blur(np.abs(difference - cv2.blur(difference, (9, 9))), (5, 5))

    mended, spoiled, is_worse = 0, 0, []
    for luma, motion in zip(lumas, motions, strict=True):
        shared = motion.coverage() > 0
        if not shared.any():
            return False
        before, after = misfit(luma)[shared], misfit(_aligned(luma, motion))[shared]
        mended += int(np.sum(before > 1.5 * after + level))
        spoiled += int(np.sum(after > 1.5 * before + level))
        is_worse.append(np.median(after[::16]) > _SPOILED * np.median(before[::16]))
    return bool(mended > _MENDED * spoiled and np.mean(is_worse) < 0.5)


def _is_speckled(luma: np.ndarray, level: float) -> bool:
    """Whether all detail is specks on a plain background, as beads are. A clear sky has no say."""
    smooth = cv2.blur(luma.astype(np.float32), (3, 3))
    is_plain = cv2.morphologyEx(smooth, cv2.MORPH_GRADIENT, square(3)) < _PLAIN * level
    is_near_detail = cv2.erode(is_plain.view(np.uint8), square(15)) == 0
    return not is_near_detail.any() or bool(is_plain[is_near_detail].mean() > _SPECKLED)


def _aligned(luma: np.ndarray, motion: Warp) -> np.ndarray:
    return motion((luma,), (luma.shape,))[0]

"""Scoring masks against ground truth, with the labels and measures of CDnet.

Goyette, Jodoin, Porikli, Konrad and Ishwar, "changedetection.net", CVPR Workshops 2012.
"""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path

import cv2
import numpy as np

from bgsub.analysis.mask_coding import (
    BACKGROUND,
    FOREGROUND,
    LABELS,
    OUTSIDE,
    SHADOW,
    UNKNOWN,
    Coding,
    find_coding,
)
from bgsub.errors import InputError
from bgsub.video import LabelFrames, read_image

MEASURES = ("recall", "specificity", "fpr", "fnr", "pwc", "precision", "f_measure")
_COUNTS = ("tp", "fp", "fn", "tn", "frames", "scored_frames")

# As in CDnet's own scoring, a value that is no label, such as a soft edge, is not scored.
_EXACT_LABEL = np.array([level if level in LABELS else UNKNOWN for level in range(256)], np.uint8)
_NEAREST_LABEL = np.array(
    [min(LABELS, key=lambda label: abs(label - level)) for level in range(256)], np.uint8
)


@dataclass(frozen=True)
class Scores:
    """Pixel counts summed over the scored frames. A measure with nothing to divide by is 0."""

    tp: int
    fp: int
    fn: int
    tn: int
    frames: int
    scored_frames: int
    warnings: list[str] = field(default_factory=list, compare=False)

    @property
    def recall(self) -> float:
        return _share(self.tp, self.fn)

    @property
    def specificity(self) -> float:
        return _share(self.tn, self.fp)

    @property
    def fpr(self) -> float:
        return _share(self.fp, self.tn)

    @property
    def fnr(self) -> float:
        return _share(self.fn, self.tp)

    @property
    def pwc(self) -> float:
        """The percentage of wrong classifications."""
        return 100 * _share(self.fp + self.fn, self.tp + self.tn)

    @property
    def precision(self) -> float:
        return _share(self.tp, self.fp)

    @property
    def f_measure(self) -> float:
        return _share(2 * self.tp, self.fp + self.fn)

    def as_dict(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in MEASURES + _COUNTS}


class Tally:
    """Counts that grow a frame at a time."""

    def __init__(self) -> None:
        self._counts = np.zeros(4, np.int64)
        self._frames = 0
        self._scored_frames = 0

    def add(self, mask: np.ndarray, truth: np.ndarray) -> None:
        """`mask` is foreground where it is not zero; `truth` holds CDnet's labels."""
        if mask.shape != truth.shape:
            raise InputError(f"the mask is {_size(mask)} but the truth is {_size(truth)}")
        found = mask != 0
        moving, still = truth == FOREGROUND, truth <= SHADOW
        tp, fp = np.count_nonzero(found & moving), np.count_nonzero(found & still)
        counts = (tp, fp, np.count_nonzero(moving) - tp, np.count_nonzero(still) - fp)
        self._counts += counts
        self._frames += 1
        self._scored_frames += any(counts)

    def scores(self) -> Scores:
        tp, fp, fn, tn = self._counts.tolist()
        return Scores(tp, fp, fn, tn, self._frames, self._scored_frames)


def evaluate(masks_path: str | Path, truth_path: str | Path) -> Scores:
    """Score a mask video, image folder or result folder against truth of equal size and length."""
    tally = Tally()
    mask_count = truth_count = 0
    warnings: list[str] = []
    with (
        closing(mask_frames(masks_path, warnings)) as masks,
        closing(truth_frames(truth_path, warnings)) as truths,
    ):
        for mask, truth in zip_longest(masks, truths):
            mask_count += mask is not None
            truth_count += truth is not None
            if mask is None or truth is None:
                continue
            if mask.shape != truth.shape:
                raise InputError(
                    f"{masks_path}: different size: the masks are {_size(mask)} "
                    f"but the truth in {truth_path} is {_size(truth)}"
                )
            tally.add(mask, truth)
    if mask_count != truth_count:
        raise InputError(
            f"{masks_path}: different frame count: {mask_count} masks "
            f"but {truth_count} frames of truth in {truth_path}"
        )
    scores = tally.scores()
    if not scores.scored_frames:
        raise InputError(f"{truth_path}: nothing to score; every pixel is ignored")
    if not scores.tp + scores.fn:
        warnings.append(
            f"{truth_path}: the truth has no foreground at all, "
            "so recall, precision and the F-measure say nothing"
        )
    return replace(scores, warnings=warnings)


def mask_frames(
    path: str | Path, warnings: list[str] | None = None
) -> Generator[np.ndarray, None, None]:
    """Boolean masks: numbered objects, or the upper half of the range, above OpenCV's shadows."""
    path = Path(path)
    path = next((path / name for name in ("mask.mkv", "masks") if (path / name).exists()), path)
    if (path / "run.json").exists():
        raise InputError(f"{path}: this result has no masks; run with --outputs mask")
    frames = LabelFrames(path)
    coding = _coding(path, frames, warnings)
    is_faint = is_found = False
    with closing(frames.read()) as read:
        for _, values in read:
            mask = coding.levels(values) > 127
            is_found = is_found or bool(mask.any())
            is_faint = not is_found and (is_faint or bool(values.any()))
            yield mask
    if is_faint and warnings is not None:
        warnings.append(f"{path}: no value reaches half of white, so the masks count as empty")


def truth_frames(
    path: str | Path, warnings: list[str] | None = None
) -> Generator[np.ndarray, None, None]:
    """Each frame's CDnet labels as uint8. What lies outside a scene's ROI files is OUTSIDE."""
    path = Path(path)
    if (path / "groundtruth").is_dir():
        path = path / "groundtruth"
    frames = LabelFrames(path)
    coding = _coding(path, frames, warnings)
    scene = path.resolve().parent if path.resolve().name == "groundtruth" else path
    span = _temporal_roi(scene / "temporalROI.txt")
    roi = scene / "ROI.bmp"
    outside = read_image(roi, gray=True) == 0 if roi.is_file() else None
    with closing(frames.read()) as read:
        for number, values in read:
            levels = coding.levels(values)
            is_cdnet = frames.is_exact and levels.max() in LABELS
            labels = cv2.LUT(levels, _EXACT_LABEL) if is_cdnet else _rounded_labels(levels)
            if values.dtype.kind != "u":
                labels[values < 0] = UNKNOWN
            if outside is not None and outside.shape != labels.shape:
                raise InputError(
                    f"{roi}: different size: {_size(outside)}, the truth {_size(labels)}"
                )
            if span is not None and number not in span:
                labels[:] = OUTSIDE
            elif outside is not None:
                labels[outside] = OUTSIDE
            yield labels


def _coding(path: Path, frames: LabelFrames, warnings: list[str] | None) -> Coding:
    coding = find_coding(frames)
    # With white among them, the values might have been meant as labels.
    could_be_labels = coding.white == FOREGROUND and not frames.has_indices
    if coding.numbered and could_be_labels and warnings is not None:
        warnings.append(
            f"{path}: its values are not CDnet's labels; taking each above 0 for an object"
        )
    return coding


def _rounded_labels(levels: np.ndarray) -> np.ndarray:
    nearest = cv2.LUT(levels, _NEAREST_LABEL)
    exact = nearest == levels
    greys = (nearest != BACKGROUND) & (nearest != FOREGROUND)
    if np.count_nonzero(~exact) <= np.count_nonzero(exact & greys):
        return nearest
    # Compression has blurred the edges through the grey labels. Trust those only where they fill
    # an area, and take everything else for the nearer of black and white.
    labels = np.where(levels > 127, np.uint8(FOREGROUND), np.uint8(BACKGROUND))
    for label in (SHADOW, OUTSIDE, UNKNOWN):
        near = (nearest == label).astype(np.uint8)
        labels[cv2.morphologyEx(near, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8)) > 0] = label
    return labels


def _temporal_roi(path: Path) -> range | None:
    if not path.is_file():
        return None
    try:
        first, last = map(int, path.read_text("utf-8-sig").split())
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: expected the first and last frame numbers") from error
    return range(first, last + 1)


def _share(part: int, rest: int) -> float:
    return part / (part + rest) if part else 0.0


def _size(pixels: np.ndarray) -> str:
    return "×".join(map(str, pixels.shape[::-1]))

"""Scoring masks against ground truth, with the labels and measures of CDnet.

Goyette, Jodoin, Porikli, Konrad and Ishwar, "changedetection.net", CVPR Workshops 2012.
"""

from collections.abc import Generator
from contextlib import closing
from dataclasses import asdict, dataclass
from itertools import zip_longest
from pathlib import Path

import cv2
import numpy as np

from bgsub.errors import InputError
from bgsub.video import Source, open_source, read_image, to_rgb

BACKGROUND, SHADOW, OUTSIDE, UNKNOWN, FOREGROUND = LABELS = (0, 50, 85, 170, 255)
MEASURES = ("recall", "specificity", "fpr", "fnr", "pwc", "precision", "f_measure")

_EXACT_CODECS = ("ffv1", "png", "bmp")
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
        return {name: getattr(self, name) for name in MEASURES} | asdict(self)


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
    with closing(mask_frames(masks_path)) as masks, closing(truth_frames(truth_path)) as truths:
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
    return scores


def mask_frames(path: str | Path) -> Generator[np.ndarray, None, None]:
    """Boolean masks: the upper half of the range is foreground, so OpenCV's shadows are not."""
    path = Path(path)
    path = next((path / name for name in ("mask.mkv", "masks") if (path / name).exists()), path)
    if (path / "run.json").exists():
        raise InputError(f"{path}: this result has no masks; run with --outputs mask")
    with closing(_levels(open_source(path, strict=True))) as frames:
        for _, levels in frames:
            yield levels > 127


def truth_frames(path: str | Path) -> Generator[np.ndarray, None, None]:
    """Each frame's CDnet labels as uint8. What lies outside a scene's ROI files is OUTSIDE."""
    path = Path(path)
    if (path / "groundtruth").is_dir():
        path = path / "groundtruth"
    source = open_source(path, strict=True)
    scene = path.resolve().parent if path.resolve().name == "groundtruth" else path
    span = _temporal_roi(scene / "temporalROI.txt")
    outside = _outside_roi(scene / "ROI.bmp", source)
    is_exact = source.codec in _EXACT_CODECS and source.format.full_range
    with closing(_levels(source)) as frames:
        for number, levels in frames:
            is_cdnet = is_exact and levels.max() in LABELS  # others paint foreground 128, say
            labels = cv2.LUT(levels, _EXACT_LABEL) if is_cdnet else _rounded_labels(levels)
            if span is not None and number not in span:
                labels[:] = OUTSIDE
            elif outside is not None:
                labels[outside] = OUTSIDE
            yield labels


def _levels(source: Source) -> Generator[tuple[int, np.ndarray], None, None]:
    """Each frame's number and its grey levels, with foreground near 255 however it was stored."""
    white = _white(source)
    with closing(source.frames()) as frames:
        for frame in frames:
            levels = _brightest_channel(to_rgb(frame.planes, source.format))
            yield source.number(frame), cv2.convertScaleAbs(levels, alpha=255 / white)


def _white(source: Source) -> int:
    """1, 255 or 65535. Judged on the whole input: a lossy frame's noise may be all ones."""
    limit = 255 if source.format.depth == 8 else 65535
    peak = 0
    with closing(source.frames()) as frames:
        for frame in frames:
            peak = max(peak, int(to_rgb(frame.planes, source.format).max()))
            if peak > max(1, limit >> 8):
                return limit
    return 255 if peak > 1 else 1


def _brightest_channel(pixels: np.ndarray) -> np.ndarray:
    if pixels.ndim == 2:
        return pixels
    return np.maximum(np.maximum(pixels[..., 0], pixels[..., 1]), pixels[..., 2])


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


def _outside_roi(path: Path, truth: Source) -> np.ndarray | None:
    if not path.is_file():
        return None
    outside = read_image(path, gray=True) == 0
    width, height = truth.format.width, truth.format.height
    if outside.shape != (height, width):
        raise InputError(f"{path}: different size: {_size(outside)}, the truth {width}×{height}")
    return outside


def _share(part: int, rest: int) -> float:
    return part / (part + rest) if part else 0.0


def _size(pixels: np.ndarray) -> str:
    return "×".join(map(str, pixels.shape[::-1]))

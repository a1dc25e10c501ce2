"""Scoring the rows of a comparison as their masks stream past."""

from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np

from bgsub.analysis.evaluation import Tally, truth_frames
from bgsub.errors import InputError
from bgsub.options import Options
from bgsub.separation.result import Separation
from bgsub.video import PictureFormat


class Scorer:
    """Scores each row against the truth for the whole input, if there is any."""

    def __init__(
        self, path: Path | None, format: PictureFormat, options: Options, rows: int
    ) -> None:
        self._path, self._options = path, options
        self._size = format.width, format.height
        self._tallies = [Tally() for _ in range(rows)]
        self._length = sum(1 for _ in self._truths())  # a bad truth is refused before the fits
        self._stream = self._truths()

    def check_length(self, last_frame: int) -> None:
        """Refuse a truth whose length does not fit the index of the last selected frame."""
        unseen = np.inf if self._options.end is not None else self._options.every - 1
        if self._path and not 0 <= self._length - 1 - last_frame <= unseen:
            raise InputError(
                f"{self._path}: different frame count: {self._length} frames of truth, "
                f"but the last to be processed is number {last_frame + 1} of the input"
            )

    def add(self, separations: Sequence[Separation]) -> np.ndarray | None:
        """Score each row's mask of one frame. Returns that frame's true labels, if any."""
        for index, labels in self._stream:
            if index == separations[0].frame.index:
                for tally, separation in zip(self._tallies, separations, strict=True):
                    tally.add(separation.mask, labels)
                return labels
        return None

    def f_measures(self) -> list[float | None]:
        scores = (tally.scores() for tally in self._tallies)
        return [score.f_measure if score.scored_frames else None for score in scores]

    def close(self) -> None:
        self._stream.close()

    def _truths(self) -> Generator[tuple[int, np.ndarray], None, None]:
        if not self._path:
            return
        with closing(truth_frames(self._path)) as truths:
            for index, labels in enumerate(truths):
                height, width = labels.shape
                scaled = tuple(
                    max(1, round(side * self._options.scale)) for side in (width, height)
                )
                if self._size not in ((width, height), scaled):
                    raise InputError(
                        f"{self._path}: different size: the truth is {width}×{height}, "
                        f"and the input {self._size[0]}×{self._size[1]}"
                    )
                yield index, cv2.resize(labels, self._size, interpolation=cv2.INTER_NEAREST_EXACT)

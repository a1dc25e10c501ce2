"""Still pictures as a stream of frames in one format, at a steady rate."""

from collections.abc import Generator
from contextlib import closing
from fractions import Fraction
from functools import partial
from pathlib import Path
from threading import Event

import numpy as np

from bgsub.errors import InputError
from bgsub.video.album import Album
from bgsub.video.colour import from_rgb
from bgsub.video.picture import Frame, PictureFormat, Planes
from bgsub.video.reader import ASSUMED_RATE, Notices, Wanted
from bgsub.video.timeline import Position, Timeline

_PEAK = 65535


class Stills:
    def __init__(self, album: Album, notices: Notices, fps: Fraction | None) -> None:
        self._album, self._notices = album, notices
        self.rate = fps or ASSUMED_RATE
        self.count_hint: int | None = len(album)
        self.codec = album.file_of(0).suffix.lower().lstrip(".") or "raw"
        self.numbers = album.numbers
        if fps is None and len(album) > 1:
            notices.assume_rate(self.rate)

        with closing(album.pictures(range(len(album)))) as pictures:
            _, first = next(pictures)
        height, width = first.shape[:2]
        depth = 8 if first.dtype == np.uint8 else 16
        is_colour = first.ndim == 3 or album.has_colour()
        self.format = PictureFormat(width, height, "444" if is_colour else "gray", depth, True)
        self._span = None if first.dtype in (np.uint8, np.uint16) else self._measure_span()

    def file_of(self, index: int) -> Path:
        return self._album.file_of(index)

    def timeline(self, end: Position | None = None) -> Timeline:
        return Timeline.steady(len(self._album), self.rate)

    def fetch(self, indices: np.ndarray, stop: Event) -> Generator[Frame, None, None]:
        with closing(self._album.pictures(indices)) as pictures:
            for index, pixels in pictures:
                if stop.is_set():
                    return
                yield Frame(index, index / self.rate, partial(self._planes, index, pixels))

    def read(self, wanted: Wanted, stop: Event) -> Generator[Frame, None, None]:
        chosen = [index for index in range(len(self._album)) if wanted(index, index / self.rate)]
        return self.fetch(np.array(chosen), stop)

    def _measure_span(self) -> tuple[float, float]:
        """The values to map to 0 and 65535: one scale for all frames, or they would flicker."""
        low, high, whole = np.inf, -np.inf, True
        for _, pixels in self._album.pictures(range(len(self._album))):
            values = pixels[np.isfinite(pixels)]
            if values.size:
                low, high = min(low, float(values.min())), max(high, float(values.max()))
                whole = whole and (
                    values.dtype.kind != "f" or bool((values == values.round()).all())
                )
        if whole and low >= 0 and high <= _PEAK:
            return 0, _PEAK
        self._notices.warn("levels", f"values from {low:g} to {high:g} are scaled to 16 bits")
        return low, high if high > low else low + 1

    def _planes(self, index: int, pixels: np.ndarray) -> Planes:
        if self._span:
            low, high = self._span
            levels = (pixels.astype(np.float64) - low) * (_PEAK / (high - low))
            pixels = np.nan_to_num(levels).clip(0, _PEAK).round().astype(np.uint16)
        elif pixels.dtype not in (np.uint8, np.uint16):
            raise InputError(
                f"{self._album.describe(index)}: holds {pixels.dtype} values, "
                "unlike the first image"
            )
        return from_rgb(pixels, self.format)

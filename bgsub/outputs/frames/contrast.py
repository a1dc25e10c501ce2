"""How viewing copies show deep pictures that use little of their range, as microscopes' do."""

from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from bgsub.video import PictureFormat, Planes, Source, convert, to_rgb

_SAMPLED_FRAMES = 12
_NARROW = 0.5  # of the format's range; pictures that use more are shown as they are
_TAIL = 0.005  # the share of pixels at either end that is not the bulk of the scene
_HEADROOM = 1.25  # for objects brighter than any in the sampled frames
_BULK_SHADES = 0.45  # the share of the shades that the bulk keeps, however bright a few pixels are


@dataclass(frozen=True)
class ContrastStretch:
    """A rising curve from sample values to shades of grey. With no `levels` it changes nothing."""

    source_format: PictureFormat
    levels: tuple[float, float, float] | None = None  # black, the top of the bulk, and white

    @classmethod
    def of(cls, source: Source) -> Self:
        """From frames at fixed places, so every part of a run gets the same."""
        format = source.format
        if format.depth == 8 or (format.depth <= 10 and format.chroma != "gray"):
            return cls(format)  # ordinary video, which is dark where it is meant to be
        with closing(source.sample(most=_SAMPLED_FRAMES)) as frames:
            ranges = [_range(frame.planes[0], format) for frame in frames]
        if not (lit := [each for each in ranges if each]):
            return cls(format)
        black, (_, bulk, top) = min(low for low, _, _ in lit), np.max(lit, axis=0).tolist()
        if top - black >= _NARROW * 2**format.depth:
            return cls(format)
        bulk = max(bulk, black + 1)
        return cls(format, (black, bulk, black + _HEADROOM * (max(top, bulk) - black)))

    @property
    def format(self) -> PictureFormat:
        """Of what `show` returns."""
        if self.levels is None:
            return self.source_format
        return replace(self.source_format, depth=8, full_range=True)

    def show(self, planes: Planes) -> Planes:
        if self.levels is None:
            return planes
        return (self._shades.take(planes[0]), *self.show_difference(planes[1:]))

    def show_difference(self, planes: Planes) -> Planes:
        """Planes whose zero is the middle of the range: chroma, or a residual."""
        if self.levels is None:
            return planes
        gain = 255 / (self.levels[2] - self.levels[0])
        offset = 128 - gain * 2 ** (self.source_format.depth - 1)
        return tuple(cv2.addWeighted(p, gain, p, 0, offset, dtype=cv2.CV_8U) for p in planes)

    def rgb(self, planes: Planes, size: tuple[int, int] | None = None) -> np.ndarray:
        """H×W×3 uint8, at a width and height of `size`."""
        width, height = size or (self.format.width, self.format.height)
        target = replace(self.format, width=width, height=height, chroma="444", depth=8)
        return to_rgb(convert(self.show(planes), self.format, target), target)

    @cached_property
    def _shades(self) -> np.ndarray:
        assert self.levels is not None
        black, bulk, white = self.levels
        knee = max(_BULK_SHADES, (bulk - black) / (white - black))
        return np.interp(np.arange(2**16), self.levels, (0, 255 * knee, 255)).round().astype("u1")


def _range(luma: np.ndarray, format: PictureFormat) -> tuple[float, float, float] | None:
    """The bottom and top of the bulk, and the brightest object that is more than a hot pixel."""
    # Of any four pixels in a square, the darkest. A median would take a cell's corners for noise.
    opened = cv2.erode(np.ascontiguousarray(luma), np.ones((2, 2), np.uint8))
    # Rows of zeros, and burnt-in text, say nothing of the scene.
    live = (opened > 0) & (opened < 2**format.depth - 1)
    if not live.any():
        return None
    values = opened[live]
    top = float(values.max())
    low, bulk = np.quantile(values[:: 1 + len(values) // 100_000], (_TAIL, 1 - _TAIL))
    return float(low), float(bulk), top

"""The pictures of cutout.mov and matte.mkv: the objects, with soft edges."""

from dataclasses import replace

import cv2
import numpy as np

from bgsub.masks.matting import edge_reach, soft_edge
from bgsub.separation.result import Separation
from bgsub.video import PictureFormat, Planes, convert
from bgsub.video.picture import merged


class Cutouts:
    """Both outputs ask for each frame, and it is worked out once."""

    def __init__(self, format: PictureFormat, watched: np.ndarray | None) -> None:
        """Alpha is 0 wherever `watched` is."""
        self.format = format if format.chroma == "gray" else replace(format, chroma="444")
        self._input, self._watched = format, watched
        self._last: tuple[Separation, Planes] | None = None

    def cutout(self, separation: Separation) -> Planes:
        """Planes in `format`, and then alpha as uint8. Colours are not multiplied by it."""
        if self._last is None or self._last[0] is not separation:
            self._last = separation, self._drawn(separation)
        return self._last[1]

    def matte(self, separation: Separation) -> Planes:
        return (self.cutout(separation)[-1] if separation.strips else separation.mask,)

    def _drawn(self, separation: Separation) -> Planes:
        mask, frame = separation.mask, convert(separation.frame.planes, self._input, self.format)
        if not separation.area:
            return (*frame, mask)
        background = convert(separation.background, self._input, self.format)
        planes, alpha = [plane.copy() for plane in frame], mask.copy()
        reach, peak = edge_reach(mask.shape), (1 << self.format.depth) - 1
        for strip in merged(separation.strips, gap=2 * reach):
            left, _, wide, _ = cv2.boundingRect(mask[strip.start : strip.stop])
            top, first = max(strip.start - reach, 0), max(left - reach, 0)
            box = np.s_[top : strip.stop + reach, first : left + wide + reach]
            frame_box, background_box = (
                np.dstack([each[box] for each in x]) for x in (frame, background)
            )
            rows, columns, opacity, colours = soft_edge(
                frame_box, background_box, mask[box], reach, peak
            )
            alpha[box][rows, columns] = np.rint(255 * opacity)
            for plane, values in zip(planes, np.rint(colours).T, strict=True):
                plane[box][rows, columns] = values
        return (*planes, alpha if self._watched is None else alpha & self._watched)

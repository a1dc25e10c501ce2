"""A separation's pictures as panels of one video frame, at a size that a screen shows legibly."""

from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np

from bgsub.outputs.frames.pictures import on_black, screen_format
from bgsub.video import PictureFormat, Planes, convert

VIEWS = ("input", "background", "foreground", "mask")
PAPER, INK = 44, 235  # luma

_SMALLEST_PANEL = 320  # along its longer side; smaller inputs are enlarged
_LARGEST_SHEET = (3840, 2160)  # what hardware decoders accept
_USUAL_SHEET = (1920, 1200)
_NARROWEST_CELL = 200  # room for a caption
_GAP = 4
_FONT = cv2.FONT_HERSHEY_SIMPLEX


class Canvas:
    """A video frame on which panels of one size are placed. Sizes and places are even."""

    def __init__(
        self, source_format: PictureFormat, size: tuple[int, int], panel_size: tuple[int, int]
    ) -> None:
        self._source_format = source_format
        # A guessed matrix would be guessed anew, and differently, at the canvas's size.
        screen = replace(
            screen_format(source_format), pixel_aspect=Fraction(1), matrix_guessed=False
        )
        self.format = replace(screen, width=size[0], height=size[1])
        self.panel_format = replace(screen, width=panel_size[0], height=panel_size[1])
        self._planes = tuple(
            np.full(shape, level, np.uint8)
            for shape, level in zip(self.format.plane_shapes, (PAPER, 128, 128), strict=True)
        )

    def picture(self) -> Planes:
        """A copy of all that has been drawn."""
        return tuple(plane.copy() for plane in self._planes)

    def panel(self, planes: Planes) -> Planes:
        """A picture in the source's format, converted to `panel_format`."""
        return convert(planes, self._source_format, self.panel_format)

    def resized(self, mask: np.ndarray) -> np.ndarray:
        """A mask at the size of a panel: averaged if it shrinks, and with hard edges if not."""
        size = (self.panel_format.width, self.panel_format.height)
        method = cv2.INTER_AREA if size[0] < mask.shape[1] else cv2.INTER_NEAREST_EXACT
        return cv2.resize(mask, size, interpolation=method)

    def grey(self, shades: np.ndarray) -> Planes:
        """A panel from one plane of its size, in which 0 is black and 255 is white."""
        format = self.panel_format
        return convert((shades,), replace(format, chroma="gray", full_range=True), format)

    def place(self, planes: Planes, left: int, top: int) -> None:
        for canvas, plane, step in zip(self._planes, planes, (1, 2, 2), strict=True):
            rows, columns = plane.shape
            canvas[top // step :, left // step :][:rows, :columns] = plane


class Sheet(Canvas):
    """The four `VIEWS` under captions: two by two, or in a row if the picture is upright."""

    def __init__(self, source_format: PictureFormat) -> None:
        is_upright = source_format.width * source_format.pixel_aspect < source_format.height
        columns, rows = (4, 1) if is_upright else (2, 2)
        width, height = _panel_size(source_format, columns, rows)
        cell_width = max(width, _NARROWEST_CELL) + _GAP
        strip = _even(max(24, cell_width / 14, columns * cell_width / 84))
        size = columns * cell_width + _GAP, rows * (strip + height) + _GAP
        super().__init__(source_format, size, (width, height))
        self._corners = []
        scale = _font_scale(cell_width - 3 * _GAP, strip)
        for place, caption in enumerate(VIEWS):
            row, column = divmod(place, columns)
            top, left = row * (strip + height) + strip, column * cell_width + _GAP
            self._corners.append((left, top))
            origin, weight = (left + _GAP, top - round(0.28 * strip)), max(1, strip // 22)
            cv2.putText(self._planes[0], caption, origin, _FONT, scale, INK, weight, cv2.LINE_AA)

    def draw(self, frame: Planes, background: Planes, mask: np.ndarray) -> Planes:
        """The sheet of a frame, its background and its mask, all at the source's size."""
        frame, mask = self.panel(frame), self.resized(mask)
        foreground = on_black(frame, mask, self.panel_format)
        views = frame, self.panel(background), foreground, self.grey(mask)
        for view, corner in zip(views, self._corners, strict=True):
            self.place(view, *corner)
        return self.picture()


def _panel_size(format: PictureFormat, columns: int, rows: int) -> tuple[int, int]:
    width, height = float(format.width * format.pixel_aspect), format.height

    def scale_to_fill(sheet: tuple[int, int]) -> float:
        return min(sheet[0] / (columns * width), sheet[1] / (rows * height))

    scale = max(min(1, scale_to_fill(_USUAL_SHEET)), _SMALLEST_PANEL / max(width, height))
    scale = min(scale, 0.85 * scale_to_fill(_LARGEST_SHEET))  # the rest is for captions
    return _even(scale * width), _even(scale * height)


def _font_scale(width: int, strip: int) -> float:
    sizes = [cv2.getTextSize(caption, _FONT, 1, 2)[0] for caption in VIEWS]
    return min(width / max(size[0] for size in sizes), strip / 40)


def _even(length: float) -> int:
    return max(2, 2 * round(length / 2))

"""Separations side by side under captions, at a size that a screen shows legibly."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np

from bgsub.outputs.frames.pictures import on_black, screen_format
from bgsub.video import PictureFormat, Planes, convert

VIEWS = ("input", "background", "foreground", "mask")

_SMALLEST_PANEL = 320  # along its longer side; smaller inputs are enlarged
_LARGEST_SHEET = (3840, 2160)  # what hardware decoders accept
_USUAL_SHEET = (1920, 1200)
_NARROWEST_CELL = 200  # room for a caption
_GAP = 4
_PAPER, _INK = 44, 235
_FONT = cv2.FONT_HERSHEY_SIMPLEX


class Sheet:
    """A grid of panels, filled row by row. Captions are ASCII, which every OpenCV can draw."""

    def __init__(self, source_format: PictureFormat, captions: Sequence[str], columns: int) -> None:
        self._source_format = source_format
        rows = math.ceil(len(captions) / columns)
        width, height = _panel_size(source_format, columns, rows)
        cell_width = max(width, _NARROWEST_CELL) + _GAP
        strip = _even(max(24, cell_width / 14, columns * cell_width / 84))
        # A guessed matrix would be guessed anew, and differently, at the sheet's size.
        screen = replace(
            screen_format(source_format), pixel_aspect=Fraction(1), matrix_guessed=False
        )
        self._panel_format = replace(screen, width=width, height=height)
        self.format = replace(
            screen, width=columns * cell_width + _GAP, height=rows * (strip + height) + _GAP
        )
        self._planes = tuple(
            np.full(shape, level, np.uint8)
            for shape, level in zip(self.format.plane_shapes, (_PAPER, 128, 128), strict=True)
        )
        self._corners = []
        scale = _font_scale(captions, cell_width - 3 * _GAP, strip)
        for place, caption in enumerate(captions):
            row, column = divmod(place, columns)
            top, left = row * (strip + height) + strip, column * cell_width + _GAP
            self._corners.append((top, left))
            origin, weight = (left + _GAP, top - round(0.28 * strip)), max(1, strip // 22)
            cv2.putText(self._planes[0], caption, origin, _FONT, scale, _INK, weight, cv2.LINE_AA)

    def picture(self) -> Planes:
        """The sheet as it is now."""
        return tuple(plane.copy() for plane in self._planes)

    def panel(self, planes: Planes) -> Planes:
        """A picture in the source's format, at the size of a panel."""
        return convert(planes, self._source_format, self._panel_format)

    def show(self, place: int, frame: Planes, background: Planes, mask: np.ndarray) -> None:
        """Draw the four `VIEWS` from `place` on. `frame` and `background` come from `panel`."""
        format = self._panel_format
        grey = replace(format, chroma="gray", full_range=True)
        size = (format.width, format.height)
        shrinking = format.width < mask.shape[1]
        method = cv2.INTER_AREA if shrinking else cv2.INTER_NEAREST_EXACT
        mask = cv2.resize(mask, size, interpolation=method)
        views = (frame, background, on_black(frame, mask, format), convert((mask,), grey, format))
        for (top, left), view in zip(self._corners[place:], views, strict=False):
            for sheet, plane, step in zip(self._planes, view, (1, 2, 2), strict=True):
                rows, columns = plane.shape
                sheet[top // step :, left // step :][:rows, :columns] = plane


def single_sheet(format: PictureFormat) -> Sheet:
    """One separation: two by two, or in a row if the picture is upright."""
    return Sheet(format, VIEWS, 2 if format.width * format.pixel_aspect >= format.height else 4)


def stacked_sheet(format: PictureFormat, labels: Sequence[str]) -> tuple[Sheet, list[int]]:
    """A row of `VIEWS` for each label, and the place where each row starts.

    Many rows go on in further blocks to the right, as a tall strip would show too small.
    """
    aspect = float(format.width * format.pixel_aspect / format.height)

    def height_on_screen(blocks: int) -> float:
        return min(16 / (len(VIEWS) * blocks * aspect), 9 / math.ceil(len(labels) / blocks))

    blocks = 1 if len(labels) <= 6 else max(range(1, 5), key=height_on_screen)
    rows, columns = math.ceil(len(labels) / blocks), blocks * len(VIEWS)
    places = [i % rows * columns + i // rows * len(VIEWS) for i in range(len(labels))]
    captions = [""] * (rows * columns)
    for place, label in zip(places, labels, strict=True):
        captions[place : place + len(VIEWS)] = (label, *VIEWS[1:])
    return Sheet(format, captions, columns), places


def _panel_size(format: PictureFormat, columns: int, rows: int) -> tuple[int, int]:
    width, height = float(format.width * format.pixel_aspect), format.height

    def scale_to_fill(sheet: tuple[int, int]) -> float:
        return min(sheet[0] / (columns * width), sheet[1] / (rows * height))

    scale = max(min(1, scale_to_fill(_USUAL_SHEET)), _SMALLEST_PANEL / max(width, height))
    scale = min(scale, 0.85 * scale_to_fill(_LARGEST_SHEET))  # the rest is for captions
    return _even(scale * width), _even(scale * height)


def _font_scale(captions: Sequence[str], width: int, strip: int) -> float:
    sizes = [cv2.getTextSize(caption, _FONT, 1, 2)[0] for caption in captions if caption]
    return min(width / max(size[0] for size in sizes), strip / 40)


def _even(length: float) -> int:
    return max(2, 2 * round(length / 2))

"""The frames of a comparison's video: the input once, and a captioned cell for each row."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import cv2
import numpy as np

from bgsub.analysis.mask_coding import FOREGROUND, SHADOW
from bgsub.compare.layout import lay_out
from bgsub.outputs.frames.panels import INK, PAPER, Canvas
from bgsub.outputs.frames.pictures import on_black
from bgsub.outputs.reports.comparison import Row
from bgsub.video import PictureFormat, Planes, from_rgb

# Orange and blue, which most colour-blind viewers tell apart.
TINTS = {"false": (255, 110, 0), "missed": (0, 150, 255)}

_RESIDUAL_GAIN = 2  # the same in every cell; few objects differ by more than half the range
_PLAIN, _BOLD = 400, 600  # font weights


class Slide(Canvas):
    def __init__(
        self,
        source_format: PictureFormat,
        places: Sequence[tuple[int, int]],
        panels: Sequence[str],
        *,
        with_truth: bool,
        with_totals: bool,
    ) -> None:
        """`places` are as for `lay_out`. `panels` name what each cell shows.

        `with_totals`, captions give the seconds of all learning beside the solver's.
        """
        shown = float(source_format.width * source_format.pixel_aspect), source_format.height
        self._layout = layout = lay_out(shown, places, len(panels))
        super().__init__(source_format, layout.size, layout.panel)
        self._panels, self._font = panels, cv2.FontFace("sans")
        self._with_totals = with_totals
        tintable = [name for name in ("mask", "foreground", "residual") if name in panels]
        self._tinted = tintable[0] if with_truth and tintable else None
        self._tints = [_filled(colour, self.panel_format) for colour in TINTS.values()]
        left, top = layout.input
        self._write("input", left, top - layout.line, layout.size[0], _BOLD)
        self._write_legend()

    def caption(self, cell: int, row: Row) -> None:
        """Write a row's label and figures above its cell, in place of what was there."""
        figures = f"{row.seconds:.2f} s"
        if row.iterations is None:
            figures += " so far"  # the baseline learns as the video plays
        elif self._with_totals:
            figures += f" ({row.total_seconds:.2f} in all)"
        if row.held_out_error is not None:
            figures += f", error {row.held_out_error:.3f}"
        left, top = self._layout.cells[cell][0]
        line, width = self._layout.line, self._layout.cell_width
        self._planes[0][top - 2 * line - 2 : top, left : left + width] = PAPER
        self._write(row.label, left, top - 2 * line, width, _BOLD)
        self._write(figures, left, top - line, width, _PLAIN)

    def draw(
        self,
        frame: Planes,
        separated: Iterable[tuple[Planes, np.ndarray]],
        truth: np.ndarray | None,
    ) -> Planes:
        """The picture of a frame, each cell's background and mask, and the true labels if any."""
        frame = self.panel(frame)
        self.place(frame, *self._layout.input)
        for corners, (background, mask) in zip(self._layout.cells, separated, strict=True):
            background = self.panel(background)
            for name, corner in zip(self._panels, corners, strict=True):
                view = self._view(name, frame, background, mask)
                if name == self._tinted and truth is not None:
                    view = self._with_errors(view, mask, truth)
                self.place(view, *corner)
        return self.picture()

    def _view(self, name: str, frame: Planes, background: Planes, mask: np.ndarray) -> Planes:
        match name:
            case "background":
                return background
            case "foreground":
                return on_black(frame, self.resized(mask), self.panel_format)
            case "mask":
                return self.grey(self.resized(mask))
        # The residual's magnitude on black, from whichever plane differs most.
        luma, *chroma = map(cv2.absdiff, frame, background)
        largest = cv2.max(luma, cv2.resize(cv2.max(*chroma), luma.shape[::-1]))
        return self.grey(cv2.convertScaleAbs(largest, alpha=_RESIDUAL_GAIN))

    def _with_errors(self, view: Planes, mask: np.ndarray, truth: np.ndarray) -> Planes:
        """A copy of a panel in which the pixels that count as FP and as FN are tinted."""
        found, view = mask != 0, tuple(plane.copy() for plane in view)
        errors = found & (truth <= SHADOW), ~found & (truth == FOREGROUND)
        for wrong, tint in zip(errors, self._tints, strict=True):
            where = (self.resized(wrong.view(np.uint8) * np.uint8(255)) > 127).view(np.uint8)
            halved = np.ascontiguousarray(where[::2, ::2])
            for plane, colour, inside in zip(view, tint, (where, halved, halved), strict=True):
                cv2.copyTo(colour, inside, plane)
        return view

    def _write_legend(self) -> None:
        layout, width = self._layout, self._layout.size[0]
        names = [f"|residual| × {_RESIDUAL_GAIN}" if n == "residual" else n for n in self._panels]
        left, top = layout.input[0], layout.size[1] - layout.line - 4
        left = self._write(f"Each cell: {', '.join(names)}", left, top, width, _PLAIN)
        if self._tinted is None:
            return
        side = layout.text // 2 * 2
        for name, colour in TINTS.items():
            left = (left + side) // 2 * 2
            self.place(_filled(colour, replace(self.format, width=side, height=side)), left, top)
            left = self._write(name, left + side + side // 3, top, width, _PLAIN)

    def _write(self, text: str, left: int, top: int, width: int, weight: int) -> int:
        """Write one line, in smaller letters if it is wider than `width`. Returns where it ends."""
        size = self._layout.text
        needed = cv2.getTextSize((0, 0), text, (0, 0), self._font, size, weight)[2]
        origin = left, top + round(0.8 * size)
        size = max(1, min(size, size * width // needed))
        return cv2.putText(self._planes[0], text, origin, INK, self._font, size, weight)[0][0]


def _filled(colour: tuple[int, int, int], format: PictureFormat) -> Planes:
    return from_rgb(np.full((format.height, format.width, 3), colour, np.uint8), format)

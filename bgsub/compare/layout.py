"""Where each picture of a comparison's video goes, so that all fit a slide and are largest."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

SLIDE = (1920, 1080)

_SMALLEST_PANEL = 480  # along its longer side; smaller inputs are enlarged if there is room
_PANEL_GAP, _CELL_GAP = 4, 16
_LARGEST_TEXT, _SMALLEST_TEXT = 28, 8  # pixels
_CAPTION_WIDTH = 14  # times the text's size: room for "factorized (default), p = 0.05"
_LEGEND_WIDTH = 44  # likewise, for the longest legend

Point = tuple[int, int]  # left and top


@dataclass(frozen=True)
class Layout:
    """In pixels; places and sizes are even. Each cell has two lines of text above it."""

    size: tuple[int, int]
    panel: tuple[int, int]
    text: int  # the size of letters
    input: Point
    cells: list[list[Point]]  # the panels of each cell, in reading order
    cell_width: int

    @property
    def line(self) -> int:
        return _line(self.text)


def lay_out(shown: tuple[float, float], places: Sequence[tuple[int, int]], panels: int) -> Layout:
    """Arrange cells of so many panels, for pictures of the `shown` width and height.

    A place is a cell's solver and sampling rate, each counted from 0. The solvers run down or
    across, a cell's panels stand in a row, a column or a square, and the input is to the left or
    above: whichever gives the largest pictures and text.
    """
    turns = [places, [(rate, solver) for solver, rate in places]]
    widths = [across for across in range(panels, 0, -1) if panels % across == 0]
    layouts = (
        next(_fitting(shown, turned, across, panels // across, input_above))
        for turned, across, input_above in product(turns, widths, (False, True))
    )

    def merit(layout: Layout) -> tuple[float, float]:
        (width, height), panel = layout.size, max(layout.panel)
        zoom = min(SLIDE[0] / width, SLIDE[1] / height)  # when it fills the slide
        return panel * math.sqrt(layout.text), zoom

    return max(layouts, key=merit)


def _fitting(
    shown: tuple[float, float],
    places: Sequence[tuple[int, int]],
    across: int,
    down: int,
    input_above: bool,
) -> Iterator[Layout]:
    """This arrangement at each size that fits the slide, the largest first."""
    longest = min(max(*shown, _SMALLEST_PANEL), SLIDE[0])
    for side in range(round(longest), 1, -2):
        width, height = (_even(side * each / max(shown)) for each in shown)
        cell_width = across * (width + _PANEL_GAP) - _PANEL_GAP
        text = min(_LARGEST_TEXT, max(_SMALLEST_TEXT, cell_width // _CAPTION_WIDTH))
        layout = _arranged((width, height), text, places, across, down, input_above)
        if layout.size[0] <= SLIDE[0] and layout.size[1] <= SLIDE[1]:
            yield layout
    yield layout  # hundreds of cells: no size fits


def _arranged(
    panel: tuple[int, int],
    text: int,
    places: Sequence[tuple[int, int]],
    across: int,
    down: int,
    input_above: bool,
) -> Layout:
    (width, height), caption = panel, 2 * _line(text) + _PANEL_GAP
    cell_width = max(across * (width + _PANEL_GAP) - _PANEL_GAP, _even(text * _CAPTION_WIDTH) - 2)
    column_step = cell_width + _CELL_GAP
    row_step = caption + down * (height + _PANEL_GAP) + _PANEL_GAP
    left, top = _CELL_GAP, _PANEL_GAP + caption
    input = left, top
    if input_above:
        top += caption + height + 2 * _PANEL_GAP
    else:
        left += max(width, 4 * text) + 2 * _CELL_GAP
    cells = [
        [
            (
                left + column * column_step + x * (width + _PANEL_GAP),
                top + row * row_step + y * (height + _PANEL_GAP),
            )
            for y, x in product(range(down), range(across))
        ]
        for row, column in places
    ]
    rows, columns = (1 + max(axis) for axis in zip(*places, strict=True))
    size = (
        max(left + columns * column_step, text * _LEGEND_WIDTH),
        top - caption + rows * row_step + _line(text) + _PANEL_GAP,
    )
    return Layout(size, panel, text, input, cells, cell_width)


def _line(text: int) -> int:
    return _even(1.2 * text)


def _even(length: float) -> int:
    return max(2, 2 * round(length / 2))

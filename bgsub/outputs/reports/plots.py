"""Figures with matplotlib, which is imported on first use. pyplot's global state is not used."""

from __future__ import annotations

import importlib
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsub.video import write_png

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # "$" stays text, and the slow formula parser never starts
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "grid.color": "0.9",
    "svg.hashsalt": "bgsub",  # or its ids would differ from run to run
}

# Settings are global to the process, and so is the import.
_matplotlib_lock = threading.RLock()

# It talks of its font cache on the first run, and on every run without a writable home.
logging.getLogger("matplotlib").addHandler(logging.NullHandler())


def preload() -> None:
    """Import matplotlib in a thread, so that it overlaps work that releases the interpreter."""

    def load() -> None:
        with _matplotlib_lock, suppress(Exception):  # drawing meets the error again
            importlib.import_module("matplotlib.figure")

    threading.Thread(target=load, name="bgsub-preload").start()


@contextmanager
def figure(
    path: Path, width: int, height: int, *, dpi: int = 100, svg: Path | None = None
) -> Iterator[Figure]:
    """A figure of that many pixels, in our style whatever the user's matplotlibrc says.

    On exit it is saved as a PNG at `path`, and as vectors at `svg`. Text grows with `dpi`.
    """
    with _matplotlib_lock:
        import matplotlib
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        with matplotlib.rc_context():
            matplotlib.rcdefaults()
            matplotlib.rcParams.update(_STYLE)
            drawing = Figure(figsize=(width / dpi, height / dpi), dpi=dpi)
            canvas = FigureCanvasAgg(drawing)
            yield drawing
            canvas.draw()
            write_png(path, np.asarray(canvas.buffer_rgba())[..., :3])
            if svg:
                drawing.savefig(svg, format="svg", metadata={"Date": None})


def log_scale(axes: Axes) -> None:
    """A logarithmic y axis for what is already plotted, with plain labels and few ticks."""
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

    if not any((np.asarray(line.get_ydata()) > 0).any() for line in axes.lines):
        return  # a still picture: all is zero
    axes.set_yscale("log", nonpositive="mask")
    low, high = axes.get_ylim()
    if high < 2 * low:
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=(1, 2, 5, 10)))
    elif high < 12 * low:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)))
    else:
        axes.yaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,), numticks=8)
        )
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.5g}"))


def whole_ticks(axes: Axes) -> None:
    axes.locator_params(axis="x", integer=True, nbins=6, min_n_ticks=1)

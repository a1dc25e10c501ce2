"""The solver's log, as a table and as a plot."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from bgsub.learning.solver import Fit
from bgsub.outputs.reports import plots
from bgsub.outputs.reports.tables import write_csv
from bgsub.outputs.store.folder import ResultFolder
from bgsub.outputs.store.names import FILES

COMMON_MEASURES = ("relative_residual", "relative_change")  # the same whatever the solver
MEASURES = ("objective", *COMMON_MEASURES)
COLUMNS = ("window", "iteration", "seconds", *MEASURES)
FIT_COLUMNS = ("stage", "rank")  # which of a window's fits an iteration belongs to


def write_convergence(folder: ResultFolder, fits: Sequence[Fit]) -> list[str]:
    """Stage the table and the plot. With no fit, as with a saved model, there are none."""
    if not fits:
        return []
    table, plot = FILES["convergence"]
    write_csv(folder.stage(table), (*COLUMNS, *FIT_COLUMNS), log_rows(fits))
    _plot(folder.stage(plot), fits)
    return [table, plot]


def log_rows(fits: Sequence[Fit]) -> Iterator[tuple[float | str, ...]]:
    """A row of `COLUMNS` and `FIT_COLUMNS` for each iteration."""
    for fit in fits:
        for record in fit.history:
            measures = (float(getattr(record, measure)) for measure in MEASURES)
            yield (
                fit.window,
                record.iteration,
                round(record.seconds, 6),
                *measures,
                record.stage,
                record.rank,
            )


def _plot(path: Path, fits: Sequence[Fit]) -> None:
    with plots.figure(path, 1000, 400) as figure:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        several = len(fits) > 1
        # Fixed margins: a layout engine would draw everything twice.
        figure.subplots_adjust(0.1, 0.13, 0.88 if several else 0.97, 0.82, wspace=0.28)
        figure.suptitle(_summary(fits))
        shades = ScalarMappable(Normalize(fits[0].window, fits[-1].window), "viridis")
        colours = shades.to_rgba(np.array([fit.window for fit in fits]))
        for axes, measure in zip(figure.subplots(1, 2), COMMON_MEASURES, strict=True):
            for fit, colour in zip(fits, colours, strict=True):
                axes.plot(
                    [record.iteration for record in fit.history],
                    [getattr(record, measure) for record in fit.history],
                    color=colour if several else "C0",
                    linewidth=1.6 if len(fits) <= 10 else 0.7,
                    marker="." if len(fit.history) * len(fits) <= 60 else "",
                )
            axes.set(title=measure.replace("_", " "), xlabel="iteration")
            plots.log_scale(axes)
            plots.whole_ticks(axes)
            if not several:
                _mark_stages(axes, fits[0])
        if several:
            bar = figure.colorbar(
                shades, figure.add_axes((0.91, 0.13, 0.015, 0.69)), label="window"
            )
            bar.ax.locator_params(axis="y", integer=True)


def _mark_stages(axes: Any, fit: Fit) -> None:
    """Draw a line and a name where each stage begins: its matrix differs, so the curves jump."""
    for stage, steps in groupby(fit.history, lambda step: step.stage):
        first = next(steps).iteration
        if first > 1:
            axes.axvline(first - 0.5, color="0.7", linewidth=0.8)
        axes.text(
            first,
            0.98,
            stage,
            transform=axes.get_xaxis_transform(),
            va="top",
            rotation=90,
            color="0.4",
        )


def _summary(fits: Sequence[Fit]) -> str:
    if len(fits) > 1:
        return f"{len(fits)} windows, of which {sum(fit.converged for fit in fits)} converged"
    (fit,) = fits
    return f"Rank {fit.rank} from {fit.key_frames} sampled frames; stop reason: {fit.stop_reason}"

"""What `bgsub compare` records: its run.json, its tables, its plots and its page."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from bgsub.learning.solver import Fit
from bgsub.outputs.reports import commands, convergence, plots
from bgsub.outputs.reports.pages import render
from bgsub.outputs.reports.tables import write_csv
from bgsub.outputs.store.folder import ResultFolder
from bgsub.outputs.store.names import COMPARE_FILES
from bgsub.outputs.store.run_record import RunRecord
from bgsub.video import PictureFormat, Source

_LOG_COLUMNS = (
    *(*convergence.COLUMNS, "solver", "sample", *convergence.FIT_COLUMNS),
    *("recipe", "held_out_error"),
)
_PLOT_SIZE, _PLOT_DPI = (1920, 900), 170  # a slide's width, with room for a title
_MARKERS = "os^Dv*"
_DASHES = ("-", "--", ":", "-.", (0, (8, 2)), (0, (4, 1, 1, 1, 1, 1)))


class Row(BaseModel):
    """One method's figures. The baseline has no sample, iterations, stop reason or recipe."""

    model_config = ConfigDict(frozen=True)

    label: str
    solver: str
    sample: float | None = None
    seconds: float
    iterations: int | None = None
    stop_reason: str | None = None
    f_measure: float | None = None
    rank: int | None = None
    held_out_error: float | None = None  # RMS in sample values, on the same entries for all rows
    recipe: str | None = None
    total_seconds: float | None = None  # of learning: the solver's, and all that prepares for it


class Curve(NamedTuple):
    """A solver's row, iteration by iteration."""

    row: Row
    family: str  # shared by the rows that differ only in their sampling rate
    fit: Fit
    errors: Sequence[float] | None  # held out; one for each step of `fit.history`


class Comparison(RunRecord):
    """A finished comparison, as its run.json records it."""

    command: Literal["compare"] = "compare"
    truth: str | None
    rank: int
    key_frames: int
    rows: list[Row]
    panels: list[str]


def write_figures(folder: ResultFolder, rows: Sequence[Row], curves: Sequence[Curve]) -> None:
    """Stage both tables, and the plots as PNG and as SVG."""
    (table,), (log, png, svg) = COMPARE_FILES["table"], COMPARE_FILES["convergence"]
    write_csv(folder.stage(table), list(Row.model_fields), (dict(row).values() for row in rows))
    write_csv(folder.stage(log), _LOG_COLUMNS, _log_rows(curves))
    _plot(folder.stage(png), folder.stage(svg), curves)


def write_page(
    folder: ResultFolder,
    comparison: Comparison,
    source: Source,
    video: PictureFormat,
    settings: Mapping[str, Any],
) -> None:
    """Stage report.html, which shows the other files. `settings` are the options of all rows."""
    rows = comparison.rows
    solved = [row for row in rows if row.iterations is not None]
    errors = [row.held_out_error for row in rows if row.held_out_error is not None]
    scores = [row.f_measure for row in rows if row.f_measure is not None]
    # The default recipe does much of its work outside the solver, and the plain one does not.
    timed_by = "total_seconds" if len({row.recipe for row in solved}) > 1 else "seconds"
    choices = {
        "solvers": list(dict.fromkeys(row.solver for row in solved)),
        "samples": list(dict.fromkeys(row.sample for row in solved)),
        "recipes": list(dict.fromkeys(row.recipe for row in solved)),
        "panels": comparison.panels,
        "truth": comparison.truth,
        "mog2": len(solved) < len(rows),
    }
    flags = commands.flags({**choices, **settings})
    content = render(
        "comparison.html",
        name=source.path.name or source.name,
        comparison=comparison,
        video=video,
        # MOG2's seconds are for other work, so it is left out.
        fastest=min(solved, key=attrgetter(timed_by)),
        timed_by=timed_by,
        least_error=min(errors, default=None),
        best_f=max(scores, default=None),
        settings=list(commands.in_words({**choices, **settings})),
        command=commands.command("compare", source.input, folder.path, flags),
    )
    folder.stage(*COMPARE_FILES["report"]).write_bytes(content)


def _log_rows(curves: Sequence[Curve]) -> Iterator[tuple[object, ...]]:
    for row, _, fit, errors in curves:
        for step, (*measures, stage, rank) in enumerate(convergence.log_rows([fit])):
            error = errors[step] if errors else None
            yield *measures, row.solver, row.sample, stage, rank, row.recipe, error


def _plot(png: Path, svg: Path, curves: Sequence[Curve]) -> None:
    """The held-out error against seconds and against iterations; failing that, the change."""
    families = list(dict.fromkeys(curve.family for curve in curves))
    samples = dict.fromkeys(curve.row.sample for curve in curves)
    styles = dict(zip(samples, cycle(zip(_DASHES, _MARKERS, strict=True))))
    is_measured = any(curve.errors is not None for curve in curves)
    with plots.figure(png, *_PLOT_SIZE, dpi=_PLOT_DPI, svg=svg) as figure:
        figure.set_layout_engine("constrained")
        by_time, by_iteration = figure.subplots(1, 2, sharey=True)
        for row, family, fit, errors in curves:
            steps = fit.history
            seconds, iterations = [s.seconds for s in steps], [s.iteration for s in steps]
            values = errors if is_measured else [step.relative_change for step in steps]
            if not steps and row.held_out_error is not None:  # --max-iter 0
                seconds, iterations, values = [0], [0], [row.held_out_error]
            dashes, marker = styles[row.sample]
            style = {"color": f"C{families.index(family)}", "linestyle": dashes, "marker": marker}
            last = slice(-1, None)
            by_time.plot(seconds, values, markevery=last, label=row.label, **style)
            by_iteration.plot(iterations, values, markevery=last, **style)
        measure = "held-out error (RMS, in sample values)" if is_measured else "relative change"
        by_time.set(xlabel="seconds in the solver", ylabel=measure)
        by_iteration.set(xlabel="iteration")
        plots.log_scale(by_time)
        plots.whole_ticks(by_iteration)
        for axes in (by_time, by_iteration):
            axes.set_xlim(left=0)
        figure.legend(
            loc="outside right upper", ncols=1 + len(curves) // 22, frameon=False, handlelength=3
        )

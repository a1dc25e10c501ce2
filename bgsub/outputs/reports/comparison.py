"""What `bgsub compare` records: its run.json, its tables and its plot."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from bgsub.learning.solver import Fit
from bgsub.outputs.reports import convergence, plots
from bgsub.outputs.reports.tables import write_csv
from bgsub.outputs.store.folder import ResultFolder
from bgsub.outputs.store.names import COMPARE_FILES
from bgsub.outputs.store.run_record import RunRecord

_MARKERS = "os^Dv*"
_DASHES = ("-", "--", ":", "-.", (0, (8, 2)), (0, (4, 1, 1, 1, 1, 1)))


class Row(BaseModel):
    """One method's figures. The baseline has no sample, iterations or stop reason."""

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


class Comparison(RunRecord):
    """A finished comparison, as its run.json records it."""

    command: Literal["compare"] = "compare"
    truth: str | None
    rank: int
    key_frames: int
    rows: list[Row]


def write_figures(folder: ResultFolder, rows: Sequence[Row], fits: Sequence[Fit]) -> None:
    """Stage both tables and the plot. `fits` belong to the first rows."""
    solved = list(zip(rows, fits, strict=False))
    (table,), (log, plot) = COMPARE_FILES["table"], COMPARE_FILES["convergence"]
    write_csv(folder.stage(table), list(Row.model_fields), (dict(row).values() for row in rows))
    write_csv(
        folder.stage(log),
        (*convergence.COLUMNS, "solver", "sample", *convergence.FIT_COLUMNS),
        (
            (*line, row.solver, row.sample, stage, rank)
            for row, fit in solved
            for *line, stage, rank in convergence.log_rows([fit])
        ),
    )
    _plot(folder.stage(plot), solved)


def _plot(path: Path, solved: Sequence[tuple[Row, Fit]]) -> None:
    """Residuals are left out: each row's is over its own sample, and a smaller one fits easier."""
    solvers = list(dict.fromkeys(row.solver for row, _ in solved))
    samples = dict.fromkeys(row.sample for row, _ in solved)
    styles = dict(zip(samples, cycle(zip(_DASHES, _MARKERS, strict=True))))
    with plots.figure(path, 1300, 520) as figure:
        figure.subplots_adjust(0.07, 0.11, 0.82, 0.86, wspace=0.22)
        figure.suptitle(f"Fitted to {solved[0][1].key_frames} sampled frames")
        errors, changes = figure.subplots(1, 2)
        for row, fit in solved:
            dashes, marker = styles[row.sample]
            look = {"color": f"C{solvers.index(row.solver)}", "marker": marker}
            if row.held_out_error is not None:
                errors.plot(row.seconds, row.held_out_error, **look)
            changes.plot(
                [step.iteration for step in fit.history],
                [step.relative_change for step in fit.history],
                linestyle=dashes,
                markevery=[len(fit.history) - 1] if fit.history else None,
                label=row.label,
                **look,
            )
        errors.set(
            title="error on entries that no row was fitted to",
            xlabel="seconds in all fits",
            ylabel="RMS, in sample values",
        )
        errors.margins(0.1)
        errors.set_xlim(left=0)
        changes.set(title="relative change, through all fits", xlabel="iteration")
        plots.log_scale(changes)
        plots.whole_ticks(changes)
        changes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, handlelength=3)

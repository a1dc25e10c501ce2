"""What `bgsub compare` records: its run.json, its tables and its plot."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from bgsub.learning.log import Fit
from bgsub.outputs import convergence, plots
from bgsub.outputs.folder import ResultFolder
from bgsub.outputs.names import COMPARE_FILES
from bgsub.outputs.run_record import Report
from bgsub.outputs.tables import write_csv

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


class Comparison(Report):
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
        (*convergence.COLUMNS, "solver", "sample"),
        (
            (*line, row.solver, row.sample)
            for row, fit in solved
            for line in convergence.log_rows([fit])
        ),
    )
    _plot(folder.stage(plot), solved)


def _plot(path: Path, solved: Sequence[tuple[Row, Fit]]) -> None:
    solvers = list(dict.fromkeys(row.solver for row, _ in solved))
    dashes = dict(zip(dict.fromkeys(row.sample for row, _ in solved), cycle(_DASHES)))
    with plots.figure(path, 1300, 800) as figure:
        figure.subplots_adjust(0.085, 0.07, 0.82, 0.93, wspace=0.06, hspace=0.08)
        first = solved[0][1]
        figure.suptitle(f"Rank {first.rank} from {first.key_frames} key frames")
        grid = figure.subplots(2, 2, sharex="col", sharey="row")
        for pair, measure in zip(grid, convergence.COMMON_MEASURES, strict=True):
            for axes, clock in zip(pair, ("iteration", "seconds"), strict=True):
                for row, fit in solved:
                    axes.plot(
                        [getattr(record, clock) for record in fit.history],
                        [getattr(record, measure) for record in fit.history],
                        color=f"C{solvers.index(row.solver)}",
                        linestyle=dashes[row.sample],
                        marker=".",
                        markevery=[len(fit.history) - 1] if fit.history else None,
                        label=row.label,
                    )
                axes.set(xlabel=clock, ylabel=measure.replace("_", " "))
                axes.label_outer()
            plots.log_scale(pair[0])
        grid[0, 0].set_ylabel("relative residual, over each row's own sample")
        plots.whole_ticks(grid[1, 0])
        grid[0, 1].legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, handlelength=3)

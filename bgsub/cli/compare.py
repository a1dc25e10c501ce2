"""`bgsub compare`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from bgsub.algorithms import SOLVERS
from bgsub.cli import terminal
from bgsub.cli.flags import (
    ConfigFlag,
    InputArgument,
    JsonFlag,
    QuietFlag,
    output_flag,
    read_config,
    read_flags,
    with_option_flags,
)
from bgsub.errors import UsageError
from bgsub.options import read_values
from bgsub.options.spellings import read_list

_NOT_FOR_COMPARE = ["solver", "sample", "outputs", "lossless", "keep_audio", "model", "learn_from"]
_NOT_FOR_COMPARE += ["min_event", "merge_gap", "before", "after", "count", "track_formats"]
_NOT_FOR_COMPARE += ["resume"]


@with_option_flags(without=_NOT_FOR_COMPARE)
def compare(
    source: InputArgument,
    output: Annotated[Path | None, output_flag("<input name>_bgsub_compare")] = None,
    solvers: Annotated[
        str | None,
        typer.Option(metavar="NAME,...", help=f"Any of {', '.join(SOLVERS)}. Default: all."),
    ] = None,
    samples: Annotated[
        str | None,
        typer.Option(metavar="P,...", help="The sampling rates for each solver. Default: 1."),
    ] = None,
    truth: Annotated[
        Path | None,
        typer.Option(metavar="PATH", readable=False, help="True masks, to score each row by."),
    ] = None,
    mog2: Annotated[bool, typer.Option("--mog2", help="Add OpenCV's MOG2 as a baseline.")] = False,
    config: ConfigFlag = None,
    quiet: QuietFlag = False,
    json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Compare solvers and sampling rates on one input.

    \b
    Examples:
      bgsub compare video.mp4
      bgsub compare video.mp4 --solvers manifold,amanpgc --samples 1,0.5,0.1
      bgsub compare video.mp4 --truth truth.mkv --mog2
    """
    options = read_config(config).options_for(source, read_flags(flags))
    names = list(SOLVERS) if solvers is None else _read_each("solver", solvers)
    rates = [options.sample] if samples is None else _read_each("sample", samples)

    from bgsub.cli.bars import show_progress
    from bgsub.compare.run import RESULT_SUFFIX, run_comparison
    from bgsub.outputs.store.piped import rereadable

    with (
        rereadable(source, output, options, suffix=RESULT_SUFFIX) as input,
        show_progress(quiet) as progress,
    ):
        comparison = run_comparison(
            input,
            output,
            options,
            solvers=names,
            samples=rates,
            truth=truth,
            mog2=mog2,
            progress=progress,
        )
    terminal.warn(comparison.warnings)
    if json:
        terminal.print_json({**comparison.model_dump(), "folder": comparison.folder})
    elif not quiet:
        figures = ("held-out error", *(["F"] if truth else []))
        header = ("method", "seconds", "iterations", "stop reason", *figures)
        rows = (
            (
                row.label,
                terminal.number(row.seconds, ".2f"),
                row.iterations,
                row.stop_reason,
                terminal.number(row.held_out_error, ".3f"),
                terminal.number(row.f_measure, ".3f"),
            )[: len(header)]
            for row in comparison.rows
        )
        terminal.print_table(header, rows, numeric=("seconds", "iterations", *figures))
        terminal.print_files(comparison.folder, comparison.files)


def _read_each(option: str, text: str) -> list[Any]:
    """A comma list, each of whose items is checked as the option of that name is."""
    flag = f"--{option}s"
    values = [
        read_values({option: item}, interval=lambda _: flag)[option] for item in read_list(text)
    ]
    if not values:
        raise UsageError(f"{flag} should name at least one {option}")
    return list(dict.fromkeys(values))

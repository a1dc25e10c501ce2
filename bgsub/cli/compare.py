"""`bgsub compare`"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
from bgsub.compare import NOT_FOR_COMPARE, PANELS, RECIPES
from bgsub.errors import UsageError
from bgsub.options import read_values
from bgsub.options.spellings import read_choice, read_list

if TYPE_CHECKING:
    from bgsub.outputs.reports.comparison import Comparison


@with_option_flags(without=NOT_FOR_COMPARE)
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
    recipes: Annotated[
        str | None,
        typer.Option(
            metavar="NAME,...",
            help="How each solver is run: default, as in separate; plain, as in the papers; "
            "or both. Default: default, or plain with --plain.",
        ),
    ] = None,
    panels: Annotated[
        str | None,
        typer.Option(
            metavar="NAME,...",
            help=f"What the video shows of each method: any of {', '.join(PANELS)}. "
            "Default: background and residual, and mask too with --truth or --mog2.",
        ),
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
      bgsub compare video.mp4 --solvers manifold --recipes default,plain
      bgsub compare video.mp4 --truth truth.mkv --mog2
    """
    options = read_config(config).options_for(source, read_flags(flags))
    names = list(SOLVERS) if solvers is None else _read_each("solver", solvers)
    rates = [options.sample] if samples is None else _read_each("sample", samples)
    chosen_recipes = _read_choices("--recipes", recipes, RECIPES)
    chosen_panels = _read_choices("--panels", panels, PANELS)
    if chosen_recipes and flags.get("plain") is not None:
        raise UsageError("--recipes and --plain exclude each other; --recipes plain is --plain")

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
            recipes=chosen_recipes,
            panels=chosen_panels,
            truth=truth,
            mog2=mog2,
            progress=progress,
        )
    terminal.warn(comparison.warnings)
    if json:
        terminal.print_json({**comparison.model_dump(), "folder": comparison.folder})
    elif not quiet:
        _print_rows(comparison)
        terminal.print_files(comparison.folder, comparison.files)


def _print_rows(comparison: "Comparison") -> None:
    rows = comparison.rows
    columns: dict[str, list[object]] = {
        "method": [row.label for row in rows],
        "seconds": [terminal.number(row.seconds, ".2f") for row in rows],
        "total seconds": [terminal.number(row.total_seconds, ".2f") for row in rows],
        "iterations": [row.iterations for row in rows],
        "stop reason": [row.stop_reason for row in rows],
        "held-out error": [terminal.number(row.held_out_error, ".3f") for row in rows],
        "F": [terminal.number(row.f_measure, ".3f") for row in rows],
    }
    if not {row.recipe for row in rows}.issuperset(RECIPES):
        del columns["total seconds"]
    if not comparison.truth:
        del columns["F"]
    numeric = columns.keys() - {"method", "stop reason"}
    terminal.print_table(list(columns), zip(*columns.values(), strict=True), numeric)


def _read_each(option: str, text: str) -> list[Any]:
    """A comma list, each of whose items is checked as the option of that name is."""
    flag = f"--{option}s"
    values = [
        read_values({option: item}, interval=lambda _: flag)[option] for item in read_list(text)
    ]
    if not values:
        raise UsageError(f"{flag} should name at least one {option}")
    return list(dict.fromkeys(values))


def _read_choices(flag: str, text: str | None, choices: Sequence[str]) -> list[str]:
    """The distinct items of a comma list; none if the flag is not given."""
    if text is None:
        return []
    try:
        names = [read_choice(item, choices) for item in read_list(text)]
    except ValueError as error:
        raise UsageError(f"{flag} {text!r}: {error}") from None
    if not names:
        raise UsageError(f"{flag} should name at least one of {', '.join(choices)}")
    return list(dict.fromkeys(names))

"""The commands put together, their help pages and their usage errors."""

import os
from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand

from bgsub._version import __version__
from bgsub.cli import EXIT_INTERRUPTED, batch, compare, evaluate, measure, separate
from bgsub.errors import UsageError


class GroupedCommand(TyperCommand):
    """Plain help in sections. Typer's own sections need rich, which takes long to draw them."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = (each for each in self.params if isinstance(each, TyperArgument))
        return [*(str(each.metavar) for each in arguments), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for each in self.get_params(ctx):
            if isinstance(each, TyperArgument):
                groups["Arguments"].append((str(each.metavar), str(each.help)))
            elif record := each.get_help_record(ctx):
                groups[getattr(each, "rich_help_panel", None) or "Options"].append(record)
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=22)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bgsub {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Split a video into its background and whatever moves.

    \b
    Examples:
      bgsub separate video.mp4
      bgsub measure video_bgsub --zone centre=100,80,120,80
      bgsub compare video.mp4 --samples 1,0.1
      bgsub batch videos -o results
      bgsub evaluate video_bgsub/mask.mkv truth.mkv

    Each command has its own --help.
    """


app = typer.Typer(
    callback=_root,
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    separate.separate,
    measure.measure,
    compare.compare,
    batch.batch,
    evaluate.evaluate,
):
    app.command(cls=GroupedCommand)(command)


def run_command(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status. Failures are raised."""
    arguments = [_shield_file_name(argument) for argument in arguments] or ["--help"]
    try:
        status = typer.main.get_command(app).main(arguments, "bgsub", standalone_mode=False)
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        command_path = context.command_path if context else "bgsub"
        raise UsageError(f"{error.format_message()} (see {command_path} --help)") from None
    if status == EXIT_INTERRUPTED:  # typer has swallowed the exception
        raise KeyboardInterrupt
    return status or 0


def _shield_file_name(argument: str) -> str:
    """A file named -one.mp4 would otherwise be read as -o ne.mp4."""
    looks_like_flags = argument.startswith("-") and len(argument) > 2 and argument[1] != "-"
    return f"./{argument}" if looks_like_flags and os.path.lexists(argument) else argument

"""Flags that commands share, among them one for each field of Options."""

import inspect
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from bgsub.options import Options, default_in_words, help_of, read_values
from bgsub.options.config import Config, load_config

Command = TypeVar("Command", bound=Callable[..., None])

InputArgument = Annotated[
    Path,
    typer.Argument(
        metavar="INPUT",
        readable=False,
        help="A video, a TIFF stack, a folder of images, a glob or in%06d.png.",
    ),
]
ConfigFlag = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="Read options from a TOML file. Flags win."),
]
SchedulerFlag = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
QuietFlag = Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def output_flag(default: str) -> Any:
    text = f"The folder to write to. Default: {default}."
    return typer.Option("--output", "-o", metavar="DIR", help=text)


def flag_name(option: str) -> str:
    return "--" + option.replace("_", "-")


def with_option_flags(without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Show typer a flag for each option in place of a command's `**flags`."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        flags = [_parameter(name) for name in Options.model_fields if name not in without]
        command.__signature__ = signature.replace(parameters=own + flags)  # type: ignore[attr-defined]
        return command

    return decorate


def read_flags(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The options that the user gave, checked."""
    given = {name: value for name, value in flags.items() if value not in (None, [])}
    return read_values(given, interval=flag_name)


def read_config(path: Path | None) -> Config:
    return Config() if path is None else load_config(path)


def _parameter(name: str) -> inspect.Parameter:
    """Values arrive as text, for Options to check. None stands for a flag that is not given."""
    described = help_of(name)
    flag = flag_name(name)
    kind: Any = list[str] if described.repeatable else str
    if Options.model_fields[name].annotation is bool:
        flag, kind = f"{flag}/--no-{flag[2:]}", bool
    default = default_in_words(name)
    option = typer.Option(
        flag,
        metavar=described.metavar or None,
        help=described.text + (f" Default: {default}." if default else ""),
        show_default=False,
        rich_help_panel=described.group,
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )

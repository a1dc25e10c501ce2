"""run.json: what was done, to which input, and which files came of it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bgsub._version import __version__
from bgsub.errors import BgsubError, InputError
from bgsub.options import OUTPUT_NAMES, OUTPUTS_BY_RELEASE, Options
from bgsub.outputs.store.fingerprint import fingerprint, input_files, source_fingerprint
from bgsub.outputs.store.names import RUN_JSON

if TYPE_CHECKING:
    from bgsub.learning.solver import Fit
    from bgsub.video import Source

FORMAT_VERSION = 1  # rises when a field goes or changes its meaning, not when one is added

# The first two of OUTPUTS_BY_RELEASE share a version. This option came with the second.
_SECOND_RELEASE_MARK = "count"
_WITHOUT_EFFECT = ("overwrite", "resume", "threads", "max_memory")


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class InputFacts(_Record):
    """The input as it was processed: after `scale`, `gray` and `every`."""

    path: str
    codec: str
    width: int
    height: int
    depth: int
    gray: bool
    fps: float
    fingerprint: str


class Window(_Record):
    """One fit of the background. Frames count from 0 in the whole input."""

    first_frame: int
    last_frame: int
    key_frames: int
    rank: int
    iterations: int
    converged: bool
    stop_reason: str


class ViewChange(_Record):
    """Where a window ended early. `frame` is the first of the new view, at `time` in seconds."""

    frame: int
    time: float
    kind: str  # cut, knock, infrared or pause


class RunRecord(_Record):
    """What the run.json of every command holds."""

    format_version: int = FORMAT_VERSION
    bgsub_version: str = __version__
    command: str
    input: InputFacts
    options: dict[str, Any]  # not `Options`, so that the file outlives any change to those
    frames: int
    warnings: list[str]
    seconds: dict[str, float]
    files: dict[str, list[str]]
    folder: Path = Field(exclude=True)

    def to_json(self) -> str:
        """The text of run.json. A byte of a file name that is not UTF-8 becomes a \\u escape."""
        text = json.dumps(self.model_dump(), indent=2, ensure_ascii=False)
        return text.encode(errors="backslashreplace").decode()


class Run(RunRecord):
    """A finished separation, as its run.json records it.

    `files` maps each output to its file names within `folder`. `stop_reason` is that of the first
    window that did not converge, else of the last; it is None if a saved model was applied.
    """

    command: Literal["separate"] = "separate"
    foreground_share: float
    stop_reason: str | None
    windows: list[Window]
    view_changes: list[ViewChange] = []


def describe_run(
    source: Source,
    options: Options,
    *,
    folder: Path,
    fits: Iterable[Fit],
    files: Mapping[str, Iterable[str]],
    frames: int,
    foreground_share: float,
    warnings: Iterable[str],
    seconds: Mapping[str, float],
    input: InputFacts | None = None,
    view_changes: Iterable[tuple[int, float, str]] = (),
) -> Run:
    """Pass `input` from before the work, so that a file that changed meanwhile is noticed."""
    windows = [describe_window(fit) for fit in fits]
    return Run(
        input=input or describe_input(source, options),
        options=describe_options(options),
        frames=frames,
        warnings=list(dict.fromkeys(warnings)),
        seconds={stage: round(value, 3) for stage, value in seconds.items()},
        files={output: list(names) for output, names in files.items()},
        folder=folder,
        foreground_share=foreground_share,
        stop_reason=overall_stop_reason(windows),
        windows=windows,
        view_changes=[
            ViewChange(frame=frame, time=round(time, 6), kind=kind)
            for frame, time, kind in view_changes
        ],
    )


def describe_input(source: Source, options: Options) -> InputFacts:
    return InputFacts(
        path=str(source.path.absolute()),
        codec=source.codec,
        width=source.format.width,
        height=source.format.height,
        depth=source.format.depth,
        gray=source.format.chroma == "gray",
        fps=float(source.rate),
        fingerprint=source_fingerprint(source, options),
    )


def describe_options(options: Options) -> dict[str, Any]:
    return options.model_dump(mode="json")


def describe_window(fit: Fit) -> Window:
    return Window(
        first_frame=fit.first_frame,
        last_frame=fit.last_frame,
        key_frames=fit.key_frames,
        rank=fit.rank,
        iterations=fit.history[-1].iteration if fit.history else 0,
        converged=fit.converged,
        stop_reason=str(fit.stop_reason),
    )


def overall_stop_reason(windows: list[Window]) -> str | None:
    unsettled = (window for window in windows if not window.converged)
    return next(unsettled, windows[-1]).stop_reason if windows else None


def read_run(folder: str | Path) -> Run:
    """The run whose result is in `folder`."""
    path = Path(folder) / RUN_JSON
    try:
        return Run.model_validate(read_run_json(path) | {"folder": path.parent})
    except ValidationError as error:
        field = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{path}: not the record of a separation (see its {field!r})") from error


def read_run_json(path: Path, *, any_version: bool = False) -> dict[str, Any]:
    """The raw content of a run.json that bgsub wrote, for whichever command."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except ValueError:
        content = None
    if not (
        isinstance(content, dict)
        and isinstance(content.get("format_version"), int)
        and "bgsub_version" in content
    ):
        raise InputError(f"{path}: damaged, or not written by bgsub")
    if content["format_version"] > FORMAT_VERSION and not any_version:
        raise InputError(
            f"{path}: format {content['format_version']}, from bgsub {content['bgsub_version']}, "
            f"is newer than bgsub {__version__} can read (format {FORMAT_VERSION}); upgrade bgsub"
        )
    return content


def is_current(folder: Path, input: Path, options: Options) -> bool:
    """Whether `folder` holds the whole result that this input and these options would give."""
    try:
        run = read_run(folder)
        if outputs_added_since(run, options):
            options = options.model_copy(update={"outputs": tuple(run.options["outputs"])})
        return (
            all((folder / name).exists() for names in run.files.values() for name in names)
            and with_effect(run.options) == with_effect(describe_options(options))
            and run.input.fingerprint == fingerprint(input_files(input), options)
        )
    except (BgsubError, OSError):
        return False


def outputs_added_since(run: Run, options: Options) -> tuple[str, ...]:
    """What "all" has come to include since a run that wrote all there was.

    That run stays finished: an upgrade must not set off days of work, nor replace results.
    """
    releases = 1 + (_SECOND_RELEASE_MARK in run.options) + _minor_releases_since_first(run)
    all_then = [name for added in OUTPUTS_BY_RELEASE[:releases] for name in added]
    wrote_all = run.options.get("outputs") == all_then
    return OUTPUT_NAMES[len(all_then) :] if wrote_all and options.outputs == OUTPUT_NAMES else ()


def _minor_releases_since_first(run: Run) -> int:
    version = re.match(r"0\.([0-9]+)", run.bgsub_version)
    return max(0, int(version[1]) - 1) if version else len(OUTPUTS_BY_RELEASE)


def with_effect(options: dict[str, Any]) -> dict[str, Any]:
    """The described options that decide a result. One that is missing has its default."""
    defaults = describe_options(Options())
    return {
        name: options.get(name, default)
        for name, default in defaults.items()
        if name not in _WITHOUT_EFFECT
    }

"""`bgsub batch`"""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bgsub.cli import EXIT_FAILED, terminal
from bgsub.cli.flags import (
    ConfigFlag,
    JsonFlag,
    QuietFlag,
    SchedulerFlag,
    output_flag,
    read_config,
    read_flags,
    with_option_flags,
)
from bgsub.errors import UsageError

if TYPE_CHECKING:
    from bgsub.batch.plan import Batch

_ACTIONS = {"pending": "run", "skipped": "skip", "failed": "refuse"}


@with_option_flags()
def batch(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="CONFIG_OR_FOLDER...",
            readable=False,
            help="A .toml config that lists its inputs, or folders, globs and files.",
        ),
    ],
    output: Annotated[Path | None, output_flag("<config or folder name>_bgsub")] = None,
    config: ConfigFlag = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="How many inputs to process at once. They share the cores and the memory budget. "
            "Default: one for each core, as long as each has 1G.",
        ),
    ] = None,
    scheduler: SchedulerFlag = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be done, and write nothing.")
    ] = False,
    quiet: QuietFlag = False,
    json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Separate many inputs, skipping those that are already done.

    \b
    Examples:
      bgsub batch videos -o results --jobs 4
      bgsub batch "videos/**/*.avi" --config configs/preview.toml --dry-run
      bgsub batch study.toml --scheduler tcp://head-node:8786
    """
    given = read_flags(flags)
    config, sources = _take_config(config, sources)
    settings = read_config(config)
    if sources:
        output = output or settings.output or _default_folder(sources)
    elif config and settings.inputs:
        sources = list(settings.inputs)
        output = output or settings.output or Path(f"{config.stem}_bgsub")
    else:
        raise UsageError(f'{config}: names no inputs; add inputs = ["videos"], or name a folder')

    from bgsub.batch.jobs import Status
    from bgsub.batch.plan import plan_batch
    from bgsub.batch.runner import run_batch
    from bgsub.cli.bars import show_progress

    plan = plan_batch(sources, output, settings, given)
    terminal.warn(plan.warnings)
    if dry_run:
        _show_plan(plan, json)
        return
    with show_progress(quiet) as progress:
        run_batch(plan, jobs or settings.jobs, scheduler, progress)
    _show_outcomes(plan, quiet, json)
    if plan.having(Status.FAILED):
        raise typer.Exit(EXIT_FAILED)


def _take_config(config: Path | None, sources: list[Path]) -> tuple[Path | None, list[Path]]:
    """The config, wherever it was named, and the other sources."""
    configs = [path for path in sources if path.suffix.lower() == ".toml" and not path.is_dir()]
    others = [path for path in sources if path not in configs]
    configs += [config] if config else []
    if len(configs) > 1:
        raise UsageError(f"a batch takes one config, not both {configs[0]} and {configs[1]}")
    return next(iter(configs), None), others


def _default_folder(sources: list[Path]) -> Path:
    first = sources[0].absolute()
    folder = next((path for path in (first, *first.parents) if path.is_dir()), first)
    return Path(f"{folder.resolve().name}_bgsub")


def _show_plan(plan: "Batch", json: bool) -> None:
    header = ("input", "action", "reason", "folder")
    rows = [
        (job.name, _ACTIONS[outcome.status], outcome.reason or "complete", job.folder)
        for job, outcome in plan.outcomes.items()
    ]
    if json:
        inputs = [dict(zip(header, row, strict=True)) for row in rows]
        terminal.print_json({"folder": plan.folder, "inputs": inputs})
        return
    terminal.print_table(header[:3], (row[:3] for row in rows))
    counts = Counter(row[1] for row in rows)
    tally = ", ".join(f"{action} {count}" for action, count in counts.items())
    terminal.say(f"Would {tally}. Results go to {plan.folder}.")


def _show_outcomes(plan: "Batch", quiet: bool, json: bool) -> None:
    from bgsub.batch.summary import SUMMARY, summary_rows

    rows = summary_rows(plan.folder, plan.outcomes)
    for job, outcome in plan.outcomes.items():
        if outcome.status == "done":
            causes = (warning.removeprefix(f"{job.input}: ") for warning in outcome.warnings)
            terminal.warn(f"{job.name}: {cause}" for cause in causes)
    if json:
        terminal.print_json({"folder": plan.folder, "inputs": rows})
    elif not quiet:
        terminal.print_table(
            ("input", "status", "frames", "seconds", "foreground"),
            (
                (
                    job.name,
                    outcome.status,
                    outcome.frames,
                    terminal.number(outcome.seconds, ".1f"),
                    terminal.number(outcome.foreground_share, ".1%"),
                )
                for job, outcome in plan.outcomes.items()
            ),
            numeric=("frames", "seconds", "foreground"),
        )
        counts = Counter(outcome.status.value for outcome in plan.outcomes.values())
        tally = ", ".join(f"{counts[status]} {status}" for status in ("done", "skipped", "failed"))
        terminal.say(f"{tally}. See {plan.folder / SUMMARY}.")
    for row in rows:
        if row["error"]:
            terminal.complain(f"error: {row['input']}: {row['error']}")

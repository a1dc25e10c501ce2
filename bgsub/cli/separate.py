"""`bgsub separate`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from bgsub.cli import terminal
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
from bgsub.cli.process import quick_imports


@with_option_flags()
def separate(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="INPUT...",
            readable=False,
            help="A video, a stack, a folder, a glob, in%06d.png, or - for standard input. "
            "Several files are one recording.",
        ),
    ],
    output: Annotated[Path | None, output_flag("<input name>_bgsub")] = None,
    config: ConfigFlag = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="How many processes share the input, the cores and the memory budget. "
            "Default: as many as make it faster.",
        ),
    ] = None,
    scheduler: SchedulerFlag = None,
    quiet: QuietFlag = False,
    json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Write the background, the foreground and the mask of a video.

    \b
    Examples:
      bgsub separate video.mp4
      bgsub separate video.mp4 -o result --outputs mask,overlay --sensitivity 0.7
      bgsub separate cam_1.mp4 cam_2.mp4 cam_3.mp4 -o night
      bgsub separate week.mkv --jobs 8 --resume
      bgsub separate mouse.avi --learn-from 0-10 --polarity darker --roi 40,20,560,440
      bgsub separate video.mp4 --plain --solver amanpgc --rank 2 --sample 0.5
    """
    settings = read_config(config)
    options, jobs = settings.options_for(sources[0], read_flags(flags)), jobs or settings.jobs

    with quick_imports():
        from bgsub.cli.bars import show_progress
        from bgsub.outputs.store.piped import rereadable
        from bgsub.pipeline.run import run_separation
    with rereadable(sources, output, options, scheduler) as input, show_progress(quiet) as progress:
        run = run_separation(input, output, options, progress, jobs=jobs, scheduler=scheduler)
    terminal.warn(run.warnings)
    if json:
        terminal.print_json({**run.model_dump(), "folder": run.folder})
    elif not quiet:
        terminal.say(
            f"Separated {run.frames} frames in {run.seconds['total']:.1f} s; "
            f"{run.foreground_share:.1%} of the picture is foreground."
        )
        terminal.print_files(run.folder, run.files)

"""`bgsub separate` and `bgsub measure` as functions."""

import os
from numbers import Integral
from pathlib import Path
from typing import Any

from bgsub.errors import UsageError
from bgsub.options import make_options
from bgsub.options.config import Config, load_config
from bgsub.outputs.reports.measures import measure_again
from bgsub.outputs.store.piped import rereadable
from bgsub.outputs.store.run_record import Run
from bgsub.pipeline.run import run_separation
from bgsub.video import Input
from bgsub.video.find.recording import first_path


def separate(
    input: Input,
    output: str | os.PathLike[str] | None = None,
    *,
    config: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Run:
    """Split a video into background and foreground, and write the results.

    Args:
        input: A video or a stack; a folder, pattern or list of videos, stacks or images, which
            are one recording; a named pipe, or "-" for standard input; or an array
            of frames, (n, h, w) grey or (n, h, w, 3) RGB.
        output: The folder to write; by default `<input stem>_bgsub` in the current one.
        config: A TOML file of options, which `options` override.
        jobs: How many processes share the input; by default as many as make it faster.
        scheduler: The address of a Dask scheduler, whose workers then do.
        options: The command's flags, with underscores: `solver="amanpgc"`, `min_area=200`.

    Returns:
        The content of run.json, with the folder's path as `folder`.

    Raises:
        BgsubError: An option, the input or the folder cannot be used. No result has been changed.
    """
    if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, Integral) or jobs < 1):
        raise UsageError(f"jobs {jobs!r}: should be a whole number from 1")
    if scheduler is not None and not isinstance(scheduler, str):
        raise UsageError(f"scheduler {scheduler!r}: should be like tcp://host:8786")
    if config is None:
        settings = make_options(**options)
    else:
        loaded = load_config(Path(config))
        settings, jobs = loaded.options_for(first_path(input), options), jobs or loaded.jobs
    folder = None if output is None else Path(output)
    with rereadable(input, folder, settings, scheduler) as input:
        return run_separation(input, folder, settings, jobs=jobs and int(jobs), scheduler=scheduler)


def measure(
    result: str | os.PathLike[str], *, config: str | os.PathLike[str] | None = None, **options: Any
) -> Run:
    """Write a result's measures.csv and crossings.csv again, from its tracks.csv alone.

    Args:
        result: The folder of a finished separation that has tracks.
        config: A TOML file, of which only the three options below are used.
        options: `zone`, `line` and `mm_per_pixel`. One that is not given stays as it was.

    Returns:
        The content of the updated run.json, with the folder's path as `folder`.

    Raises:
        BgsubError: An option or the folder cannot be used. The result has not been changed.
    """
    settings = Config() if config is None else load_config(Path(config))
    return measure_again(Path(result), settings, options)[0]

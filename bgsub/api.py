"""`bgsub separate` as a function."""

import os
from pathlib import Path
from typing import Any

from bgsub.options import make_options
from bgsub.options.config import load_config
from bgsub.outputs.run_record import Run
from bgsub.pipeline import run_separation


def separate(
    input: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    config: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Run:
    """Split a fixed camera's video into background and foreground, and write the results.

    Args:
        input: A video, a TIFF stack, or a folder or pattern of images.
        output: The folder to write; by default `<input stem>_bgsub` in the current one.
        config: A TOML file of options, which `options` override.
        options: The command's flags, with underscores: `solver="amanpgc"`, `min_area=200`.

    Returns:
        The content of run.json, with the folder's path as `folder`.

    Raises:
        BgsubError: An option, the input or the folder cannot be used. Nothing has been changed.
    """
    path = Path(input)
    if config is None:
        settings = make_options(**options)
    else:
        settings = load_config(Path(config)).options_for(path, options)
    return run_separation(path, None if output is None else Path(output), settings)

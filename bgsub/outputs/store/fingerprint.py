"""A cheap way to tell that the files behind a result have changed."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, cast

from bgsub.errors import InputError
from bgsub.options import Options

if TYPE_CHECKING:
    import numpy as np

    from bgsub.video import Source


def fingerprint(files: Iterable[Path], options: Options) -> str:
    """A digest of the name, size and modification time of `files` and of `option_files`."""
    digest = hashlib.sha256()
    for file in (*files, *option_files(options)):
        try:
            status = file.stat()
        except OSError as error:
            raise InputError(f"{file}: {error.strerror}") from error
        digest.update(os.fsencode(f"{file.name}/{status.st_size}/{status.st_mtime_ns}/"))
    return digest.hexdigest()[:32]


def source_fingerprint(source: "Source", options: Options) -> str:
    """As `fingerprint`, but an array in memory has no files and is known by its values."""
    of_files = fingerprint(source.files, options)
    if source.files:
        return of_files
    frames = cast("np.ndarray", source.input)
    digest = hashlib.sha256(f"{of_files}/{frames.shape}/{frames.dtype}/".encode())
    for frame in frames:
        digest.update(frame.tobytes())
    return digest.hexdigest()[:32]


def option_files(options: Options) -> list[Path]:
    """The files that the options name: regions, a saved model, a reference clip or its images."""
    return [file for path in options.named_files() for file in input_files(path)]


def input_files(path: Path) -> list[Path]:
    """The files that a video, a folder or a pattern stands for."""
    if path.is_file():
        return [path]
    from bgsub.video.find.recording import (
        locate,  # slow to import, and a plain file does not need it
    )

    return locate(path).files

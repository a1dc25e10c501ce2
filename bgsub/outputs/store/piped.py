"""An input that may be a pipe, and so can be had only once."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bgsub.errors import UsageError
from bgsub.options import Options
from bgsub.outputs.store.folder import ResultFolder
from bgsub.video import Input
from bgsub.video.find.pipes import copied, is_pipe, name_of
from bgsub.video.find.recording import named_paths


@contextmanager
def rereadable(
    input: Input,
    output: Path | None,
    options: Options,
    scheduler: str | None = None,
    suffix: str = "_bgsub",
) -> Iterator[Input]:
    """The input itself, or a pipe's copy. What would be refused anyway does not use a pipe up.

    Without an `output`, the result's folder is the input's name with this `suffix`.
    """
    paths = named_paths(input)
    if not (pipe := next(filter(is_pipe, paths), None)):
        yield input
        return
    if len(paths) > 1:
        raise UsageError(f"{pipe}: a pipe cannot be joined to other inputs")
    if scheduler is not None:
        raise UsageError(f"{pipe}: a cluster's workers cannot see a pipe; save it as a file")
    folder = output or Path(name_of(pipe)).stem + suffix
    with ResultFolder(folder, overwrite=options.overwrite, inputs=()):
        pass
    with copied(pipe) as copy:
        yield copy

"""Progress on standard error: bars on a terminal, notes anywhere."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bgsub.cli.terminal import complain, printable
from bgsub.runtime.progress import Progress


class QuietProgress(Progress):
    def warn(self, message: str) -> None:
        complain(f"warning: {message}")


class TerminalProgress(Progress):
    def __init__(self) -> None:
        self._bar: Any = None

    def stage(self, name: str, total: int | None) -> None:
        self.close()
        if sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(
                desc=printable(name), total=total, unit="", leave=False, dynamic_ncols=True
            )

    def advance(self, count: int = 1) -> None:
        if self._bar is not None:
            self._bar.update(count)

    def note(self, message: str) -> None:
        if self._bar is None:
            complain(message)
        else:
            with self._bar.external_write_mode(file=sys.stderr):
                complain(message)

    def warn(self, message: str) -> None:
        self.note(f"warning: {message}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


@contextmanager
def show_progress(quiet: bool) -> Iterator[Progress]:
    progress = TerminalProgress()
    try:
        yield QuietProgress() if quiet else progress
    finally:
        progress.close()

"""What a reader adds when its frames may come from several files."""

from pathlib import Path
from typing import Protocol, runtime_checkable


@runtime_checkable
class Assembled(Protocol):
    numbers: list[int] | None  # each frame's number, where the files' names give them

    def file_of(self, index: int) -> Path:
        """The file that holds the frame at this index."""

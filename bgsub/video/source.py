"""Any input as a repeatable stream of selected frames in one format."""

import threading
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from bgsub.errors import InputError
from bgsub.video.assembled import Assembled
from bgsub.video.colour import convert
from bgsub.video.geometry import check_size
from bgsub.video.movie import Movie
from bgsub.video.picture import Frame, Planes
from bgsub.video.reader import Notices, Reader
from bgsub.video.selection import Selection
from bgsub.video.threads import queue_length, read_ahead


class Source:
    """An opened input; see `open_source`. It holds no file open between passes."""

    def __init__(
        self,
        path: Path,
        name: str,
        files: list[Path],
        reader: Reader,
        notices: Notices,
        selection: Selection,
        scale: float,
        gray: bool,
    ) -> None:
        self.path = path
        self.name = name
        self.files = files
        self.format = replace(
            reader.format,
            width=max(1, round(reader.format.width * scale)),
            height=max(1, round(reader.format.height * scale)),
            chroma="gray" if gray else reader.format.chroma,
        )
        check_size(path, self.format.width, self.format.height)
        self.rate = reader.rate / selection.every
        self.count_hint = selection.count(reader.count_hint, reader.rate)
        self.codec = reader.codec
        self.sound_origin = reader.sound_origin if isinstance(reader, Movie) else None
        self._reader = reader
        self._notices = notices
        self._selection = selection
        self._numbers = reader.numbers if isinstance(reader, Assembled) else None

    @property
    def has_audio(self) -> bool:
        return self.sound_origin is not None

    @property
    def warnings(self) -> list[str]:
        """Complete once a pass has ended: damage shows only in decoding."""
        return self._notices.messages()

    def number(self, frame: Frame) -> int:
        """The number in the frame's own file name, or else its place counting from 1."""
        return self._numbers[frame.index] if self._numbers else frame.index + 1

    def file_of(self, frame_index: int) -> Path:
        """The file that holds a frame, given the frame's index in the whole input."""
        if isinstance(self._reader, Assembled):
            return self._reader.file_of(frame_index)
        return self.files[0]

    def frames(self) -> Generator[Frame, None, None]:
        """A fresh pass over the selected frames, decoded in a thread. Close it to stop early."""
        return read_ahead(self._selected, queue_length(self._reader.format))

    def _selected(self, stop: threading.Event) -> Generator[Frame, None, None]:
        wanted = self._selection.matcher()
        seen = selected = 0
        with closing(self._reader.read(wanted, stop)) as frames:
            for frame in frames:
                if self._selection.is_past(frame.index, frame.time):
                    break
                seen += 1
                if wanted(frame.index, frame.time):
                    selected += 1
                    yield Frame(frame.index, frame.time, partial(self._planes, frame))
        if not selected:
            raise InputError(f"{self.path}: no frame lies in the chosen range ({seen} before it)")

    def _planes(self, frame: Frame) -> Planes:
        return convert(frame.load(), self._reader.format, self.format)

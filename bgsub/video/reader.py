"""What a Source needs from the reader of one kind of input."""

from collections.abc import Callable, Collection, Generator
from fractions import Fraction
from pathlib import Path
from threading import Event
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from bgsub.errors import InputError
from bgsub.video.picture import Frame, PictureFormat
from bgsub.video.timeline import Position, Timeline

ASSUMED_RATE = Fraction(25)
COUNT = "\0"  # in a notice; no file has it in its name

Wanted = Callable[[int, Fraction], bool]  # is the frame at this index and time selected?


class Reader(Protocol):
    format: PictureFormat
    rate: (
        Fraction  # the usual one: pauses do not lower it, and only stamps say how long things last
    )
    count_hint: int | None
    codec: str

    def read(self, wanted: Wanted, stop: Event) -> Generator[Frame, None, None]:
        """Every frame in order, until `stop` is set. One that is not wanted need not load."""


@runtime_checkable
class RandomAccess(Protocol):
    """A reader that can go straight to a frame. Its `read` serves only if it has no timeline."""

    def timeline(self, end: Position | None = None) -> Timeline | None:
        """Every frame from index 0, or None if that cannot be known without decoding.

        Frames from `end` on will not be fetched, and need not be listed.
        """

    def fetch(self, indices: np.ndarray, stop: Event) -> Generator[Frame, None, None]:
        """The frames at these rising indices of the timeline, until `stop` is set.

        One that cannot be read is left out, and reported to the notices as damage.
        """


@runtime_checkable
class Stamped(Protocol):
    """A reader that has timestamps, even if it has no timeline."""

    def duration_hint(self, end: Position | None = None) -> Fraction | None:
        """About how many seconds it lasts, pauses included. It need not look beyond `end`."""


class Notice(NamedTuple):
    message: str  # in which COUNT stands for the number of `frames`
    frames: list[int]  # that it is about, if any


class Notices:
    """An input's warnings, one per topic however many passes or processes raise it."""

    def __init__(self, path: Path, strict: bool) -> None:
        self._path = path
        self._strict = strict
        self._by_topic: dict[str, str] = {}
        self._frames: dict[str, set[int]] = {}

    def warn(self, topic: str, message: str, frames: Collection[int] = ()) -> None:
        """Of messages about frames, that about the earliest is kept; of others, the latest."""
        known, earliest = self._frames.setdefault(topic, set()), min(frames, default=-1)
        if all(earliest <= frame for frame in tuple(known)):
            self._by_topic[topic] = message
        known.update(frames)

    def damage(self, topic: str, message: str, frames: Collection[int] = ()) -> None:
        if self._strict:
            raise InputError(f"{self._path}: {message.replace(COUNT, str(len(frames)))}")
        self.warn(topic, f"{message}; using what could be read", frames)

    def lost_packets(self, frames: Collection[int]) -> None:
        self.damage("packets", f"{COUNT} damaged packet(s) did not decode", frames)

    def flawed_frames(self, frames: Collection[int]) -> None:
        self.damage("frames", f"{COUNT} frame(s) have damaged parts", frames)

    def assume_rate(self, rate: Fraction) -> None:
        self.warn("rate", f"no timestamps; assuming {float(rate):g} frames a second (see --fps)")

    def by_topic(self) -> dict[str, Notice]:
        return {
            topic: Notice(message, sorted(self._frames[topic].copy()))
            for topic, message in self._by_topic.copy().items()
        }

    def messages(self) -> list[str]:
        return [
            f"{self._path}: {message.replace(COUNT, str(len(frames)))}"
            for message, frames in self.by_topic().values()
        ]


@runtime_checkable
class Assembled(Protocol):
    numbers: list[int] | None  # each frame's number, where the files' names give them

    def file_of(self, index: int) -> Path:
        """The file that holds the frame at this index."""

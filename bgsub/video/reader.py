"""What a Source needs from the reader of one kind of input."""

from collections.abc import Callable, Generator
from fractions import Fraction
from pathlib import Path
from threading import Event
from typing import Protocol, runtime_checkable

import numpy as np

from bgsub.errors import InputError
from bgsub.video.picture import Frame, PictureFormat
from bgsub.video.timeline import Position, Timeline

ASSUMED_RATE = Fraction(25)

Wanted = Callable[[int, Fraction], bool]  # is the frame at this index and time selected?


class Reader(Protocol):
    format: PictureFormat
    rate: Fraction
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


class Notices:
    """An input's warnings, one per topic however many passes raise it."""

    def __init__(self, path: Path, strict: bool) -> None:
        self._path = path
        self._strict = strict
        self._by_topic: dict[str, str] = {}

    def warn(self, topic: str, message: str) -> None:
        self._by_topic[topic] = f"{self._path}: {message}"

    def damage(self, topic: str, message: str) -> None:
        if self._strict:
            raise InputError(f"{self._path}: {message}")
        self.warn(topic, f"{message}; using what could be read")

    def lost_packets(self, count: int) -> None:
        self.damage("packets", f"{count} damaged packet(s) did not decode")

    def flawed_frames(self, count: int) -> None:
        self.damage("frames", f"{count} frame(s) have damaged parts")

    def assume_rate(self, rate: Fraction) -> None:
        self.warn("rate", f"no timestamps; assuming {float(rate):g} frames a second (see --fps)")

    def messages(self) -> list[str]:
        return list(self._by_topic.copy().values())

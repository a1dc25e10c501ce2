"""Separate one range of frames and write its per-frame outputs. Every run goes through here."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from bgsub.learning.learner import FitReport
from bgsub.model.model import Model, Span
from bgsub.outputs.frames.layers import open_layers
from bgsub.outputs.target import Target
from bgsub.pipeline.checkpoint import SegmentRecord
from bgsub.runtime.progress import Progress
from bgsub.separation.stream import MaskSettings, separate_frames
from bgsub.separation.unreliable import UnreliableIntervals
from bgsub.video import Frame

EVERY_FRAME = range(2**62)


class ShortLead(Exception):
    """Damage took some of the frames before the range."""


class NoFrames(Exception):
    """Damage took all frames of the range."""


@dataclass(frozen=True)
class Separated:
    """A recording whose per-frame outputs are staged."""

    segments: list[SegmentRecord]  # in order, and none empty
    logs: list[Path]  # their detection logs, if an output needs those
    pieces: list[Path]  # the folders with the pieces of a panorama
    reports: list[FitReport]
    model: Model  # the last
    seconds: dict[str, float]  # of "learn", and of "join" if there was one

    @property
    def camera_travels(self) -> bool:
        """At any time, far enough for a mosaic."""
        return any(report.camera_travels for report in self.reports)


def separate_range(
    target: Target,
    settings: MaskSettings,
    frames: Iterable[Frame],
    spans: Iterable[Span],
    progress: Progress,
    indices: range = EVERY_FRAME,
    lead: int = 0,
) -> SegmentRecord:
    """Stage the outputs of the frames with these `indices` in the target's folder.

    The other `frames` are context, and at least `lead` of them must come before. The record's rows
    count from the first frame that is written.
    """
    separations = separate_frames(frames, target.source.format, spans, settings, threaded=True)
    unreliable = UnreliableIntervals()
    with open_layers(target) as layers, closing(separations):
        for separation in separations:
            if (index := separation.frame.index) < indices.start:
                lead -= 1
                layers.remember(separation)
            elif index in indices:
                if lead > 0:
                    raise ShortLead
                layers.write(separation)
                unreliable.add(separation)
                progress.advance()
            if index >= indices[-1]:
                break
        if not layers.frames:
            raise NoFrames
    count = layers.frames
    return SegmentRecord(0, count, count, layers.foreground_pixels, unreliable, layers.files)

"""Events as a table, as clips of the input, and as thumbnails."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import cv2
import numpy as np

from bgsub.analysis.events import Event
from bgsub.outputs.frames.contrast import ContrastStretch
from bgsub.outputs.frames.pictures import TINT, shown_size
from bgsub.outputs.reports.tables import write_csv
from bgsub.outputs.store.names import event_name
from bgsub.outputs.target import Target
from bgsub.runtime.cores import share_cores
from bgsub.runtime.progress import Progress
from bgsub.video import Frame, VideoWriter
from bgsub.video.encode.excerpts import (
    Cut,
    budget_for,
    cut_clips,
    frame_sizes,
    frames_at,
    write_jpeg,
)

COLUMNS = (
    *("event", "start", "end", "start_frame", "end_frame", "start_clock", "duration"),
    *("peak_time", "peak_area", "peak_x", "peak_y", "file"),
)

_THUMBNAIL_SIDE = 320  # pixels
_BOX_MARGIN = 3  # pixels of a thumbnail, so that the box does not hide a small object


def write_events(target: Target, events: Sequence[Event]) -> None:
    def row(number: int, event: Event) -> tuple[object, ...]:
        start, end = event.first.time, event.last.end
        x, y, *_, area = target.in_input_pixels(event.peak)
        return (
            *(number, round(start, 6), round(end, 6), event.first.frame, event.last.end_frame),
            *(clock(start), round(end - start, 6), round(event.peak_at.time, 6), area, x, y),
            target.file_name(event.first.frame),
        )

    rows = (row(number, event) for number, event in enumerate(events, 1))
    write_csv(target.folder.stage(*target.files["events"]), COLUMNS, rows)


def clock(seconds: float) -> str:
    """As in 01:02:03.450, which `--start` reads too."""
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{milliseconds / 1000:06.3f}"


def write_clips(target: Target, events: Sequence[Event], folder: Path, progress: Progress) -> None:
    """Every frame of the input around each event, in its own size and colours, with its sound."""
    source, options = target.source.whole(), target.options
    stretch = ContrastStretch(source.format, target.stretch.levels)

    sizes = frame_sizes(source) if events else np.empty(0)

    @contextmanager
    def clip(number: int, event: Event) -> Iterator[Callable[[Frame], None]]:
        path = folder / event_name(number, ".mp4")
        first = event.first.frame - round(options.before * source.rate)
        budget = budget_for(sizes, first, event.last.end_frame + round(options.after * source.rate))
        # With more threads, x264's rate control would not give the same bytes twice.
        threads = 1 if budget else share_cores()
        with VideoWriter(
            path, stretch.format, source.rate, "h264", audio=source, threads=threads, budget=budget
        ) as video:
            yield lambda frame: video.write(stretch.show(frame.planes), frame.time)
        progress.advance()

    progress.stage("cutting clips", len(events))
    cuts = [
        Cut(event.first.time - options.before, event.last.end + options.after, clip(number, event))
        for number, event in enumerate(events, 1)
    ]
    cut_clips(source, cuts)


def write_thumbnails(target: Target, events: Sequence[Event], folders: Sequence[Path]) -> None:
    """Each event at its peak, with a box around what moves, into each of the folders."""
    format = target.source.format
    size = shown_size(format, _THUMBNAIL_SIDE)
    across, down = size[0] / format.width, size[1] / format.height
    peaks = {event.peak_at.frame: (number, event.peak) for number, event in enumerate(events, 1)}
    for frame in frames_at(target.source, list(peaks)):
        number, peak = peaks[frame.index]
        picture = target.stretch.rgb(frame.planes, size)
        left, top = round(peak.left * across) - _BOX_MARGIN, round(peak.top * down) - _BOX_MARGIN
        width, height = round(peak.width * across), round(peak.height * down)
        cv2.rectangle(
            picture, (left, top, width + 2 * _BOX_MARGIN, height + 2 * _BOX_MARGIN), TINT, 2
        )
        for folder in folders:
            write_jpeg(folder / event_name(number, ".jpg"), picture)

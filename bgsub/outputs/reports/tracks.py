"""Tracks as a table, as paths on the plate, and as ids in the overlay."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import cv2
import numpy as np

from bgsub.analysis.objects import Blob, paint
from bgsub.analysis.tracking.tracker import Positions
from bgsub.errors import InputError
from bgsub.outputs.frames import pictures
from bgsub.outputs.frames.stills import dimmed
from bgsub.outputs.reports.tables import open_csv
from bgsub.outputs.target import Target
from bgsub.video import write_png

COLUMNS = (
    *("frame", "time", "id", "x", "y"),
    *("left", "top", "width", "height", "area", "inferred", "file"),
)

Write = Callable[[Positions], None]

_SHORTEST_STROKE = 2.0  # pixels; a path is not drawn on while its animal only trembles
_LONGEST_STROKE = 3.0  # extents, out of a gap; nothing is known of the way across a longer one
_MOST_LABELS = 60  # more would hide the paths


@contextmanager
def open_table(target: Target) -> Iterator[Write]:
    def write(frame: Positions) -> None:
        if not frame.positions:
            return
        index, time = frame.record.frame, round(frame.record.time, 6)
        file = target.file_name(index)
        for id, blob, inferred, arena, _ in frame.positions:
            row = index, time, id, *target.in_input_pixels(blob), int(inferred), file
            write_row((*row, arena) if arena else row)

    columns = (*COLUMNS, "arena") if target.options.arena else COLUMNS
    with open_csv(target.folder.stage(target.files["tracks"][0]), columns) as write_row:
        yield write


@contextmanager
def open_paths(target: Target, scene: np.ndarray) -> Iterator[Write]:
    """tracks.png: each path in its id's colour on the RGB `scene`, with the id where it starts."""
    picture = dimmed(scene)
    thickness = max(1, round(min(picture.shape[:2]) / 400))
    starts: dict[int, Blob] = {}
    pens: dict[int, Blob] = {}

    def write(frame: Positions) -> None:
        nonlocal pens
        earlier, pens = pens, {}
        for id, blob, *_ in frame.positions:
            if id <= _MOST_LABELS:
                starts.setdefault(id, blob)
            pen = pens[id] = earlier.get(id, blob)
            length = abs(blob.position - pen.position)
            if length >= _SHORTEST_STROKE or not blob.area:
                if pen.area or length <= _LONGEST_STROKE * blob.extent:
                    ends = (round(pen.x), round(pen.y)), (round(blob.x), round(blob.y))
                    cv2.line(picture, *ends, pictures.id_colour(id), thickness, cv2.LINE_AA)
                pens[id] = blob

    yield write
    for id, blob in starts.items():
        pictures.label_rgb(picture, id, blob.x, blob.y)
    write_png(target.folder.stage(target.files["tracks"][1]), picture)


@contextmanager
def open_overlay(target: Target) -> Iterator[Write]:
    """overlay.mp4, from another pass over the input and from the recorded masks."""
    source, stretch = target.source, target.stretch
    screen = pictures.screen_format(stretch.format)

    def write(tracked: Positions) -> None:
        frame = next(frames, None)
        if frame is None or frame.index != tracked.record.frame:
            raise InputError(f"{source.path}: changed while it was being read")
        mask = paint(tracked.record.runs, (screen.height, screen.width))
        planes = pictures.highlighted(stretch.show(frame.planes), mask, stretch.format)
        for id, blob, *_ in tracked.positions:
            pictures.label_planes(planes, screen, id, blob.x, blob.top)
        video.write(planes, frame.time)

    with (
        closing(source.frames()) as frames,
        target.open_video("overlay", "h264", screen) as video,
    ):
        yield write

"""What the writers of one run have in common."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from bgsub.analysis.measures import Layout
from bgsub.analysis.objects import Blob
from bgsub.analysis.tracking.arenas import arena_map
from bgsub.options import Options
from bgsub.outputs.frames.contrast import ContrastStretch
from bgsub.outputs.store.folder import ResultFolder
from bgsub.outputs.store.names import output_files, without_fixed_view
from bgsub.runtime.cores import share_cores
from bgsub.video import PictureFormat, Source, VideoKind, VideoWriter, join_videos


@dataclass(frozen=True)
class SegmentFolder:
    """Takes a segment's part of each per-frame output, in place of the result's folder."""

    path: Path

    def stage(self, name: str) -> Path:
        return self.path / name

    scratch = stage


@dataclass(frozen=True)
class Target:
    folder: ResultFolder | SegmentFolder
    source: Source
    options: Options
    camera_travels: bool = False  # which is known once all frames are separated

    @cached_property
    def files(self) -> dict[str, list[str]]:
        """Of each output that is asked for, without those that have no meaning."""
        files = output_files(self.options)
        return without_fixed_view(files) if self.camera_travels else files

    @property
    def needs_changes(self) -> bool:
        """Whether each object must be compared with the picture of a moment ago."""
        return any(output in self.files for output in ("events", "clips", "tracks"))

    @cached_property
    def stretch(self) -> ContrastStretch:
        return ContrastStretch.of(self.source)

    def arenas(self) -> np.ndarray | None:
        """See `arena_map`."""
        return arena_map(self.source.format, self.options, self.source.path)

    def layout(self) -> Layout:
        return Layout.of(self.source.format, self.options, self.source.path)

    def in_folder(self, folder: SegmentFolder) -> "Target":
        """The same for a segment. The stretch is measured once for all of them."""
        target = replace(self, folder=folder)
        target.__dict__["stretch"] = self.stretch
        return target

    @contextmanager
    def open_video(
        self, output: str, kind: VideoKind, format: PictureFormat
    ) -> Iterator[VideoWriter]:
        source, (name,) = self.source, self.files[output]
        segment = isinstance(self.folder, SegmentFolder)
        audio = None if segment else self._audio(name)
        # Encoders that run side by side already fill the cores; more threads only add overhead.
        videos = sum(names[0].endswith((".mp4", ".mkv", ".mov")) for names in self.files.values())
        threads = share_cores(videos + 1)
        path = self.folder.stage(name)
        with VideoWriter(
            path,
            format,
            source.rate,
            kind,
            audio=audio,
            source=source,
            threads=threads,
            segment=segment,
        ) as video:
            yield video

    def join_video(self, output: str, segments: Sequence[Path]) -> None:
        (name,) = self.files[output]
        join_videos(segments, self.folder.stage(name), audio=self._audio(name), source=self.source)

    def _audio(self, name: str) -> Source | None:
        return self.source if self.options.keep_audio and name.endswith(".mp4") else None

    def file_name(self, frame: int) -> str:
        return self.source.file_of(frame).name

    def in_input_pixels(self, blob: Blob) -> tuple[float, float, int, int, int, int, int]:
        """The centroid, the box and the area, as they are before `scale`."""
        x, y, left, top, width, height, area = blob[:7]
        zoom = 1 / self.options.scale
        return (
            round((x + 0.5) * zoom - 0.5, 2),
            round((y + 0.5) * zoom - 0.5, 2),
            round(left * zoom),
            round(top * zoom),
            round(width * zoom),
            round(height * zoom),
            round(area * zoom**2),
        )

"""What the writers of one run have in common."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from bgsub.analysis.objects import Blob
from bgsub.options import Options
from bgsub.outputs.folder import ResultFolder
from bgsub.outputs.names import output_files
from bgsub.outputs.viewing import ContrastStretch
from bgsub.runtime.threads import thread_count
from bgsub.video import PictureFormat, Planes, Source, VideoKind, VideoWriter


@dataclass(frozen=True)
class Target:
    folder: ResultFolder
    source: Source
    options: Options

    @cached_property
    def files(self) -> dict[str, list[str]]:
        """Of each output that is asked for."""
        return output_files(self.options)

    @cached_property
    def stretch(self) -> ContrastStretch:
        return ContrastStretch.of(self.source)

    @contextmanager
    def open_video(
        self, output: str, kind: VideoKind, format: PictureFormat
    ) -> Iterator[Callable[[Planes, Fraction], None]]:
        source, (name,) = self.source, self.files[output]
        audio = source if self.options.keep_audio and kind == "h264" else None
        # Encoders that run side by side already fill the cores; more threads only add overhead.
        videos = sum(names[0].endswith((".mp4", ".mkv", ".mov")) for names in self.files.values())
        threads = -(-thread_count() // (videos + 1))
        path = self.folder.stage(name)
        with VideoWriter(
            path, format, source.rate, kind, audio=audio, source=source, threads=threads
        ) as video:
            yield video.write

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

"""The outputs that have something for every frame, written as the frames stream past."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass

import cv2

from bgsub.options import Options
from bgsub.outputs import pictures
from bgsub.outputs.activity import open_activity
from bgsub.outputs.folder import ResultFolder
from bgsub.outputs.names import file_names, mask_image, output_files
from bgsub.outputs.panels import single_sheet
from bgsub.runtime.threads import thread_count
from bgsub.separation.result import Separation
from bgsub.video import PictureFormat, Planes, Source, VideoKind, VideoWriter, write_png

Write = Callable[[Separation], None]


class Layers:
    """The open per-frame outputs of a run, and a tally of what they were given."""

    def __init__(self, writers: list[Write], files: dict[str, list[str]]) -> None:
        self.files = files
        self.frames = 0
        self._writers = writers
        self._foreground_pixels = 0
        self._pixels = 0

    @property
    def foreground_share(self) -> float:
        return self._foreground_pixels / max(1, self._pixels)

    def write(self, separation: Separation) -> None:
        for write in self._writers:
            write(separation)
        self.frames += 1
        self._foreground_pixels += cv2.countNonZero(separation.mask)
        self._pixels += separation.mask.size


@contextmanager
def open_layers(folder: ResultFolder, source: Source, options: Options) -> Iterator[Layers]:
    """Stage the per-frame outputs that `options` ask for. They are whole once this exits."""
    with ExitStack() as stack:
        writers, files = [], {}
        for output, names in output_files(options).items():
            if layer := _layer(output, _Target(folder, names[0], source, options)):
                writers.append(stack.enter_context(layer))
                files[output] = names
        yield Layers(writers, files)


@dataclass(frozen=True)
class _Target:
    folder: ResultFolder
    name: str
    source: Source
    options: Options


def _layer(output: str, target: _Target) -> AbstractContextManager[Write] | None:
    format = target.source.format
    faithful: VideoKind = "lossless" if target.options.lossless else "h264"
    match output:
        case "background":
            return _video(target, faithful, format, lambda s: s.background)
        case "residual":
            return _video(
                target,
                faithful,
                format,
                lambda s: pictures.difference(s.frame.planes, s.background, format),
            )
        case "foreground":
            return _video(
                target, "h264", format, lambda s: pictures.on_black(s.frame.planes, s.mask, format)
            )
        case "overlay":
            return _video(
                target,
                "h264",
                pictures.screen_format(format),
                lambda s: pictures.highlighted(s.frame.planes, s.mask, format),
            )
        case "mask":
            return _video(target, "mask", format, lambda s: (s.mask,))
        case "cutout":
            return _video(target, "alpha", format, lambda s: (*s.frame.planes, s.mask))
        case "comparison":
            return _comparison(target)
        case "masks":
            return _mask_images(target)
        case "activity":
            return open_activity(target.folder, format)
    return None  # written once, not per frame


@contextmanager
def _video(
    target: _Target, kind: VideoKind, format: PictureFormat, draw: Callable[[Separation], Planes]
) -> Iterator[Write]:
    source, options = target.source, target.options
    audio = source if options.keep_audio and kind == "h264" else None
    path = target.folder.stage(target.name)
    # Encoders that run side by side already fill the cores; more threads only add overhead.
    videos = sum(name.endswith((".mp4", ".mkv", ".mov")) for name in file_names(options))
    threads = -(-thread_count() // (videos + 1))
    with VideoWriter(
        path, format, source.rate, kind, audio=audio, source=source, threads=threads
    ) as out:
        yield lambda separation: out.write(draw(separation), separation.frame.time)


def _comparison(target: _Target) -> AbstractContextManager[Write]:
    sheet = single_sheet(target.source.format)

    def draw(separation: Separation) -> Planes:
        frame, background = map(sheet.panel, (separation.frame.planes, separation.background))
        sheet.show(0, frame, background, separation.mask)
        return sheet.picture()

    return _video(target, "h264", sheet.format, draw)


@contextmanager
def _mask_images(target: _Target) -> Iterator[Write]:
    images = target.folder.stage(target.name)
    images.mkdir()
    yield lambda s: write_png(images / mask_image(target.source.number(s.frame)), s.mask)

"""The outputs that have something for every frame, written as the frames stream past."""

import operator
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from pathlib import Path

from bgsub.analysis.detection_log import DetectionLogWriter
from bgsub.errors import OutputError
from bgsub.outputs.frames import pictures
from bgsub.outputs.frames.cutout import Cutouts
from bgsub.outputs.frames.panels import Sheet
from bgsub.outputs.store.names import mask_image
from bgsub.outputs.target import Target
from bgsub.separation.result import Separation
from bgsub.settings import watched
from bgsub.video import PictureFormat, Planes, Strips, VideoKind, write_png
from bgsub.video.encode.encodings import LONGEST_SIDES, mask_format

DETECTION_LOG = "objects.npz"

Write = Callable[[Separation], None]


class Layers:
    """The open per-frame outputs of a run, and a tally of what they were given.

    `detection_log` records the objects, if an output of analytics.py needs them.
    """

    def __init__(
        self,
        writers: list[Write],
        files: dict[str, list[str]],
        detection_log: DetectionLogWriter | None,
    ) -> None:
        self.files = files
        self.frames = 0
        self.detection_log = detection_log
        self._writers = [*writers, detection_log.write] if detection_log else writers
        self.foreground_pixels = 0

    def remember(self, separation: Separation) -> None:
        """Take a frame that comes before the first to be written."""
        if self.detection_log:
            self.detection_log.remember(separation)

    def write(self, separation: Separation) -> None:
        for write in self._writers:
            write(separation)
        self.frames += 1
        self.foreground_pixels += separation.area


@contextmanager
def open_layers(target: Target) -> Iterator[Layers]:
    """Stage the per-frame outputs that are asked for. They are whole once this exits."""
    with ExitStack() as stack:
        writers, files, format = [], {}, target.source.format
        cutouts = cache(lambda: Cutouts(format, watched(target.options, format)))
        for output, names in target.files.items():
            if layer := _layer(output, target, cutouts):
                writers.append(stack.enter_context(layer))
                files[output] = names
        detection_log = _detection_log(target)
        yield Layers(writers, files, detection_log and stack.enter_context(detection_log))


def check_sizes(target: Target) -> None:
    """Refuse, before any work, a picture that a video cannot hold or that a region misses."""
    if "tracks" in target.files:
        target.arenas()
    if "measures" in target.files:
        target.layout()
    for output, (name, *_) in target.files.items():
        source = target.source.whole() if output == "clips" else target.source
        suffix = ".mp4" if output == "clips" else Path(name).suffix
        longest, format = LONGEST_SIDES.get(suffix), source.format
        if longest and output != "comparison" and max(format.width, format.height) > longest:
            advice = "" if output == "clips" else "use --scale, or "
            raise OutputError(
                f"{source.path}: is {format.width}×{format.height}, and {name} can hold at most "
                f"{longest} pixels on a side; {advice}choose other --outputs"
            )


def _detection_log(target: Target) -> DetectionLogWriter | None:
    changes = target.needs_changes
    shapes, visits = "tracks" in target.files, "activity" in target.files
    if not changes and not visits:
        return None
    return DetectionLogWriter(
        target.folder.scratch(DETECTION_LOG),
        changes=changes,
        shapes=shapes,
        visits=visits,
        watched=watched(target.options, target.source.format),
        counted=bool(target.options.count),
    )


def _layer(
    output: str, target: Target, cutouts: Callable[[], Cutouts]
) -> AbstractContextManager[Write] | None:
    format, lossless = target.source.format, target.options.lossless

    def video(
        kind: VideoKind, format: PictureFormat, draw: Callable[[Separation], Planes]
    ) -> AbstractContextManager[Write]:
        return _video(target, output, kind, format, draw)

    def residual(separation: Separation) -> Planes:
        return pictures.difference(separation.frame.planes, separation.background, format)

    match output:
        case "background" if lossless:
            return video("lossless", format, lambda s: s.background)
        case "residual" if lossless:
            return video("lossless", format, residual)
        case "mask":
            return video("mask", format, lambda s: (s.mask,))
        case "cutout":
            return video("alpha", cutouts().format, cutouts().cutout)
        case "matte":
            return video("lossless", mask_format(format), cutouts().matte)
        case "masks":
            return _mask_images(target)
        case "overlay" if "tracks" in target.files:
            return None  # it shows ids, so it is drawn once they are known
        case "background" | "residual" | "foreground" | "overlay" | "comparison":
            return video("h264", *_viewing_copy(output, target, residual))
    return None  # written once, not per frame


def _viewing_copy(
    output: str, target: Target, residual: Callable[[Separation], Planes]
) -> tuple[PictureFormat, Callable[[Separation], Planes]]:
    """The format of an MP4's pictures, and how to draw one."""
    show, format = target.stretch.show, target.stretch.format
    match output:
        case "background":
            return format, _backgrounds(show)
        case "residual":
            return format, lambda s: target.stretch.show_difference(residual(s))
        case "foreground":
            return format, lambda s: pictures.on_black(
                show(s.frame.planes), s.mask, format, s.strips
            )
        case "overlay":
            screen = pictures.screen_format(format)
            return screen, lambda s: pictures.highlighted(show(s.frame.planes), s.mask, format)
    sheet = Sheet(format)

    def comparison(separation: Separation) -> Planes:
        frame, background = map(show, (separation.frame.planes, separation.background))
        return sheet.draw(frame, background, separation.mask)

    return sheet.format, comparison


def _backgrounds(show: Callable[[Planes], Planes]) -> Callable[[Separation], Planes]:
    """A background that holds still stays the same arrays, which cost the writer nothing."""
    given: Planes = ()
    shown: Planes = ()

    def draw(separation: Separation) -> Planes:
        nonlocal given, shown
        if not given or not all(map(operator.is_, given, separation.background)):
            given, shown = separation.background, show(separation.background)
        return shown

    return draw


@contextmanager
def _video(
    target: Target,
    output: str,
    kind: VideoKind,
    format: PictureFormat,
    draw: Callable[[Separation], Planes],
) -> Iterator[Write]:
    is_black_around = output in ("mask", "foreground")
    before: Strips = ()

    def write(separation: Separation) -> None:
        nonlocal before
        changed = [*before, *separation.strips] if is_black_around else None
        video.write(draw(separation), separation.frame.time, changed)
        before = separation.strips

    with target.open_video(output, kind, format) as video:
        yield write


@contextmanager
def _mask_images(target: Target) -> Iterator[Write]:
    images = target.folder.stage(*target.files["masks"])
    images.mkdir(exist_ok=True)  # a segment may begin again
    yield lambda s: write_png(images / mask_image(target.source.number(s.frame)), s.mask)

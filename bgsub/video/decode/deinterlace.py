"""Deinterlacing that gives one frame for each frame."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from itertools import chain, groupby, islice

import av
import av.filter

Stamped = tuple[av.VideoFrame, int]


def deinterlaced(frames: Iterable[Stamped]) -> Generator[Stamped, None, None]:
    """Filter the frames that are flagged as interlaced. Progressive video passes untouched.

    A frame's result depends on the frames before and after it, and on no others.
    """
    for _, run in groupby(frames, _layout):  # a filter is built for one size and pixel format
        before: list[Stamped] = []
        for item in run:
            if item[0].interlaced_frame:
                filtered = _filtered(item[0], chain(before, [item], run))  # noqa: B031
                yield from islice(filtered, len(before), None)
            else:
                before = [item]
                yield item


def _layout(item: Stamped) -> tuple[int, int, str]:
    return item[0].width, item[0].height, item[0].format.name


def _filtered(first: av.VideoFrame, frames: Iterable[Stamped]) -> Iterator[Stamped]:
    # Packed pixels are converted on the way in, to the matrix and range that are declared here.
    source = (
        f"video_size={first.width}x{first.height}:pix_fmt={first.format.name}:time_base=1"
        f":pixel_aspect=1:colorspace={int(first.colorspace)}:range={int(first.color_range)}"
    )
    graph = av.filter.Graph()
    graph.link_nodes(
        graph.add("buffer", source),
        graph.add("yadif", "mode=send_frame:deint=interlaced"),
        graph.add("buffersink"),
    ).configure()
    stamps: deque[int] = deque()  # the filter rewrites timestamps, so carry them past

    def ready() -> Iterator[Stamped]:
        while True:
            try:
                frame = graph.vpull()
            except (av.BlockingIOError, av.EOFError):
                return
            yield frame, stamps.popleft()

    for count, (frame, stamp) in enumerate(frames):
        frame.pts = count
        stamps.append(stamp)
        graph.vpush(frame)
        yield from ready()
    graph.vpush(None)
    yield from ready()

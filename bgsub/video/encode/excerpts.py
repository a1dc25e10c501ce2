"""Parts of an input: single frames, and clips.

Clips are encoded anew. Copying the stream would be quicker, but could start only at an I-frame.
"""

from array import array
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

from bgsub.errors import InputError
from bgsub.video.encode.encodings import BitBudget
from bgsub.video.files import open_container
from bgsub.video.picture import Frame
from bgsub.video.source import Source

_ROUNDING = 1e-6  # seconds; times come here as floats
_JPEG_QUALITY = 85
_KEY_INTERVAL = 300  # frames; few recorders leave more between two key frames
_HEADROOM = 1.2  # times the input's bits, since encoding anew loses something


class Cut(NamedTuple):
    begin: float  # seconds
    end: float  # excluded
    writer: AbstractContextManager[Callable[[Frame], None]]  # not yet entered


def cut_clips(source: Source, cuts: Sequence[Cut]) -> None:
    """Give each cut's writer its frames. Cuts are in order, and may overlap.

    No frame is decoded twice, and those between cuts only if the input cannot be sought.
    """
    waiting, timeline = deque(cuts), source.timeline()
    while waiting:
        first = None
        if timeline is not None:
            row = timeline.rows_before(Fraction(waiting[0].begin - _ROUNDING))
            first = int(timeline.indices[min(row, len(timeline) - 1)])
        with closing(source.frames(first)) as frames:
            if not _feed(frames, waiting, stop_when_idle=timeline is not None):
                return


def _feed(frames: Iterator[Frame], waiting: deque[Cut], stop_when_idle: bool) -> bool:
    """Write the waiting cuts as they fall due. Returns whether frames are left."""
    running: deque[tuple[float, Callable[[Frame], None], ExitStack]] = deque()
    with ExitStack() as all_running:
        for frame in frames:
            time = float(frame.time) + _ROUNDING
            while running and running[0][0] <= time:
                running.popleft()[2].close()
            while waiting and waiting[0].begin <= time:
                cut, stack = waiting.popleft(), all_running.enter_context(ExitStack())
                running.append((cut.end, stack.enter_context(cut.writer), stack))
            for _, write, _ in running:
                write(frame)
            if not running and (stop_when_idle or not waiting):
                return True
    return False


def frame_sizes(source: Source) -> np.ndarray:
    """The bytes that each frame takes in the input, in stored order. Images have none."""
    sizes = array("q")
    with suppress(av.FFmpegError, InputError, IndexError):  # no movie, or damage that was warned of
        for path in source.files:
            with open_container(path) as file:
                if "image2" in file.format.name or file.format.name.endswith("_pipe"):
                    break
                sizes.extend(packet.size for packet in file.demux(video=0) if packet.size)
    return np.array(sizes)


def budget_for(sizes: np.ndarray, first: int, end: int) -> BitBudget | None:
    """For a clip of these frames: about what the input spent on them, if `frame_sizes` knows."""
    if not len(own := sizes[max(0, first) : end]):
        return None
    # The input's key frame may lie before the clip, which needs one of its own.
    largest = sizes[max(0, first - _KEY_INTERVAL) : end].max()
    return BitBudget(8 * _HEADROOM * float(own.mean()), 8 * _HEADROOM * float(largest))


def frames_at(source: Source, indices: Sequence[int]) -> Iterator[Frame]:
    """The frames with these rising indices: by seeking if it can be, and else in one pass."""
    wanted = set(indices)
    if source.timeline() is not None:
        ranges = [(index, index) for index in indices]
    else:
        ranges = [(indices[0], indices[-1])] if indices else []
    for first, last in ranges:
        with closing(source.frames(first, last)) as frames:
            yield from (frame for frame in frames if frame.index in wanted)


def write_jpeg(path: Path, rgb: np.ndarray) -> None:
    from PIL import Image  # few runs need it

    Image.fromarray(rgb).save(path, "JPEG", quality=_JPEG_QUALITY)

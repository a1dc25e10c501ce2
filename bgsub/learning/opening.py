"""Open an input as the options select it. This loads no kernels, and so is quick to import."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from bgsub.options import Options
from bgsub.runtime.threads import limit_threads, thread_count
from bgsub.video import Input, Source, open_source

SAMPLED_FRAMES = 128  # more hardly change a score
# Bytes of a short clip's decoded frames, which then are not decoded again. Fresh memory costs about
# as much as decoding H.264, and it holds up learning, while a second decode runs beside the masks.
MOST_KEPT = 256 << 20

_SHORT = 3000  # frames; in a longer run, the time of the imports does not count
_EARLY_SHARE = 20  # one part in so many of the memory budget is taken before that is shared out
_FEWEST_EARLY = 32  # frames; larger ones may not fit the budget at all
_SELECTION = (
    "start",
    "end",
    "every",
    "scale",
    "gray",
    "fps",
    "channel",
    "slice",
    "strict",
    "threads",
)


class Opened(NamedTuple):
    source: Source
    seconds: float  # that opening took


def open_input(path: Input, options: Options, **changes: Any) -> Source:
    """`path` as the options select it."""
    selection = {name: getattr(options, name) for name in _SELECTION} | changes
    return open_source(path, **selection)


def open_for_jobs(path: Input, options: Options) -> Opened:
    """The same, for jobs that each decode with their own share of the threads."""
    began = time.perf_counter()
    with limit_threads(options.threads):
        source = open_input(path, options, threads=None)
        source.timeline()
    return Opened(source, time.perf_counter() - began)


@contextmanager
def sampling_early(source: Source, options: Options) -> Iterator[None]:
    """Have idle cores read the frames that will probably be learned from."""
    count, size = len(source.timeline() or ()), source.largest_frame
    room = options.max_memory // _EARLY_SHARE
    is_sampled = not (options.plain or options.model or options.learn_from or options.resume)
    is_worthwhile = count * size > MOST_KEPT and count <= _SHORT and room >= _FEWEST_EARLY * size
    try:
        with limit_threads(options.threads):
            if is_sampled and is_worthwhile and thread_count() > 1:
                source.begin_sample(SAMPLED_FRAMES, room)
        yield
    finally:
        source.drop_begun_sample()

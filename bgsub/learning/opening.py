"""Open an input as the options select it. This loads no kernels, and so is quick to import."""

import time
from concurrent.futures import Future
from typing import Any, NamedTuple

from bgsub.learning.sampled_frames import SampledFrames
from bgsub.options import Options
from bgsub.runtime.threads import limit_threads
from bgsub.video import Input, Source, open_source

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
    # Of its single window, if that is being read already. It is taken out, so that it can be freed.
    samples: list["Future[SampledFrames | None]"] | None = None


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

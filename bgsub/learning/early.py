"""Read the frames to learn from on idle cores, while the kernels are still being imported."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import takewhile
from threading import Event

from bgsub.learning.budget import MOST_KEPT, plan_memory
from bgsub.learning.opening import Opened
from bgsub.learning.sampled_frames import SampledFrames, gather
from bgsub.learning.shots.windows import plan_windows
from bgsub.options import Options
from bgsub.runtime.threads import limit_threads, thread_count


@contextmanager
def sampling_early(opened: Opened, options: Options) -> Iterator[Opened]:
    """The input with its sample under way, if it has a single window and that gains time."""
    source, unwanted = opened.source, Event()
    count = len(source.timeline() or ())
    is_sampled = not (options.plain or options.model or options.learn_from or options.resume)
    is_kept = count * source.largest_frame <= MOST_KEPT
    with limit_threads(options.threads):
        windows = [] if is_kept or not is_sampled else plan_windows(source, options.window)
        if len(windows) != 1 or thread_count() == 1:
            yield opened
            return
        plan = plan_memory(source.path, source.format, count, options)

        def read() -> SampledFrames | None:
            with closing(source.sample(most=plan.sampled_frames)) as frames:
                return gather(
                    takewhile(lambda _: not unwanted.is_set(), frames), source.format, plan
                )

        with ThreadPoolExecutor(1, "bgsub-sample") as pool:
            try:
                yield opened._replace(samples=[pool.submit(read)])
            finally:
                unwanted.set()

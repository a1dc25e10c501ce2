"""An ordered parallel map and a read-ahead, both bounded and built on `ThreadPoolExecutor`.

With one core, both work in the caller's thread: handing items over would cost a tenth of a run.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

from bgsub.runtime.cores import share_cores

Item = TypeVar("Item")
Result = TypeVar("Result")
# Makes a generator, which ends soon after the event is set even if it has nothing to yield.
Producer = Callable[[threading.Event], Generator[Item, None, None]]

_END: Any = object()
_this_thread = threading.local()


def lazy_map(
    function: Callable[[Item], Result], items: Iterable[Item], ahead: int
) -> Generator[Result, None, None]:
    """`map(function, items)` on the process's thread pool, up to `ahead` items beyond the reader.

    Only the caller's thread advances `items`, so maps may be chained. A map within `function` runs
    serially. An error is raised in its item's turn.
    """
    threads = share_cores()
    if threads == 1 or not ahead or hasattr(_this_thread, "is_in_pool"):
        yield from map(function, items)
        return
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(_pool(threads).submit(function, item))
            del item  # so that it is freed when its call ends
            if len(pending) > ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except KeyboardInterrupt:
        # A thread that was starting just then is unknown to the pool, and would block the exit.
        _pool(threads).shutdown(wait=False)
        _pool.cache_clear()
        raise
    finally:
        for future in pending:
            future.cancel()


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """All results of a `lazy_map` at once."""
    items = list(items)
    return list(lazy_map(function, items, ahead=len(items) - 1))


def read_ahead(
    produce: Producer[Item], ahead: int, head_start: int = 0
) -> Generator[Item, None, None]:
    """Run a generator in a thread of its own, up to `ahead` items beyond the reader.

    At first it may get `head_start` items ahead. Close the result to stop it.
    """
    stop = threading.Event()
    items = produce(stop)
    if share_cores() == 1:
        yield from items
        return
    thread = ThreadPoolExecutor(1, "bgsub-read")
    try:
        at_first = max(ahead, 1 + head_start)
        pending = deque(thread.submit(next, items, _END) for _ in range(at_first))
        while (item := pending.popleft().result()) is not _END:
            if len(pending) < max(1, ahead):
                pending.append(thread.submit(next, items, _END))
            yield item
    finally:
        stop.set()
        # The collector may close an abandoned generator in that very thread, or as Python exits.
        # And Ctrl-C may have come while the thread was starting, so that it cannot be joined.
        with suppress(RuntimeError, ValueError):
            thread.shutdown(wait=not sys.is_finalizing(), cancel_futures=True)
            items.close()


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, "bgsub-map", setattr, (_this_thread, "is_in_pool", True))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # A child has none of its threads.

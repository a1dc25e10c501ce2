"""The threads that run kernels, and the limits on them and on BLAS."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from bgsub.errors import UsageError

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_HELPERS = 256  # The pool starts a thread only when none is idle.
_limits: dict[object, int] = {}
_blas_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_users = 0


def thread_count() -> int:
    """The latest limit still in force, or else the cores that this process may use."""
    if limits := list(_limits.values()):
        return limits[-1]
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def limit_threads(count: int | None) -> Iterator[None]:
    """Run each `parallel_map` in this process on `count` threads. None changes nothing."""
    if count is None:
        yield
        return
    if count < 1:
        raise UsageError(f"threads must be at least 1, not {count}")
    owner = object()  # Limits set by different threads need not end in the order they began.
    _limits[owner] = count
    try:
        yield
    finally:
        del _limits[owner]


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread: its idle threads spin, and its sums depend on their number."""
    global _blas_users
    with _blas_lock:
        if _blas_users == 0:
            _blas_limit.enter_context(_native_pools().limit(limits=1, user_api="blas"))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _blas_limit.close()


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`[function(item) for item in items]`, shared among `thread_count()` threads.

    The caller works too and never waits for a helper to start, so calls may nest or overlap.
    """
    waiting = deque(enumerate(items))
    results: dict[int, Result] = {}

    def work() -> None:
        while True:
            try:
                index, item = waiting.popleft()
            except IndexError:
                return
            try:
                results[index] = function(item)
            except BaseException:
                waiting.clear()
                raise

    helpers = [_pool().submit(work) for _ in range(min(thread_count(), len(waiting)) - 1)]
    try:
        work()
    finally:
        waiting.clear()
        errors = [helper.exception() for helper in helpers if not helper.cancel()]
    for error in errors:
        if error is not None:
            raise error
    return [results[index] for index in range(len(results))]


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_HELPERS, thread_name_prefix="bgsub-kernel")


@cache
def _native_pools() -> ThreadpoolController:
    import numpy  # noqa: F401  (the controller sees only libraries that are loaded)

    return ThreadpoolController()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # A child has none of its threads.

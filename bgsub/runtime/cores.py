"""How many cores this process may use, and how they are shared out."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from bgsub.errors import UsageError

# The most threads that a codec or a stream of frames gets. Each holds frames of its own, and more
# would wait for the GIL.
MOST_FRAME_THREADS = 4

_limits: dict[object, int] = {}
_blas_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_users = 0


def share_cores(among: int = 1, *, of: int | None = None, most: int | None = None) -> int:
    """The threads for each of `among` users: an even share, rounded up, and `most` at the most.

    They share `of` cores: by default the latest limit that is in force, or else all that the
    process may use.
    """
    cores = of or next(reversed(_limits.copy().values()), None) or _usable_cores()
    return min(-(-cores // among), most or cores)


@contextmanager
def limit_threads(count: int | None) -> Iterator[None]:
    """Have `share_cores` share out `count` cores in this process. None changes nothing."""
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


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _native_pools() -> ThreadpoolController:
    import numpy  # noqa: F401  (the controller sees only libraries that are loaded)

    return ThreadpoolController()

"""How numba compiles kernels: lazily, without the GIL, and once for each installation."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numba
from numba.core import event

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
unwritable: set[Path] = set()  # the folders of kernels for which numba found nowhere to write


def kernel(
    function: Callable[..., Any] | None = None,
    *,
    allocates: bool = True,
    inner: bool = False,
    inline: bool = False,
) -> Any:
    """Compile a function with numba on its first call. Use as `@kernel` or `@kernel(...)`.

    `allocates=False` drops reference counting, from a kernel that creates no array. `inner` marks
    one that only kernels call, and `inline` a small one of those. Division by zero behaves as in
    NumPy. Indices are checked only with NUMBA_BOUNDSCHECK=1.

    A kernel may call those of its own file and of any `kernels` folder, since the cache watches no
    other source.
    """
    if function is None:
        return partial(kernel, allocates=allocates, inner=inner, inline=inline)
    njit = partial(
        numba.njit, nogil=True, fastmath=_FAST_MATH, error_model="numpy", forceinline=inline
    )
    try:
        from bgsub.runtime.kernel_cache import cached_kernel

        return cached_kernel(njit, function, allocates=allocates, inner=inner or inline)
    except Exception:  # numba's internals have moved, or the source file is not there
        return njit(function)


def compiling_note() -> str:
    """What to tell a user who has to wait for a compilation."""
    if not unwritable:
        return "compiling kernels for this machine; this takes some seconds, and happens once"
    return (
        f"compiling kernels, as in every run: neither {min(unwritable)} nor your cache folder can "
        "be written; set NUMBA_CACHE_DIR to a folder that can"
    )


@contextmanager
def on_compile(callback: Callable[[], object]) -> Iterator[None]:
    """Call `callback` once, on the compiling thread, if a kernel is not found in the cache."""
    with event.install_listener("numba:compile", _FirstCompilation(callback)):
        yield


class _FirstCompilation(event.Listener):
    def __init__(self, callback: Callable[[], object]) -> None:
        self._callback = callback
        self._once = threading.Lock()

    def on_start(self, event: object) -> None:
        if self._once.acquire(blocking=False):
            self._callback()

    def on_end(self, event: object) -> None:
        pass

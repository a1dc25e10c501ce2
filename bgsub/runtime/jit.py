"""How kernels are compiled: lazily, without the GIL, and once for each installation."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numba
from numba.core import compiler, event

from bgsub.runtime.kernel_cache import KernelCache, unwritable

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}


class _ArraysApart(compiler.Compiler):
    """Or else a vector loop begins by comparing addresses, and falls back where ranges meet."""

    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


def kernel(
    function: Callable[..., Any] | None = None,
    *,
    allocates: bool = True,
    inline: bool = False,
    inner: bool = False,
    apart: bool = False,
) -> Any:
    """Compile a function with numba on its first call. Use as `@kernel` or `@kernel(...)`.

    `allocates=False` drops reference counting, from a kernel that creates no array.
    `inner=True` marks one that only other kernels call, and `inline=True` a small one of those.
    `apart=True` promises that what it writes through one array is reached through no other.
    Division by zero behaves as in NumPy, and indices are not checked. A kernel may not use dicts
    or sets, and may call only inner ones from its own file or from its own `kernels` folder: the
    cache knows of nothing else.
    """
    if function is None:
        return partial(kernel, allocates=allocates, inline=inline, inner=inner, apart=apart)
    inner |= inline
    options: dict[str, Any] = {
        "nogil": True,
        "fastmath": _FAST_MATH,
        "error_model": "numpy",
        "forceinline": inline,
        "no_cpython_wrapper": inner,
        "no_cfunc_wrapper": True,
        "_nrt": allocates,
        "pipeline_class": _ArraysApart if apart else compiler.Compiler,
    }
    compiled: Any = numba.njit(**options)(function)
    if not inner:
        # Without its source file, or with locators of the user's choice, there may be no cache.
        with suppress(RuntimeError, OSError):
            compiled._cache = KernelCache(function)
    return compiled


# A step of a larger kernel. Each call from Python would let go of the GIL, and wait to get it back.
# Its arrays are `apart`, so it cannot work in place through two of them.
stage = kernel(allocates=False, inner=True, apart=True)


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

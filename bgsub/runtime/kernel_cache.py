"""A disk cache for compiled kernels that can only ever cost a recompilation.

numba's own files fail a run when they are damaged or the disk is full, and their shared index can
point at the wrong code after a race. Here each specialisation is one file with a checksum.
This uses numba's internals; without them, `jit.kernel` compiles in every run.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Self

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.cpu import CPUTargetOptions
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from bgsub.runtime import jit
from bgsub.runtime.files import replacing

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LOCATORS: list[Any] = CompileResultCacheImpl._locator_classes

_PACKAGE = Path(__file__).parents[1]


def cached_kernel(
    njit: Callable[..., Any], function: Callable[..., Any], *, allocates: bool, inner: bool
) -> Any:
    """`njit(function)` with this cache, and without the wrappers that it will not use.

    Raises some error if numba no longer has what this relies on.
    """
    private = {"no_cpython_wrapper": inner, "no_cfunc_wrapper": True, "_nrt": allocates}
    for option in private:
        getattr(CPUTargetOptions, option)  # numba would object only when it compiles
    compiled = njit(function, **private)
    if not inner:
        compiled._cache = KernelCache(function)
    return compiled


class _ReadOnlyLocator:
    """numba's last resort. Its own locators pass over a folder that can only be read."""

    def __init__(self, source: str) -> None:
        self._folder = _first_choice(Path(source))

    @classmethod
    def from_function(cls, _function: object, source: str) -> Self:
        locator = cls(source)
        jit.unwritable.add(locator._folder)
        return locator

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> int:
        return 0  # for numba's index, which is not used

    def get_disambiguator(self) -> str:
        return ""


class _Storage(CompileResultCacheImpl):
    _locator_classes: list[Any] = [*_LOCATORS, _ReadOnlyLocator]  # noqa: RUF012


class KernelCache(FunctionCache):
    """numba's choice of folder and of what to store, with files of our own."""

    _impl_class = _Storage

    def __init__(self, function: Callable[..., Any]) -> None:
        self._source = Path(inspect.getfile(function))
        self._stem = f"{self._source.stem}.{function.__name__}"
        self._stamp = _stamp(self._source)
        super().__init__(function)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Whoever installed bgsub may have filled a cache that this user can only read.
        for folder in dict.fromkeys([Path(self.cache_path), _first_choice(self._source)]):
            with suppress(Exception):
                file = folder / self._path(sig, target_context.codegen()).name
                if (payload := self._read(file)) is not None:
                    # Loading needs only numba's runtime. Its whole compiler would import SciPy too.
                    rtsys.initialize(target_context)
                    return self._impl.rebuild(target_context, pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or internals that have moved
            if self._impl.check_cachable(data):
                payload = dumps(self._impl.reduce(data))
                with replacing(self._path(sig, data.codegen)) as partial:
                    partial.write_bytes(self._checksum(payload) + payload)

    def _read(self, file: Path) -> bytes | None:
        stored = file.read_bytes()
        checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        return payload if checksum == self._checksum(payload) else None

    def _path(self, signature: Any, codegen: Any) -> Path:
        # Numbers that a kernel closes over are compiled into it, so they are part of its name.
        closure = [cell.cell_contents for cell in self._py_func.__closure__ or ()]
        machine = codegen.magic_tuple(), sys.implementation.cache_tag
        key = repr((signature, closure, machine, getattr(numba.config, "BOUNDSCHECK", None)))
        digest = hashlib.sha256(key.encode()).hexdigest()[:16]
        return Path(self.cache_path) / f"{self._stem}.{digest}.nbc"

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(self._stamp + payload).digest()


def _first_choice(source: Path) -> Path:
    """Where numba keeps a file's kernels if it may write there."""
    if chosen := getattr(numba.config, "CACHE_DIR", ""):
        return Path(chosen, _LOCATORS[0].get_suitable_cache_subpath(str(source)))
    return source.parent / "__pycache__"


def _stamp(source: Path) -> bytes:
    """Changes with numba, our compiler options, and any file that the kernel may call into."""
    beside = sorted(source.parent.glob("*.py")) if source.parent.name == "kernels" else [source]
    stamp = hashlib.sha256(numba.__version__.encode() + _shared_source())
    for file in beside:
        stamp.update(file.read_bytes())
    return stamp.digest()


@cache
def _shared_source() -> bytes:
    files = [*sorted(_PACKAGE.glob("*/kernels/*.py")), Path(__file__), Path(jit.__file__)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()

"""A disk cache for compiled kernels that can only ever cost a recompilation.

numba's own files fail a run when they are damaged or the disk is full, and their shared index can
point at the wrong code after a race. Here each specialisation is one file with a checksum.
"""

import hashlib
import inspect
import pickle
import sys
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import llvmlite.binding as llvm
import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.environment import Environment
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.typing import Signature

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LOCATORS: list[Any] = CompileResultCacheImpl._locator_classes

# The folders of kernels for which numba found nowhere to write.
unwritable: set[Path] = set()


class _ReadOnlyLocator:
    """numba's last resort. Its own locators pass over a folder that can only be read."""

    def __init__(self, source: str) -> None:
        self._folder = _first_choice(Path(source))

    @classmethod
    def from_function(cls, _function: object, source: str) -> Self:
        locator = cls(source)
        unwritable.add(locator._folder)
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
        path = self._path(sig, target_context.codegen())
        # Whoever installed bgsub may have filled a cache that this user can only read.
        for file in dict.fromkeys([path, _first_choice(self._source) / path.name]):
            with suppress(Exception):
                if (payload := self._read(file)) is not None:
                    # Loading needs only numba's runtime. Its whole compiler would import SciPy too.
                    rtsys.initialize(target_context)
                    return self._impl.rebuild(target_context, pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        payload = dumps(tuple(map(_for_calling, self._impl.reduce(data))))
        path = self._path(sig, data.codegen)
        partial = path.with_suffix(f".{uuid.uuid4().hex}")
        with suppress(OSError):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(self._checksum(payload) + payload)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    def signatures(self, codegen: Any) -> list[Any]:
        """Those that are stored for this source and this machine."""
        found = []
        for file in Path(self.cache_path).glob(f"{self._stem}.*.nbc"):
            with suppress(Exception):
                if (payload := self._read(file)) is not None:
                    parts = pickle.loads(payload)
                    signature = next(part for part in parts if isinstance(part, Signature)).args
                    found += [signature] * (self._path(signature, codegen) == file)
        return found

    def _read(self, file: Path) -> bytes | None:
        stored = file.read_bytes()
        checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        return payload if checksum == self._checksum(payload) else None

    def _path(self, signature: Any, codegen: Any) -> Path:
        # Numbers that a kernel closes over are compiled into it, so they are part of its name.
        closure = [cell.cell_contents for cell in self._py_func.__closure__ or ()]
        key = repr((signature, closure, codegen.magic_tuple(), sys.implementation.cache_tag))
        digest = hashlib.sha256(key.encode()).hexdigest()[:16]
        return Path(self.cache_path) / f"{self._stem}.{digest}.nbc"

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(self._stamp + payload).digest()


def preload(modules: Iterable[ModuleType]) -> None:
    """Load what is stored of these modules' kernels, ahead of their use. Nothing is compiled."""
    members = (member for module in modules for member in vars(module).values())
    kernels: set[Any] = {member for member in members if isinstance(member, Dispatcher)}
    for kernel in kernels:
        if isinstance(kernel._cache, KernelCache):
            for signature in kernel._cache.signatures(kernel.targetctx.codegen()):
                kernel.compile(signature)


def _for_calling(part: Any) -> Any:
    """A part of a stored kernel, without what only linking it into another would need.

    That is half of the time of loading: its bitcode, and the modules of numba that it inlined from.
    """
    match part:
        case (str(name), "object", (bytes(code), bytes(bitcode))):
            # numba also learns from the bitcode which functions there are, so their names stay.
            names = (f.name for f in llvm.parse_bitcode(bitcode).functions if not f.is_declaration)
            empty = "\n".join(f'define void @"{each}"() {{ ret void }}' for each in names)
            return name, "object", (code, llvm.parse_assembly(empty).as_bitcode())
        case (Environment(), *_):
            return tuple(each for each in part if each.consts)
    return part


def _first_choice(source: Path) -> Path:
    """Where numba keeps a file's kernels if it may write there."""
    if chosen := getattr(numba.config, "CACHE_DIR", ""):
        return Path(chosen, _LOCATORS[0].get_suitable_cache_subpath(str(source)))
    return source.parent / "__pycache__"


def _stamp(source: Path) -> bytes:
    """Changes with numba, our compiler options, and any file that the kernel may inline from."""
    files = sorted(source.parent.glob("*.py")) if source.parent.name == "kernels" else [source]
    stamp = hashlib.sha256(numba.__version__.encode())
    for file in [*files, Path(__file__), Path(__file__).with_name("jit.py")]:
        stamp.update(file.read_bytes())
    return stamp.digest()

"""Reading an .npz file whose sizes are checked, from its headers, before any array is read."""

import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from bgsub.errors import InputError

# Models are written uncompressed, and learned values shrink by little if someone packs them.
_MOST_EXPANSION = 8
_ALWAYS_ALLOWED = 64 << 20  # bytes: a small, flat scene may pack much better than that
_LONGEST_TEXT = 1 << 16  # characters; a model's header has about 500
_HEADER_READERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}
# The other methods unpack a whole block, whatever size was asked for.
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_DAMAGE = (
    ArithmeticError,
    EOFError,
    KeyError,
    RuntimeError,  # encryption, unknown zip features, and JSON nested too deep
    SyntaxError,
    TypeError,
    ValueError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


class Archive:
    """Named arrays. One that is absent raises KeyError; one that is not as asked, ValueError."""

    def __init__(self, members: zipfile.ZipFile) -> None:
        self._members = members

    def __contains__(self, name: str) -> bool:
        return f"{name}.npy" in self._members.namelist()

    def shape(self, name: str) -> tuple[int, ...]:
        with self._opened(name) as (_, shape, _):
            return shape

    def array(self, name: str, dtype: type, *shape: int) -> np.ndarray:
        """A finite, non-empty array of exactly this shape: the kernels do not check indices."""
        wanted = np.dtype(dtype)
        with self._opened(name) as (member, stored_shape, stored):
            alike = stored.kind == wanted.kind and 2 * stored.itemsize >= wanted.itemsize
            if stored_shape != shape or not alike:
                raise ValueError(name)
            with np.errstate(over="ignore", invalid="ignore"):
                array = np.ascontiguousarray(npy.read_array(member, allow_pickle=False), wanted)
        if not array.size or not np.isfinite(array).all():
            raise ValueError(name)
        return array

    def text(self, name: str) -> str:
        with self._opened(name) as (member, shape, stored):
            if shape or stored.kind != "U" or stored.itemsize > 4 * _LONGEST_TEXT:
                raise ValueError(name)
            # NumPy's own conversion fails with a SystemError on a code that is no character.
            codes = npy.read_array(member, allow_pickle=False).astype(stored.newbyteorder("<"))
            return codes.tobytes().decode("utf-32-le").rstrip("\0")

    @contextmanager
    def _opened(self, name: str) -> Iterator[tuple[IO[bytes], tuple[int, ...], np.dtype]]:
        """A member at its start, with the shape and type that its .npy header truly describes."""
        entry = self._members.getinfo(f"{name}.npy")
        if entry.compress_type not in _BOUNDED_METHODS:
            raise ValueError(name)
        with self._members.open(entry) as member:
            shape, _, dtype = _HEADER_READERS[npy.read_magic(member)](member)
            if member.tell() + math.prod(shape) * dtype.itemsize != entry.file_size:
                raise ValueError(name)
            member.seek(0)
            yield member, shape, dtype


@contextmanager
def open_archive(path: Path) -> Iterator[Archive]:
    """Open a model's file. Damage, and a ValueError in the block, become a one-line InputError."""
    try:
        if path.exists() and not path.is_file():  # opening a pipe would wait for ever
            raise InputError(f"{path}: not a regular file")
        with path.open("rb") as file, zipfile.ZipFile(file) as members:
            size = os.fstat(file.fileno()).st_size
            claimed = sum(entry.file_size for entry in members.infolist())
            if claimed > max(_ALWAYS_ALLOWED, _MOST_EXPANSION * size):
                raise InputError(
                    f"{path}: damaged, or not a bgsub model: "
                    f"its {size >> 10} KiB would unpack to {claimed >> 20} MiB"
                )
            yield Archive(members)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except _DAMAGE as error:
        raise InputError(f"{path}: damaged, or not a bgsub model") from error

"""Frames in a NumPy array: in memory, or mapped from an .npy file that is never unpickled."""

import math
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from bgsub.errors import InputError
from bgsub.video.geometry import check_size
from bgsub.video.stacks.axes import Choice, Contents, along_axes, by_sample, picture_rows
from bgsub.video.stacks.picture_file import PictureFile

_COLOUR_SAMPLES = (3, 4)  # RGB and RGBA


class ArrayFile(PictureFile):
    """`array` if it is given, which `path` then only names; otherwise the file at `path`."""

    def __init__(self, path: Path, array: np.ndarray | None = None) -> None:
        super().__init__(path)
        self._array = array

    def _contents(self, choice: Choice) -> Contents:
        whole = self._as_frames(self._values())
        held, height, width, samples = whole.shape
        check_size(self.path, width, height)
        shape = self._shape
        colour = shape[-1] == samples and samples in _COLOUR_SAMPLES
        axes = [("T", held if _is_one_picture(shape) else shape[0])]
        rows = picture_rows(self.path, held)
        if samples > 1 and not colour:
            rows, axes = by_sample(self.path, rows, samples), [*axes, ("C", samples)]
        return along_axes(self.path, rows, axes, colour)

    def _pixels(self, page: int, repeat: int) -> np.ndarray:
        return self._as_frames(self._values())[page]

    def _as_frames(self, values: np.ndarray) -> np.ndarray:
        """A view of (frames, height, width, samples). Of two axes, the shorter is the samples'."""
        if _is_one_picture(values.shape):
            values = values[None]
        if values.ndim == 3:
            return values[..., None]
        last = values.shape[3]
        return values if last <= max(4, values.shape[1]) else np.moveaxis(values, 1, -1)

    @property
    def _shape(self) -> tuple[int, ...]:
        return self._header[0] if self._array is None else self._array.shape

    @cached_property
    def _header(self) -> tuple[tuple[int, ...], bool, np.dtype, int]:
        """The shape, whether it is in Fortran's order, the type, and where the values start."""
        with self.path.open("rb") as file:
            is_first = npy.read_magic(file) == (1, 0)
            read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
            return (*read(file), file.tell())

    def _values(self) -> np.ndarray:
        """Mapped anew for each frame, so that the frames read earlier do not stay resident."""
        if self._array is not None:
            self._check(self._array.shape, self._array.dtype)
            return self._array
        shape, fortran, dtype, start = self._header
        self._check(shape, dtype)
        held = (self.path.stat().st_size - start) // (math.prod(shape[1:]) * dtype.itemsize)
        if held < (shape[0] if fortran or _is_one_picture(shape) else 1):
            raise InputError(f"{self.path}: damaged: too short for its shape of {shape}")
        shape = (min(held, shape[0]), *shape[1:])
        return np.memmap(self.path, dtype, "r", start, shape, "F" if fortran else "C")

    def _check(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        if dtype.kind not in "buif":
            raise InputError(f"{self.path}: holds {dtype.name} values, which are no picture")
        if len(shape) not in (2, 3, 4) or min(shape) < 1:
            raise InputError(
                f"{self.path}: its shape is {shape}, "
                "not (frames, height, width) or (frames, height, width, 3)"
            )


def _is_one_picture(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 or (len(shape) == 3 and shape[2] in (1, *_COLOUR_SAMPLES))

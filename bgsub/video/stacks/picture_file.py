"""What the readers of images, TIFF stacks and arrays have in common."""

from abc import abstractmethod
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path

import numpy as np

from bgsub.errors import InputError, explained
from bgsub.video.stacks.axes import ALL_SAMPLES, Choice, Contents


class PictureFile(ExitStack):
    """An open file of pictures. Whatever is wrong with it is raised as an InputError."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path

    def contents(self, choice: Choice) -> Contents:
        """From the headers alone. `choice` tells what an axis with a doubtful label is."""
        with self._decoding():
            return self._contents(choice)

    def picture(self, page: int = 0, repeat: int = 0, sample: int = ALL_SAMPLES) -> np.ndarray:
        """H×W or H×W×3, upright and without alpha, in an array of its own; see `axes.PICTURE`."""
        with self._decoding():
            pixels = self._pixels(page, repeat)
            if pixels.ndim not in (2, 3) or not pixels.size:
                raise ValueError("it has no pixels")
            if pixels.ndim == 3 and sample != ALL_SAMPLES:
                pixels = pixels[..., sample]
            elif pixels.ndim == 3:
                pixels = pixels[..., :3] if pixels.shape[2] >= 3 else pixels[..., 0]
            if pixels.dtype.kind not in "buif":
                raise InputError(f"{self.path}: holds {pixels.dtype} values, which are no picture")
            if pixels.dtype == bool:
                return np.where(pixels, np.uint8(255), np.uint8(0))
            return np.array(pixels, pixels.dtype.newbyteorder("="), order="C")

    def indexed(self, page: int) -> tuple[np.ndarray, np.ndarray] | None:
        """A palette image's H×W indices and its 256×3 colours; None for any other kind."""
        with self._decoding():
            return self._indexed(page)

    @abstractmethod
    def _contents(self, choice: Choice) -> Contents: ...

    @abstractmethod
    def _pixels(self, page: int, repeat: int) -> np.ndarray:
        """H×W or H×W×samples, upright."""

    def _indexed(self, page: int) -> tuple[np.ndarray, np.ndarray] | None:
        return None

    def _decoding(self) -> AbstractContextManager[None]:
        """The decoders raise a dozen unrelated types of error on bad data."""
        wording = "not an image that can be read ({})"
        return explained(InputError, self.path, Exception, wording=wording)

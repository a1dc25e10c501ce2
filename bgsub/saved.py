"""A saved background, applied to pictures in memory."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bgsub.errors import UsageError
from bgsub.model.file import read_model
from bgsub.model.model import Model, Span
from bgsub.options import make_options
from bgsub.separation.stream import separate_frames
from bgsub.settings import mask_settings
from bgsub.video import Frame, from_rgb, to_rgb

_MASK_OPTIONS = ("segmenter", "sensitivity", "min_area", "shadows", "polarity", "roi", "ignore")


class SavedModel:
    """A background from `load_model`."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def plate(self) -> np.ndarray:
        """The empty scene: H×W×3 RGB or H×W grey, in uint8, or uint16 for a deeper model."""
        return to_rgb(self._model.plate(), self._model.format)

    def apply(
        self, frames: Iterable[np.ndarray], **options: Any
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield (background, mask) for each frame, in order, with no fitting.

        Frames are H×W×3 RGB or H×W grey, in full-range uint8 or uint16, of the model's size. Four
        frames are read ahead. Backgrounds are as from `plate`; masks are H×W uint8, 0 or 255.
        The options are segmenter, sensitivity, min_area, shadows, polarity, roi and ignore.
        """
        if others := sorted(set(options) - set(_MASK_OPTIONS)):
            raise UsageError(f"apply takes {', '.join(_MASK_OPTIONS)}, not {others[0]!r}")
        settings, format = make_options(**options), self._model.format
        stream = (self._frame(index, array) for index, array in enumerate(frames))
        spans = [Span(self._model, 0, 0)]
        separations = separate_frames(stream, format, spans, mask_settings(settings, format))
        return ((to_rgb(each.background, format), each.mask.copy()) for each in separations)

    def _frame(self, index: int, array: np.ndarray) -> Frame:
        format, array = self._model.format, np.array(array, order="C")  # callers reuse buffers
        size = (format.height, format.width)
        shapes = [(*size, 3), size] if format.chroma == "gray" else [(*size, 3)]
        if array.shape not in shapes or array.dtype not in (np.uint8, np.uint16):
            raise UsageError(
                f"frame {index} is {array.dtype} of shape {array.shape}; "
                f"the model takes uint8 or uint16 of shape {' or '.join(map(str, shapes))}"
            )
        return Frame(index, Fraction(index), partial(from_rgb, array, format))


def load_model(path: str | Path) -> SavedModel:
    """Open a model.npz, as written by the `model` output."""
    return SavedModel(read_model(Path(path)))

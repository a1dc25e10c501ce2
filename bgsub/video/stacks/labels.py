"""Masks as they are stored: no change of colour space or scale may blur an object's number."""

from collections.abc import Generator
from contextlib import closing
from pathlib import Path

import numpy as np

from bgsub.video.colour import to_rgb
from bgsub.video.find.recording import locate
from bgsub.video.opening import open_source
from bgsub.video.stacks.axes import Choice
from bgsub.video.stacks.picture_file import PictureFile
from bgsub.video.stacks.sequence import ImageSequence

VOID = -1  # a pixel that the annotator left open
_VOID_INDEX, _VOID_COLOUR = 255, [224, 224, 192]  # in the palette of Pascal VOC and DAVIS
_LOSSY_IMAGES = (".jpg", ".jpeg")
_EXACT_CODECS = ("ffv1", "ffvhuff", "gif", "huffyuv", "png", "apng", "qtrle", "rawvideo", "utvideo")


class LabelFrames:
    """The frames of a mask video, folder or stack. Any damage is an InputError."""

    def __init__(self, path: Path) -> None:
        found = locate(path, strict=True)
        self._source = open_source(path, strict=True) if found.is_video else None
        if self._source:
            format = self._source.format
            self.is_exact = self._source.codec in _EXACT_CODECS and format.full_range
        else:
            self._sequence = ImageSequence(found.files, found.notices, Choice())
            self.is_exact = found.files[0].suffix.lower() not in _LOSSY_IMAGES
        self.has_indices = False  # whether a frame read so far was given as palette indices

    def read(self) -> Generator[tuple[int, np.ndarray], None, None]:
        """Each frame's number and its H×W values: a palette's indices, or the brightest channel."""
        if self._source:
            with closing(self._source.frames()) as frames:
                for frame in frames:
                    pixels = to_rgb(frame.planes, self._source.format)
                    yield self._source.number(frame), _brightest_channel(pixels)
            return
        numbers = self._sequence.numbers
        with closing(self._sequence.pictures(range(len(self._sequence)), self._decode)) as pictures:
            for index, values in pictures:
                yield numbers[index] if numbers else index + 1, values

    def _decode(self, file: PictureFile, page: int, repeat: int, sample: int) -> np.ndarray:
        if repeat or (indexed := file.indexed(page)) is None:
            return _brightest_channel(file.picture(page, repeat, sample))
        indices, colours = indexed
        if _colours_are_the_labels(colours, np.flatnonzero(np.bincount(indices.ravel()))):
            return colours.max(axis=1)[indices]
        self.has_indices = self.has_indices or bool(indices.any())
        if colours[_VOID_INDEX].tolist() == _VOID_COLOUR:
            return np.where(indices == _VOID_INDEX, np.int16(VOID), indices)
        return indices


def _colours_are_the_labels(colours: np.ndarray, used: np.ndarray) -> bool:
    """Whether the palette only packs a picture of greys, or of objects on black, in any order."""
    shown = colours[used]
    black = ~shown.any(axis=1)
    if np.count_nonzero(black) > 1:  # the palette is too short for the indices, or left blank
        return False
    return bool((shown == shown[:, :1]).all() or (colours[0].any() and black.any()))


def _brightest_channel(pixels: np.ndarray) -> np.ndarray:
    if pixels.ndim == 2:
        return pixels
    return np.maximum(np.maximum(pixels[..., 0], pixels[..., 1]), pixels[..., 2])

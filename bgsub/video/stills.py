"""Reading a run of still images as frames: a sequence of files, or the pages of a TIFF."""

from collections.abc import Generator
from fractions import Fraction
from functools import partial
from pathlib import Path
from threading import Event

import numpy as np

from bgsub.errors import InputError
from bgsub.video.colour import from_rgb
from bgsub.video.discovery import file_numbers
from bgsub.video.images import ImageFile
from bgsub.video.picture import Frame, PictureFormat, Planes
from bgsub.video.reader import ASSUMED_RATE, Notices, Wanted

_PEAK = 65535


class Stills:
    def __init__(self, files: list[Path], notices: Notices, fps: Fraction | None) -> None:
        self._notices = notices
        self._pages = [(file, 0) for file in files]
        if len(files) == 1:
            with ImageFile(files[0]) as image:
                self._pages = [(files[0], page) for page in image.page_indices()]
                if image.is_cut_short():
                    notices.damage("end", f"truncated after page {len(self._pages)}")
        self.numbers = file_numbers(files) if len(files) > 1 else None
        self.rate = fps or ASSUMED_RATE
        self.count_hint: int | None = len(self._pages)
        self.codec = files[0].suffix.lower().lstrip(".")
        if fps is None and len(self._pages) > 1:
            notices.assume_rate(self.rate)

        first = next(self._readable())
        height, width = first.shape[:2]
        depth = 8 if first.dtype == np.uint8 else 16
        self.format = PictureFormat(
            width, height, "gray" if first.ndim == 2 else "444", depth, True
        )
        self._span = None if first.dtype in (np.uint8, np.uint16) else self._measure_span()

    def file_of(self, index: int) -> Path:
        return self._pages[index][0]

    def read(self, wanted: Wanted, stop: Event) -> Generator[Frame, None, None]:
        size = (self.format.height, self.format.width)
        for index, pixels in self._decode(wanted):
            if stop.is_set():
                return
            if pixels is not None and pixels.shape[:2] != size:
                raise InputError(
                    f"{self._describe(index)}: its size is {pixels.shape[1]}×{pixels.shape[0]}, "
                    f"but the first image's is {size[1]}×{size[0]}"
                )
            yield Frame(index, index / self.rate, partial(self._planes, index, pixels))

    def _decode(self, wanted: Wanted) -> Generator[tuple[int, np.ndarray | None], None, None]:
        """Each page's index, with its pixels if it is wanted. Unreadable pages are left out."""
        image = None
        errors: list[str] = []
        decoded = 0
        try:
            for index, (file, page) in enumerate(self._pages):
                if not wanted(index, index / self.rate):
                    yield index, None
                    continue
                try:
                    if image is None or image.path != file:
                        if image is not None:
                            image.close()
                        image = ImageFile(file)
                    pixels = image.page(page)
                except InputError as error:
                    errors.append(str(error))
                    message = f"{len(errors)} image(s) cannot be read, the first being {errors[0]}"
                    if len(self._pages) > 1:
                        self._notices.damage("images", message)
                else:
                    decoded += 1
                    yield index, pixels
        finally:
            if image is not None:
                image.close()
        if errors and not decoded:
            raise InputError(errors[0])

    def _readable(self) -> Generator[np.ndarray, None, None]:
        return (pixels for _, pixels in self._decode(lambda *_: True) if pixels is not None)

    def _describe(self, index: int) -> str:
        file, page = self._pages[index]
        return f"{file}, page {page + 1}" if page else str(file)

    def _measure_span(self) -> tuple[float, float]:
        """The values to map to 0 and 65535: one scale for all frames, or they would flicker."""
        low, high, whole = np.inf, -np.inf, True
        for pixels in self._readable():
            values = pixels[np.isfinite(pixels)]
            if values.size:
                low, high = min(low, float(values.min())), max(high, float(values.max()))
                whole = whole and not (values % 1).any()
        if whole and low >= 0 and high <= _PEAK:
            return 0, _PEAK
        self._notices.warn("levels", f"values from {low:g} to {high:g} are scaled to 16 bits")
        return low, high if high > low else low + 1

    def _planes(self, index: int, pixels: np.ndarray | None) -> Planes:
        assert pixels is not None, "the frame was not asked for"
        if self._span:
            low, high = self._span
            levels = (pixels.astype(np.float64) - low) * (_PEAK / (high - low))
            pixels = np.nan_to_num(levels).clip(0, _PEAK).round().astype(np.uint16)
        elif pixels.dtype not in (np.uint8, np.uint16):
            raise InputError(
                f"{self._describe(index)}: holds {pixels.dtype} values, unlike the first image"
            )
        return from_rgb(pixels, self.format)

"""Images that Pillow decodes: PNG, JPEG and the other formats of one picture."""

import struct
import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

import av
import numpy as np

from bgsub.errors import InputError
from bgsub.video.geometry import Orientation, check_size
from bgsub.video.stacks.axes import Choice, Contents, picture_rows
from bgsub.video.stacks.picture_file import PictureFile

# Pillow knows many more, and hands some of them to other programs. TGA has no signature: last.
_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "JPEG2000", "PPM", "TGA")
_GREY_MODES = ("1", "L", "LA", "I", "F")
_ORIENTATION, _EXIF_GROUP, _CHANGED_AT, _TAKEN_AT, _TAKEN_SUBSECOND = 274, 34665, 306, 36867, 37521


class Bitmap(PictureFile):
    def __init__(self, path: Path, head: bytes) -> None:
        super().__init__(path)
        self._head = head

    def taken_at(self) -> str | None:
        """The EXIF time, as text that sorts by time."""
        with self._decoding():
            if self._image.format == "PNG" and "exif" not in self._image.info:
                return None  # Pillow would decode the picture to look behind it
            exif = self._image.getexif()
            shot = exif.get_ifd(_EXIF_GROUP)
            time = str(shot.get(_TAKEN_AT) or exif.get(_CHANGED_AT, "")).strip("\0 ")
            subsecond = str(shot.get(_TAKEN_SUBSECOND, "")).strip("\0 ")
        return f"{time}.{subsecond:0<9}" if time.startswith(("1", "2")) else None

    @cached_property
    def _image(self) -> Any:
        from PIL import Image, UnidentifiedImageError

        # Our limit on size is lower than the one that Pillow warns of, and we report damage.
        warnings.filterwarnings("ignore", module=r"PIL\.")
        file = self.enter_context(self.path.open("rb"))
        try:
            return self.enter_context(Image.open(file, formats=_FORMATS))
        except UnidentifiedImageError:
            raise ValueError("damaged, or in an unsupported format") from None
        except Image.DecompressionBombError:
            raise InputError(f"{self.path}: above the limit of 8K (8192×4320 pixels)") from None

    def _page(self, page: int) -> Any:
        self._image.seek(page)
        check_size(self.path, *self._image.size)
        return self._image

    def _contents(self, choice: Choice) -> Contents:
        return Contents(picture_rows(self.path, 1), not _is_grey(self._page(0)))

    def _pixels(self, page: int, repeat: int) -> np.ndarray:
        if self._head.startswith(b"\x89PNG") and self._head[24] == 16:
            return self._deep_png()
        image = self._page(page)
        if image.mode == "1" or not (_is_grey(image) or image.mode.startswith("RGB")):
            return self._upright(np.asarray(image.convert("L" if image.mode == "1" else "RGBA")))
        return self._upright(np.asarray(image))

    def _indexed(self, page: int) -> tuple[np.ndarray, np.ndarray] | None:
        image = self._page(page)
        if image.mode != "P":
            return None
        indices, colours = self._upright(np.asarray(image)), np.zeros((256, 3), np.uint8)
        listed = image.getpalette() or []
        colours.flat[: len(listed)] = listed
        return indices, colours

    def _upright(self, pixels: np.ndarray) -> np.ndarray:
        if self._image.format == "TIFF":  # the one format that Pillow turns as it decodes
            return pixels
        return Orientation.from_exif(self._image.getexif().get(_ORIENTATION, 1)).turn(pixels)

    def _deep_png(self) -> np.ndarray:
        """Pillow would cut 16-bit colour to 8 bits."""
        check_size(self.path, *struct.unpack(">II", self._head[16:24]))
        decoder = av.CodecContext.create("png", "r")
        decoder.thread_count = 1
        frame = (decoder.decode(av.Packet(self.path.read_bytes())) + decoder.decode(None))[0]
        pixels = frame.to_ndarray(format="rgb48le" if frame.format.is_rgb else "gray16le")
        return self._upright(pixels) if "exif" in self._image.info else pixels


def _is_grey(image: Any) -> bool:
    return image.mode.partition(";")[0] in _GREY_MODES

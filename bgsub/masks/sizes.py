"""The size at which pictures are segmented. This loads no kernels."""

from dataclasses import replace

from bgsub.video import PictureFormat

# Pixels; a busy frame of this size is segmented in a few milliseconds.
_WORKING_AREA = 160_000
_SMALLEST_OBJECT = 1  # working pixels that an object of `min_area` must still cover


def working_format(format: PictureFormat, min_area: int | None = None) -> PictureFormat:
    """The format in which changes are found: the input's, halved until it is small."""
    width, height, pixel_area = format.width, format.height, 1
    while width * height > _WORKING_AREA and min(width, height) >= 4:
        if min_area and min_area < 4 * pixel_area * _SMALLEST_OBJECT:
            break
        width, height, pixel_area = width // 2, height // 2, 4 * pixel_area
    return resized_format(format, width, height)


def resized_format(format: PictureFormat, width: int, height: int) -> PictureFormat:
    if (width, height) == size(format):
        return format
    small = replace(format, width=width, height=height)
    return replace(small, chroma="420") if format.chroma == "444" else small


def size(format: PictureFormat) -> tuple[int, int]:
    return format.width, format.height

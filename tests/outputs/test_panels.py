from fractions import Fraction

import cv2
import numpy as np
import pytest

from bgsub.outputs.frames.panels import Sheet
from bgsub.video import PictureFormat

FORMATS = [
    PictureFormat(33, 21, "gray"),
    PictureFormat(160, 120),
    PictureFormat(720, 576, pixel_aspect=Fraction(64, 45)),
    PictureFormat(1080, 1920, depth=10),
    PictureFormat(3840, 2160, "444"),
]


def flat(format, level):
    return tuple(
        np.full(shape, value << format.depth - 8, format.dtype)
        for shape, value in zip(format.plane_shapes, (level, 128, 128), strict=False)
    )


def panels_at(luma, level):
    """Width and height of each patch of one level."""
    return cv2.connectedComponentsWithStats((luma == level).astype(np.uint8))[2][1:, 2:4]


@pytest.mark.parametrize("format", FORMATS, ids=lambda format: f"{format.width}x{format.height}")
def test_panels_are_large_enough_undistorted_and_fit_a_4k_screen(format):
    sheet = Sheet(format)
    captions = sheet.picture()[0] > 128
    sheet._planes[0][:] = 0
    mask = np.full((format.height, format.width), 255, np.uint8)
    luma = sheet.draw(flat(format, 200), flat(format, 100), mask)[0]
    assert captions.any() and not luma[captions].any()
    assert [len(panels_at(luma, level)) for level in (200, 100, 235)] == [2, 1, 1]
    width, height = panels_at(luma, 100)[0]
    assert max(width, height) >= 280
    shape = float(format.width * format.pixel_aspect / format.height)
    assert width / height == pytest.approx(shape, rel=0.02)
    assert sheet.format.width <= 3840 and sheet.format.height <= 2160

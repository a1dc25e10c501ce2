from fractions import Fraction

import cv2
import numpy as np
import pytest

from bgsub.outputs.frames.panels import single_sheet, stacked_sheet
from bgsub.video import PictureFormat

FORMATS = [
    PictureFormat(33, 21, "gray"),
    PictureFormat(160, 120),
    PictureFormat(720, 576, pixel_aspect=Fraction(64, 45)),
    PictureFormat(1080, 1920, depth=10),
    PictureFormat(3840, 2160, "444"),
]


def draw(sheet, format, places):
    """Input, background and mask in three levels of their own, on an otherwise bare sheet."""
    shift = format.depth - 8
    frame, background = (
        sheet.panel(
            tuple(
                np.full(shape, value << shift, format.dtype)
                for shape, value in zip(format.plane_shapes, (level, 128, 128), strict=False)
            )
        )
        for level in (200, 100)
    )
    sheet._planes[0][:] = 0
    for place in places:
        sheet.show(place, frame, background, np.full((format.height, format.width), 255, np.uint8))


def panels_at(sheet, level):
    """Width and height of each patch of one level."""
    stats = cv2.connectedComponentsWithStats((sheet.picture()[0] == level).astype(np.uint8))[2]
    return stats[1:, 2:4]


@pytest.mark.parametrize("format", FORMATS, ids=lambda format: f"{format.width}x{format.height}")
@pytest.mark.parametrize("rows", [None, 1, 4, 13])
def test_panels_are_large_enough_undistorted_and_fit_a_4k_screen(format, rows):
    if rows:
        sheet, places = stacked_sheet(format, ["factorized, p = 0.05"] * rows)
    else:
        sheet, places = single_sheet(format), [0]
    captions = sheet.picture()[0] > 128
    draw(sheet, format, places)
    assert captions.any() and not sheet.picture()[0][captions].any()
    assert [len(panels_at(sheet, level)) for level in (200, 100, 235)] == [
        len(places) * count for count in (2, 1, 1)
    ]
    width, height = panels_at(sheet, 100)[0]
    assert max(width, height) >= 280
    shape = float(format.width * format.pixel_aspect / format.height)
    assert width / height == pytest.approx(shape, rel=0.02)
    assert sheet.format.width <= 3840 and sheet.format.height <= 2160

import numpy as np
import pytest

from bgsub.video import PictureFormat, convert, from_rgb, to_rgb
from tests.video.helpers import centres, difference, patches

FORMATS = [
    PictureFormat(48, 32),
    PictureFormat(48, 32, "444", 8, True),
    PictureFormat(48, 32, "420", 10, False, "bt709"),
    PictureFormat(48, 32, "444", 16, True, "bt2020"),
    PictureFormat(47, 31, "420", 12, True),
]


@pytest.mark.parametrize(
    ("matrix", "depth", "red"),
    [("bt601", 8, [81, 90, 240]), ("bt709", 8, [63, 102, 240]), ("bt709", 10, [250, 409, 960])],
)
def test_red_has_the_values_of_the_colour_bars(matrix, depth, red):
    format = PictureFormat(2, 2, depth=depth, matrix=matrix)
    planes = from_rgb(np.full((2, 2, 3), (255, 0, 0), np.uint8), format)
    assert [plane[0, 0] for plane in planes] == red


@pytest.mark.parametrize("source", FORMATS)
@pytest.mark.parametrize("target", FORMATS)
def test_colours_survive_conversion(source, target):
    planes = convert(from_rgb(patches(), source), source, target)
    assert tuple(plane.shape for plane in planes) == target.plane_shapes
    assert all(plane.dtype == target.dtype and plane.max() < 2**target.depth for plane in planes)
    rgb = to_rgb(planes, target) / (1 if target.depth == 8 else 257)
    assert np.abs(centres(rgb) - centres(patches())).max() <= 2


def test_grey_is_expanded_to_full_range_and_gains_no_tint():
    grey, colour = PictureFormat(3, 1, "gray"), PictureFormat(3, 1, "444")
    planes = (np.array([[10, 126, 235]], np.uint8),)
    assert to_rgb(planes, grey).tolist() == [[0, 128, 255]]
    assert to_rgb(convert(planes, grey, colour), colour)[0].T.tolist() == [[0, 128, 255]] * 3


def test_sixteen_bit_colour_keeps_its_precision():
    rgb = np.random.default_rng(0).integers(0, 65536, (32, 48, 3), np.uint16)
    assert difference(to_rgb(from_rgb(rgb, FORMATS[3]), FORMATS[3]), rgb).max() <= 1

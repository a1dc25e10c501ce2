from fractions import Fraction

import numpy as np
import pytest

from bgsub.masks.refinement import boxes_of
from bgsub.outputs.frames.pictures import on_black
from bgsub.separation.result import Separation
from bgsub.video import PictureFormat, VideoWriter


@pytest.mark.parametrize("chroma", ["gray", "420", "444"])
@pytest.mark.parametrize("kind", ["h264", "mask"])
def test_knowing_the_busy_rows_changes_no_byte(tmp_path, kind, chroma):
    format, rng = PictureFormat(641, 481, chroma, full_range=True), np.random.default_rng(0)
    planes = tuple(rng.integers(256, size=shape, dtype=np.uint8) for shape in format.plane_shapes)
    separations = []
    for count in rng.integers(4, size=30):
        mask = np.zeros((481, 641), np.uint8)
        for top, left, tall in rng.integers(1, (481, 600, 30), (count, 3)):
            mask[top : top + tall, left : left + 40] = 255
        separations.append(Separation(None, mask, None, boxes_of(mask)))
        assert separations[-1].area == np.count_nonzero(mask)

    def written(knowing):
        path, before = tmp_path / f"{knowing}", []
        with VideoWriter(path, format, Fraction(25), kind, segment=True) as video:
            for index, each in enumerate(separations):
                strips = each.strips if knowing else None
                picture = on_black(planes, each.mask, format, strips)
                changed, before = [*before, *each.strips] if knowing else None, each.strips
                video.write((each.mask,) if kind == "mask" else picture, Fraction(index), changed)
        return path.read_bytes()

    assert written(knowing=True) == written(knowing=False)

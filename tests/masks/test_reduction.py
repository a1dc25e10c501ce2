import numpy as np
import pytest

from bgsub.masks.reduction import shrunk
from bgsub.video.geometry import resize


@pytest.mark.parametrize(
    ("shape", "smaller"),
    [
        ((36, 280), (9, 70)),
        ((72, 280), (9, 35)),
        ((36, 280), (7, 33)),
        ((38, 282), (9, 70)),
        ((8, 64), (2, 16)),
        ((8, 60), (2, 15)),
    ],
)
@pytest.mark.parametrize("darkest", [0, 253])
def test_shrinking_gives_what_opencv_does(shape, smaller, darkest):
    plane = np.random.default_rng(0).integers(darkest, 256, shape, np.uint8)
    for layout in (plane, np.pad(plane, ((0, 0), (0, 8)))[:, :-8], plane.astype(np.uint16)):
        np.testing.assert_array_equal(shrunk(layout, smaller), resize(layout, smaller))
        shrunk(layout, smaller, out := np.empty(smaller, layout.dtype))
        np.testing.assert_array_equal(out, resize(layout, smaller))
    assert plane.flags.writeable

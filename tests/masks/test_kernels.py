"""The judge's kernels against plain NumPy and OpenCV."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgsub.masks import kernels, tallies
from bgsub.masks.candidates import Candidates, Groups, square
from bgsub.masks.canvas import Canvas, split
from bgsub.masks.noise import Noise
from bgsub.video import PictureFormat

# Width, height, chroma and depth. The narrow ones are mirrored many times over by a window.
FORMATS = [
    (97, 75, "420", 8),
    (90, 64, "444", 8),
    (70, 81, "gray", 16),
    (5, 3, "420", 8),
    (40, 1, "gray", 8),
    (1, 40, "444", 8),
]


class Case:
    """Random pictures, with ragged changes in two corners and quiet ground between them."""

    def __init__(self, width, height, chroma, depth):
        self.rng = rng = np.random.default_rng(width)
        format = PictureFormat(width, height, chroma=chroma, depth=depth)
        self.canvas = Canvas(format, 20.0, 1.7, 60.0)
        samples = rng.integers(0, 256, format.samples).astype(format.dtype)
        background = (samples * 0.8 + rng.normal(20, 8, format.samples)).astype(np.float32)
        whitening = rng.uniform(0.1, 0.5, (6, height, width)).astype(np.float32)
        self.change = Noise(self.canvas, whitening).compare(samples, background)
        self.changed = (rng.random((height, width)) < 0.04).view(np.uint8)
        self.changed[20:50] = self.changed[:, 25:55] = 0
        self.changed[0, 0] = self.changed[-1, -1] = 1
        self.around = list(rng.integers(0, 70, (6, height, width), np.uint8))
        self.found = Candidates(self.change, self.around, self.changed, 2.7)
        self.values = rng.random(len(self.found.places), np.float32)

    def cropped(self, plane):
        busy = cv2.dilate(self.changed, square(17))
        return np.ascontiguousarray(plane[busy.any(axis=1)][:, busy.any(axis=0)])

    def in_levels(self, samples):
        format, picture = self.canvas.format, np.zeros((3, *self.found.shape), np.float32)
        for n, plane in enumerate(split(samples, format)):
            if n and format.chroma == "420":
                plane = plane.repeat(2, 0).repeat(2, 1)[: format.height, : format.width]
            picture[n] = (self.cropped(plane) - float(self.canvas.zeros[n])) / self.canvas.level
        return picture

    def pictures(self):
        return self.in_levels(self.change.samples), self.in_levels(self.change.background)

    def listed(self, maps):
        return maps[..., self.found.map > 0]


@pytest.fixture(scope="module", params=FORMATS, ids=str)
def case(request):
    return Case(*request.param)


def close(ours, theirs):
    assert_allclose(ours, theirs, rtol=2e-4, atol=2e-4)


def test_quiet_rows_and_columns_are_cut_out(case):
    found = case.found
    assert_array_equal(found.crop(case.around[0]), case.cropped(case.around[0]))
    assert_array_equal(found.restore(found.changed_map), case.changed)
    assert_array_equal([found.rows, found.columns], found.map.nonzero())


def test_candidates_list_the_difference(case):
    found, residual = case.found, np.subtract(*case.pictures())
    sizes = np.linalg.norm(residual, axis=0) + 1e-3
    close(found.residual, case.listed(residual))
    close(found.size, case.listed(sizes))
    close(found.peak, case.listed(cv2.dilate(sizes, square(5))))
    close(found.distance, case.listed(case.cropped(case.change.distances)) / kernels.STEPS)
    noise = [1 / case.cropped(plane) for plane in case.change.noise.whitening[[0, 2]]]
    close(found.noise, case.listed(np.array(noise)))


def gradients(picture):
    def sobel(plane, axis):
        return cv2.Sobel(plane, -1, *axis, scale=1 / 8, borderType=cv2.BORDER_REPLICATE)

    return np.array([[sobel(plane, axis) for axis in ((1, 0), (0, 1))] for plane in picture])


def dot(a, b):
    return (a * b).sum(axis=-2)


def test_measures(case):
    found, dark = case.found, 0.03 * case.canvas.contrast
    seen, known = (case.listed(each) for each in case.pictures())
    slopes, old = (case.listed(gradients(each)) for each in case.pictures())
    ratio = (seen[0].clip(0) + dark) / (known[0].clip(0) + dark)
    low, high = ratio.clip(0.3, 1), ratio.clip(1, 1.5)
    paler = (dot(seen[1:], known[1:]) / (dot(known[1:], known[1:]) + 1e-3)).clip(low, high)
    tint = np.square(seen[1:] - paler * known[1:]).sum(axis=0)
    slack = 2 * found.noise[1] + kernels.SHADE_TINT * abs(seen[0] - known[0])
    energy, ground, shared = dot(slopes, slopes)[0], dot(old, old)[0], dot(slopes, old)[0]
    fitted = (shared / (ground + 1e-3)).clip(0.6 * low, 1.2 * high)
    new = np.square(slopes[0] - fitted * old[0]).sum(axis=0)
    steps = dot(slopes - old, slopes - old)
    border = new + (steps[1:] - (2 * found.noise[1]) ** 2).clip(0).sum(axis=0)
    gentle = (kernels.SLOPE_NOISE * found.noise[0] + kernels.PENUMBRA * found.peak) ** 2
    lit, faint = ratio.clip(0.3, 4) ** 2 * ground, kernels.FAINT_SLOPE**2
    expected = {
        kernels.DARKER: ((ratio - kernels.DEEPEST_SHADE) / 0.15).clip(0, 1) * (ratio < 1),
        kernels.TINT: tint / (tint + slack**2),
        kernels.NEW_EDGE: new / (new + gentle),
        kernels.TEXTURE: np.maximum(lit / (lit + faint), energy / (energy + 4 * faint)),
        kernels.TEXTURE_KEPT: lit / (lit + faint) * shared / (np.sqrt(energy * ground) + 0.01),
        kernels.BORDER: border / (border + gentle),
        kernels.SLOPE: np.sqrt(steps[0]),
    }
    close(found.measures, [expected[row] for row in range(kernels.MEASURES)])


@pytest.mark.parametrize("window", [(3, 3), (9, 9), (1, 41), (21, 5)])
def test_means_within_a_window(case, window):
    found = case.found
    blurred = cv2.blur(found.paint(case.values), window)
    close(found.mean_within(case.values, window), case.listed(blurred))


def test_largest_nearby(case):
    dilated = cv2.dilate(case.found.paint(case.values), square(3))
    assert_array_equal(case.found.largest_nearby(case.values), case.listed(dilated))


@pytest.mark.parametrize("connectivity", [4, 8])
@pytest.mark.parametrize("share", [0.3, 0.45, 0.6, 0.9])
def test_groups_are_the_connected_parts(case, connectivity, share):
    found, parts = case.found, (case.values < share, case.values > share + 0.05)
    groups = Groups(found, *parts, connectivity=connectivity)
    (ones, first), (others, second) = (
        cv2.connectedComponents(found.paint(part), connectivity=connectivity) for part in parts
    )
    expected = case.listed(first + (second + ones - 1) * (second > 0))
    assert groups.count == ones + others - 1
    assert len({(0, 0), *zip(groups.of, expected, strict=True)}) == groups.count
    assert_array_equal(groups.area, np.bincount(groups.of, minlength=groups.count))
    close(groups.sum(case.values), np.bincount(groups.of, case.values, groups.count))


def test_add_products():
    rng = np.random.default_rng(0)
    picture = rng.normal(0, 5, (3, 9, 21)).astype(np.float32)
    distances, weights = (rng.integers(0, top, (9, 21), np.uint8) for top in (90, 4))
    sums = np.ones((7, 9, 21), np.float32)
    kernels.add_products(picture, distances, 40.0, weights, sums)
    y, u, v = picture * 40 / np.maximum(distances, 40)
    products = np.array([y * y, u * y, u * u, v * y, v * u, v * v, np.ones_like(y)])
    close(sums, 1 + products * weights)


def test_lowness(case):
    found, expected = case.found, np.empty(len(case.values))
    for group in range(1, found.groups.count):
        rows = found.rows[found.groups.of == group]
        expected[found.groups.of == group] = (rows - rows.mean()).clip(0) / max(rows.std(), 1)
    groups, below = found.groups, np.empty_like(case.values)
    tallies.lowness(groups.of, found.rows, groups.area, np.zeros((2, groups.count)), below)
    close(below, expected)


def test_add_colours(case):
    found, inner, size = case.found, case.values > 0.5, case.found.size
    sums = np.zeros((7, found.groups.count))
    tallies.add_colours(found.groups.of, size, found.residual, inner, sums)
    terms = [size**3, size**4, inner, inner * size**2, *(inner * found.residual)]
    close(sums, [np.bincount(found.groups.of, term) for term in terms])


def test_add_degrees(case):
    degrees, ground = case.rng.integers(0, 256, 256, np.uint8), case.changed
    sums = np.full(ground.shape, 200, np.uint16)
    tallies.add_degrees(case.around[0], degrees, ground, sums)
    assert_array_equal(sums, np.uint16(200) + degrees[case.around[0]] * ground)

"""The judge's kernels against plain NumPy and OpenCV."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bgsub.masks import judge, kernels
from bgsub.masks.canvas import Canvas, join, split, square
from bgsub.masks.judge import Criteria
from bgsub.masks.kernels import morphology, records, runs
from bgsub.masks.noise import Change, Noise, Unrendered
from bgsub.model.model import Model
from bgsub.video import PictureFormat
from tests.masks import reference
from tests.masks.stages import standalone

# Width, height, chroma and depth. The narrow ones are mirrored many times over by a window.
FORMATS = [
    (97, 75, "420", 8),
    (90, 64, "444", 8),
    (70, 81, "gray", 16),
    (5, 3, "420", 8),
    (40, 1, "gray", 8),
    (1, 40, "444", 8),
    (1, 1, "gray", 8),
]
OFF = {
    "one_colour": 9.0,
    "penumbra": 9.0,
    "texture_kept": 9.0,
    "pool": 9.0,
    "slender": 0.0,
    "body": 1e9,
    "shape": 1e9,
    "hole": 0.0,
    "bridge": False,
    "seams": False,
    "parts": False,
}
SCENES = range(24)


@pytest.fixture(scope="module", params=FORMATS, ids=str)
def ragged(request):
    """Random pictures, with ragged changes in the corners and quiet ground between them."""
    format = PictureFormat(*request.param)
    rng, shape = np.random.default_rng(format.width), format.plane_shapes[0]
    samples = rng.integers(0, 256, format.samples).astype(format.dtype)
    background = (samples * 0.8 + rng.normal(20, 8, format.samples)).astype(np.float32)
    whitening = rng.uniform(0.1, 0.5, (6, *shape)).astype(np.float32)
    distances = rng.exponential(13, shape).clip(0, 255).astype(np.uint8)
    distances[20:50] = distances[:, 25:55] = 0
    distances[0, 0] = distances[-1, -1] = 200
    noise = Noise(Canvas(format, 20.0, 1.7, 60.0), whitening)
    return Change(noise, samples, background, distances)


@cache
def scene(seed):
    """Things of many kinds, with shade and light, and the distances of the frames around."""
    rng, format = np.random.default_rng(seed), PictureFormat(120, 96)
    rows, columns = np.indices((96, 120))

    def blurred(plane, sigma):
        return cv2.GaussianBlur(1.0 * plane, (0, 0), sigma)

    def reach(x, y, wide, tall):
        return np.hypot((columns - x) / wide, (rows - y) / tall)

    ground = np.zeros((3, 96, 120))
    ground[0] = 120 + (seed % 3) * 30 * blurred(rng.normal(size=rows.shape), 1)
    picture = ground.copy()
    if seed % 4 == 1:
        picture[0] *= 1 + 0.5 * blurred(reach(*rng.uniform(20, 60, 4)) < 1, 6)
    for _ in range(rng.integers(2, 6)):
        x, y, (wide, tall) = rng.uniform(0, 120), rng.uniform(0, 96), rng.uniform(1.5, 16, 2)
        if rng.random() < 0.5:
            picture[0] *= 1 - 0.4 * blurred(reach(x + 14, y, 20, 10) < 1, rng.choice([0.5, 4]))
        looks = rng.normal(0, (1, 0.2, 0.2))[:, None, None] * rng.choice([14, 70])
        looks = looks * (1 + rng.choice([0, 8]) * blurred(rng.normal(size=rows.shape), 2))
        body = blurred(reach(x, y, wide, tall) < 1, 0.6)
        picture += body * (looks + ground - picture)
    picture += rng.normal(0, 1, picture.shape)

    neutral = np.array([0, 128, 128])[:, None, None]
    samples, background = (join(np.float32(each + neutral), format) for each in (picture, ground))
    whitening = np.ones((6, 96, 120), np.float32) * np.float32([1, 0, 1, 0, 0, 1])[:, None, None]
    noise = Noise(
        Canvas(format, 0.0, 1.0, 900.0 if seed % 4 == 3 else 100.0),
        whitening / np.float32(1.9 if seed % 4 == 3 else 1.3),
    )
    change = noise.compare(samples.clip(0, 255).astype(np.uint8), background)
    speed = rng.integers(4)
    return change, [np.roll(change.distances, speed * step, axis=1) for step in judge.AROUND]


def close(ours, theirs, name=""):
    assert_allclose(ours, theirs, rtol=2e-4, atol=2e-4, err_msg=name)


def test_candidates_and_their_measures(ragged):
    found, plain = judge.examine(ragged, Criteria()), reference.find_candidates(ragged, 2.7)
    margin = records.MARGIN
    assert_array_equal(found.rows[margin:-margin], plain.crop[0].ravel())
    assert_array_equal(found.columns[margin:-margin], plain.crop[1].ravel())
    assert_array_equal(found.pixels["place"], np.flatnonzero(np.pad(plain.map, margin)))
    measures = [name for name in records.PIXEL.names if records.PIXEL[name] == np.float32]
    for name in (*measures, "is_clear"):
        close(found.pixels[name], getattr(plain, name)[plain.map], name)


@pytest.mark.parametrize(
    ("shape", "element"),
    [("SQUARE_3", square(3)), ("SQUARE_5", square(5)), ("BRIDGE", reference.BRIDGE)],
)
def test_dilation_from_every_pixel(shape, element):
    inside = np.pad(np.ones((11, 7), np.uint8), records.MARGIN)
    padded = np.zeros((3, inside.size + 2 * morphology.REACH * inside.shape[1]), np.uint8)
    grid = morphology.Grid(inside.shape[1], inside.ravel(), padded)
    for place in np.flatnonzero(inside):
        map, out = np.zeros((2, *inside.shape), np.uint8)
        map.flat[place] = 1
        morphology.dilate.py_func(grid, map.ravel(), getattr(morphology, shape), out.ravel())
        assert_array_equal(out & inside, cv2.dilate(map, element) & inside)


@pytest.mark.parametrize("window", [(3, 3), (7, 7), (1, 41), (3, 41)])
def test_means_within_a_window(ragged, window):
    map = reference.find_candidates(ragged, 2.7).map
    values = np.random.default_rng(0).random(map.shape, np.float32) * map
    rows, columns = np.nonzero(padded := np.pad(map, records.MARGIN))
    firsts = np.searchsorted(rows, range(len(padded) + 1))
    lines = morphology.Lines(np.uint32(columns), np.uint32(firsts), np.ones(padded.shape[1]))
    means = np.empty(len(rows), np.float32)
    standalone(morphology.mean_within)(values[map], lines, np.array(window) // 2, means)
    close(means, cv2.blur(values, window)[map])


@pytest.mark.parametrize("connectivity", [4, 8])
@pytest.mark.parametrize("share", [0.3, 0.45, 0.6, 0.9])
def test_parts_are_connected(ragged, connectivity, share):
    map = reference.find_candidates(ragged, 2.7).map
    values = np.random.default_rng(0).random(map.shape)
    first, second = map & (values < share), map & (values > share + 0.05)
    marks, listed = (np.pad(np.uint8(each), records.MARGIN) for each in (first + 2 * second, map))
    starts = np.int32([0, *np.flatnonzero(np.diff(listed.ravel())) + 1, listed.size])
    scratch, parts = np.empty((2, marks.size + 1), np.int32), np.empty(map.sum(), np.uint32)
    picture = marks.ravel(), marks.shape[1], int(connectivity == 8)
    count = standalone(runs.label)(*picture, starts, scratch, parts)
    expected = reference.Parts(first, second, connectivity=connectivity).of[map]
    assert count == expected.max() + 1
    assert len({(0, 0), *zip(parts, expected, strict=True)}) == count


def test_cues(ragged):
    found, plain = judge.examine(ragged, Criteria()), reference.find_candidates(ragged, 2.7)
    expected, sought = reference.pixel_cues(plain), found.pixels["is_sought"]
    for name, cue in zip(records.PIXEL_CUES, found.cues, strict=True):
        close(cue[sought], expected[name][plain.map][sought], name)
    close(found.groups["uniformity"][found.group_of], expected["one colour"][plain.map])

    parts = reference.Parts(plain.map)
    parts.of[plain.map] = found.blob_of
    parts.area = parts.sum(parts.of > 0)
    for name, cue in reference.blob_cues(plain, parts).items():
        close(found.blobs[name][found.blob_of[found.blob_of > 0]], cue[parts.of > 0], name)


def test_verdicts_on_ragged_changes(ragged):
    around = [np.roll(ragged.distances, step) for step in judge.AROUND]
    expected = reference.judge(ragged, Criteria(), around, judge.RULES)
    assert_array_equal(judge.judge(ragged, Criteria(), around), expected)


def verdicts(seed, criteria):
    """Those of the kernels, which must be the reference's."""
    change, around = scene(seed)
    ours = judge.judge(change, criteria, around)
    assert_array_equal(ours, reference.judge(change, criteria, around, judge.RULES), str(seed))
    return ours


@pytest.fixture(scope="module")
def usual():
    return [verdicts(seed, Criteria()) for seed in SCENES]


def test_the_scenes_get_every_verdict(usual):
    assert_array_equal(np.unique(usual), range(judge.SEAM + 1))


@pytest.mark.parametrize("rule", records.Rules._fields)
def test_each_rule_can_be_turned_off(usual, rule, monkeypatch):
    monkeypatch.setattr(judge, "RULES", judge.RULES._replace(**{rule: OFF[rule]}))
    assert any((verdicts(seed, Criteria()) != usual[seed]).any() for seed in SCENES)


@pytest.mark.parametrize(
    "criteria",
    [
        Criteria(0.2),
        Criteria(0.9, "keep"),
        Criteria(polarity="darker"),
        Criteria(polarity="brighter"),
    ],
    ids=str,
)
def test_other_criteria(criteria):
    for seed in SCENES[:6]:
        verdicts(seed, criteria)


def test_threads_share_nothing(usual):
    with ThreadPoolExecutor(4) as pool:
        ours = pool.map(lambda each: judge.judge(each[0], Criteria(), each[1]), map(scene, SCENES))
        assert_array_equal(list(ours), usual)


def test_add_products():
    rng = np.random.default_rng(0)
    picture = rng.normal(0, 5, (3, 9, 21)).astype(np.float32)
    distances, weights = (rng.integers(0, top, (9, 21), np.uint8) for top in (90, 4))
    sums = np.ones((7, 9, 21), np.float32)
    kernels.add_products(picture, distances, 40.0, weights, sums)
    y, u, v = picture * 40 / np.maximum(distances, 40)
    products = np.array([y * y, u * y, u * u, v * y, v * u, v * v, np.ones_like(y)])
    close(sums, 1 + products * weights)


def test_a_background_is_judged_alike_whether_or_not_it_is_rendered(ragged):
    rng, format = np.random.default_rng(0), ragged.noise.canvas.format
    basis = np.float32([ragged.background, rng.normal(0, 60, format.samples)])
    model = Model(format, ragged.noise, basis, basis, np.array([[1, 0.3], [1, -0.5]]), 0)
    change, _ = replace(model, solved={7: 1}).compare(ragged.samples, 7)
    change.distances = ragged.distances
    unrendered = judge.examine(change, Criteria()).pixels
    assert isinstance(change.ground, Unrendered)
    assert_allclose(change.background, ([1, -0.5] @ basis).clip(0, 2**format.depth - 1), atol=0.02)
    rendered = judge.examine(change, Criteria()).pixels
    for name in ("y", "u", "v", "slope"):
        close(unrendered[name], rendered[name], name)


def test_a_residual_has_each_planes_difference_at_every_pixel(ragged):
    canvas, expected = ragged.noise.canvas, np.zeros((3, *ragged.distances.shape))
    planes = split(ragged.samples - ragged.background, canvas.format)
    for plane, out in zip(planes, expected, strict=False):
        step = 1 if plane.shape == out.shape else 2
        out[:] = plane.repeat(step, 0).repeat(step, 1)[: len(out), : out.shape[1]] / canvas.level
    close(ragged.residual(smooth=False), expected)

"""The options that shape the mask."""

import numpy as np
import pytest

import bgsub
from bgsub.masks.labels import OBJECT, SHADOW
from bgsub.masks.noise import least_noise
from bgsub.masks.photometry import Photometry
from bgsub.masks.segmenter import Segmenter
from bgsub.video import PictureFormat, write_png
from tests import kinds
from tests.scenes import DARK, HEIGHT, WIDTH, Scene, separate

WHITE = (250, 250, 250)
TOP, BOTTOM = np.s_[:, :60], np.s_[:, 60:]


@pytest.fixture
def two():
    """A large dark thing above, and a small bright one below."""
    return Scene(30).walk(top=10, colour=DARK).walk(top=80, width=10, height=10, colour=WHITE)


def found(result, scene):
    return [result.masks[part][scene.truth[part]].mean().round() for part in (TOP, BOTTOM)]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [1, 1]),
        ({"polarity": "darker"}, [1, 0]),
        ({"polarity": "brighter"}, [0, 1]),
        ({"min_area": 150}, [1, 0]),
        ({"min_area": 80}, [1, 1]),
        ({"roi": "0,60,160,60"}, [0, 1]),
        ({"ignore": "0,60,160,60,160,120,0,120"}, [1, 0]),
        ({"roi": ["0,0,160,60", "0,60,160,60"], "ignore": "0,0,160,50"}, [0, 1]),
    ],
)
def test_what_is_found(tmp_path, two, options, expected):
    assert found(two.separate(tmp_path, **options), two) == expected


@pytest.mark.parametrize("scale", [1, 0.5])
def test_regions_are_exact_and_in_the_inputs_pixels(tmp_path, two, scale):
    image = np.zeros((HEIGHT, WIDTH), np.uint8)
    image[20:30, 40:100] = 255
    write_png(tmp_path / "roi.png", image)
    for region in ("40,20,60,10", tmp_path / "roi.png"):
        seen = two.separate(tmp_path, roi=region, scale=scale).masks.any(axis=0)
        np.testing.assert_array_equal(seen, image[:: int(1 / scale), :: int(1 / scale)] > 0)


def test_useless_regions_are_refused(tmp_path, two):
    write_png(tmp_path / "roi.png", np.zeros((9, 9), np.uint8))
    with pytest.raises(bgsub.BgsubError, match=r"roi.png: the mask is 9×9, the video 160×120"):
        two.separate(tmp_path, roi=tmp_path / "roi.png")
    with pytest.raises(bgsub.BgsubError, match="leave nothing"):
        two.separate(tmp_path, roi="500,500,10,10")


def test_sensitivity_finds_fainter_things(tmp_path):
    scene = Scene(30, np.full((HEIGHT, WIDTH, 3), 120))
    for top, level in ((5, 124), (45, 133), (85, 250)):
        scene.walk(top=top, colour=(level,) * 3)
    shares = [
        scene.separate(tmp_path, sensitivity=s).masks[scene.truth].mean() for s in (0, 0.5, 1)
    ]
    assert [round(3 * share) for share in shares] == [1, 2, 3]


def test_a_small_min_area_finds_specks_in_a_large_picture(tmp_path):
    scene = Scene(12, np.full((480, 640, 3), 200)).walk(top=101, width=2, height=3, colour=DARK)
    assert scene.separate(tmp_path, min_area=4).f(scene.truth) > 0.9


@pytest.mark.parametrize(
    ("options", "keeps_shadows"),
    [
        ({}, False),
        ({"segmenter": "threshold"}, True),
        ({"plain": True}, True),
        ({"plain": True, "segmenter": "network"}, False),
    ],
)
def test_the_threshold_takes_every_change_and_is_a_plain_runs_default(
    tmp_path, options, keeps_shadows
):
    frames, truth, shadows = kinds.sunlit()
    masks = separate(frames, tmp_path, "mask", rank=1, **options).masks
    assert masks[truth].mean() > 0.9
    assert masks[shadows].mean().round() == keeps_shadows
    assert masks[~(truth | shadows)].mean() < 0.05


@pytest.mark.parametrize(
    ("options", "expected"),
    [({}, [1, 1]), ({"polarity": "darker"}, [1, 0]), ({"min_area": 200}, [1, 0])],
)
def test_the_threshold_follows_the_same_options(tmp_path, two, options, expected):
    assert found(two.separate(tmp_path, segmenter="threshold", **options), two) == expected


def test_the_threshold_draws_a_strong_object_no_wider_than_it_is(tmp_path):
    frames, truth = kinds.veiled(0, 20)
    assert separate(frames, tmp_path, "mask", segmenter="threshold").f(truth) > 0.96


@pytest.mark.parametrize(("level", "kept"), [(30, True), (220, False)])
def test_with_a_count_a_shadow_as_dark_as_the_animals_is_one(level, kept):
    format = PictureFormat(32, 32, "gray")
    background, frame = np.full(format.samples, 128, np.float32), np.full((32, 32), 128, np.uint8)
    labels = np.zeros_like(frame)
    for row, value, label in ((0, level, OBJECT), (10, 35, SHADOW), (20, 90, SHADOW)):
        frame[row : row + 5], labels[row : row + 5] = value, label
    residual = least_noise(Photometry(format, 20.0, 1.2, 85.0), background).compare(
        frame.ravel(), background
    )
    found = Segmenter(lambda *_: labels, counts_animals=True)(residual, [])
    assert found[::10, 0].tolist() == [OBJECT, OBJECT if kept else SHADOW, SHADOW, 0]

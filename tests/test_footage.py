"""Guards on the scores for real footage. Each floor is about 0.02 under docs/benchmarks.md."""

import cv2
import numpy as np
import pytest

import bgsub
from bgsub.analysis.evaluation import evaluate
from tests.footage import FOOTAGE, marked_points, needs_footage, read_masks
from tests.scenes import separate

pytestmark = [needs_footage, pytest.mark.usefixtures("one_thread")]

FLOORS = {
    "Board": 0.95,
    "CAVIAR1": 0.915,
    "CaVignal": 0.94,
    "HallAndMonitor": 0.93,
    "HighwayI": 0.89,
    "LightSwitch": 0.86,
    "canoe": 0.91,
    "traffic": 0.85,
}


def score(scene, folder, **options):
    bgsub.separate(FOOTAGE / "scenes" / scene / "video.mp4", folder, outputs="mask", **options)
    return evaluate(folder, FOOTAGE / "scenes" / scene / "truth.mkv").f_measure


@pytest.mark.parametrize("scene", FLOORS)
def test_the_defaults(tmp_path, scene):
    assert score(scene, tmp_path) >= FLOORS[scene]


@pytest.mark.parametrize("solver", ["manifold", "factorized", "manpgc"])
def test_the_other_solvers_when_subsampling(tmp_path, solver):
    assert score("CAVIAR1", tmp_path, solver=solver, sample=0.2) >= FLOORS["CAVIAR1"]


def test_no_flash_when_the_exposure_jumps(tmp_path):
    masks = separate(FOOTAGE / "clips" / "car-park.mp4", tmp_path, "mask").masks
    shares = masks.mean(axis=(1, 2))
    assert 0.2 < shares.max() < 0.35  # two cars
    assert np.abs(np.diff(shares)).max() < 0.03


def masks_of(clip, folder, **options):
    return read_masks(bgsub.separate(FOOTAGE / clip, folder, outputs="mask", **options).folder)


def test_a_small_spider_in_a_large_picture(tmp_path):
    points, found = marked_points("spiders-1080p"), []
    masks = masks_of("animals/spiders-1080p.mp4", tmp_path, start="300f", end="701f")
    for index, mask in enumerate(masks, 300):
        found += [mask[place] > 0 for place in points.get(index, [])]
    assert found == [True] * 5


def test_guppies_that_swim_close_together_stay_apart(tmp_path):
    masks = masks_of("animals/guppies-8.mp4", tmp_path)
    assert 7 <= np.median([cv2.connectedComponents(mask)[0] - 1 for mask in masks]) <= 8


def test_a_ceiling_lamp_that_is_switched_is_background(tmp_path):
    masks = masks_of("clips/i2r-lobby-lights.mp4", tmp_path)
    assert np.mean([mask[:30, 150:].any() for mask in masks]) <= 0.02

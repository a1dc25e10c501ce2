"""Guards on the scores for real footage.

The shipped weights were trained on the labelled scenes, so these scores are none to publish.
"""

from itertools import islice

import cv2
import numpy as np
import pytest

import bgsub
from bgsub.analysis.evaluation import evaluate
from tests.clips import read_clip
from tests.footage import FOOTAGE, marked_points, needs_footage, read_masks
from tests.scenes import separate

pytestmark = [needs_footage, pytest.mark.slow, pytest.mark.usefixtures("one_thread")]

MEANS = {"scenes": 0.945, "hard": 0.80, "more": 0.76}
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
    bgsub.separate(scene / "video.mp4", folder / scene.name, outputs="mask", **options)
    return evaluate(folder / scene.name, scene / "truth.mkv").f_measure


@pytest.mark.parametrize("name", MEANS)
def test_the_defaults(tmp_path, name):
    scores = {scene.name: score(scene, tmp_path) for scene in (FOOTAGE / name).iterdir()}
    assert np.mean(list(scores.values())) >= MEANS[name], scores
    assert all(value >= FLOORS.get(scene, 0) for scene, value in scores.items()), scores


@pytest.mark.parametrize("solver", ["manifold", "factorized", "manpgc"])
def test_the_other_solvers_when_subsampling(tmp_path, solver):
    assert (
        score(FOOTAGE / "scenes" / "CAVIAR1", tmp_path, solver=solver, sample=0.2)
        >= FLOORS["CAVIAR1"]
    )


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


def test_ants_have_no_halo(tmp_path):
    clip = "animals/ants-dish.mp4"
    found = np.array(list(islice(masks_of(clip, tmp_path), 0, None, 5))) > 0
    pictures = read_clip(FOOTAGE / clip, "gray")[::5]
    bodies = pictures < np.median(pictures, axis=0) - 35
    assert found.sum() <= 2 * bodies.sum() and found[bodies].mean() >= 0.9


def test_a_plain_run_shows_what_its_solver_took_out(tmp_path):
    masks = masks_of("clips/i2r-shoppingmall.mkv", tmp_path, plain=True, sample=0.2)
    assert 0.03 < np.mean(np.array(list(masks)) > 0) < 0.1

"""Guards on the scores for real footage. Each floor is about 0.02 under docs/benchmarks.md."""

import numpy as np
import pytest

import bgsub
from bgsub.analysis.evaluation import evaluate
from tests.footage import FOOTAGE, needs_footage
from tests.scenes import separate

pytestmark = needs_footage

FLOORS = {
    "Board": 0.97,
    "CAVIAR1": 0.93,
    "CaVignal": 0.95,
    "HallAndMonitor": 0.89,
    "LightSwitch": 0.86,
    "canoe": 0.91,
    "traffic": 0.86,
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

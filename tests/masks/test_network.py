"""The network's crops, its features and its file."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bgsub.masks import network
from bgsub.masks.cells import CELL, MARGIN, Crop, active_cells
from bgsub.masks.features import features_of, inputs_of
from bgsub.masks.labels import OBJECT
from bgsub.masks.segmenter import neighbours_of
from tests import kinds
from tests.cli.helpers import bgsub
from tests.masks.helpers import scattered

NETWORK = network.Network.read(network.SHIPPED_WEIGHTS)
TRIM = np.s_[..., MARGIN:-MARGIN, MARGIN:-MARGIN]


def log_odds(residual, neighbours, crop):
    return NETWORK.log_odds(features_of(inputs_of(residual, neighbours, crop)), crop.active)


@pytest.mark.parametrize("seed", range(9))
def test_a_crop_gives_what_the_whole_picture_gives(seed):
    residual, neighbours, truth = scattered(seed)
    active, shape = active_cells(residual.distances), truth.shape
    crop, whole = Crop.around(active, shape), Crop.around(np.ones_like(active), shape)
    assert crop.active.size < 0.7 * active.size

    def at_active_pixels(crop):
        pixels = crop.active.repeat(CELL, 0).repeat(CELL, 1) > 0
        return log_odds(residual, neighbours, crop)[:, pixels]

    expected = at_active_pixels(whole._replace(active=active))
    np.testing.assert_allclose(at_active_pixels(crop), expected, atol=1e-3)
    found = NETWORK(residual, neighbours, 1) >= OBJECT
    assert (found != truth).sum() < 0.05 * truth.sum()


@pytest.mark.parametrize("seed", range(6))
def test_a_crop_is_put_back_where_it_was_taken(seed):
    rng = np.random.default_rng(seed)
    picture = rng.integers(1, 255, rng.integers(1, 150, 2), np.uint8)
    active = np.uint8(rng.random([-(-side // CELL) for side in picture.shape]) < 0.1)
    active[-1, 0] = 1
    crop = Crop.around(active, picture.shape)
    kept = picture.take(crop.rows, 0, mode="clip").take(crop.columns, 1, mode="clip")[TRIM]
    kept = kept * crop.active.repeat(CELL, 0).repeat(CELL, 1)
    covered = active.repeat(CELL, 0).repeat(CELL, 1)[: len(picture), : picture.shape[1]]
    np.testing.assert_array_equal(crop.put(kept.astype(np.uint8)), picture * covered)


def test_the_network_is_not_run_on_a_quiet_frame():
    residual, neighbours, _ = scattered(1, count=1)
    quiet = residual.noise.compare(
        residual.background.round().astype(np.uint8), residual.background
    )
    assert network.Network(b"not a network")(quiet, neighbours, 1) is None


def test_threads_do_not_disturb_each_other():
    scenes = [scattered(seed)[:2] for seed in range(6)] * 3
    with ThreadPoolExecutor(3) as pool:
        shared = list(pool.map(lambda scene: NETWORK(*scene, 1), scenes))
    for scene, labels in zip(scenes, shared, strict=True):
        np.testing.assert_array_equal(labels, NETWORK(*scene, 1))


@pytest.mark.parametrize(
    ("count", "row", "expected"),
    [(20, 10, [6, 8, 12, 14]), (20, 1, [5, 3, 3, 5]), (3, 0, [2, 2, 2, 2]), (1, 0, [0] * 4)],
)
def test_beyond_an_end_the_other_side_gives_the_neighbours(count, row, expected):
    assert neighbours_of(range(count), row) == expected


def test_the_weights_are_small():
    assert len(NETWORK.onnx) < 1_000_000


DAMAGE = {
    "missing": None,
    "empty": lambda data: b"",
    "cut short": lambda data: data[:-1000],
    "one bit": lambda data: data[:90_000] + bytes([data[90_000] ^ 1]) + data[90_001:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_bad_weights_are_one_clear_line(tmp_path, monkeypatch, damage):
    path, clip, out = tmp_path / "network.onnx", tmp_path / "in.npy", tmp_path / "out"
    if DAMAGE[damage]:
        path.write_bytes(DAMAGE[damage](NETWORK.onnx))
    monkeypatch.setattr(network, "SHIPPED_WEIGHTS", path)
    np.save(clip, kinds.veiled(0.3, 0)[0])

    run = bgsub("separate", clip, "-o", out, "--fps", 25)
    (line,) = run.err.splitlines()
    assert run.status and not out.exists()
    assert f"{path}: the network's weights" in line and "--segmenter threshold" in line
    assert bgsub("separate", clip, "-o", out, "--fps", 25, "--segmenter", "threshold").status == 0

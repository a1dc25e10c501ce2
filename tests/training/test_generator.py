"""The training data. None of this needs PyTorch."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bgsub.errors import InputError
from bgsub.masks.cells import Crop
from bgsub.masks.features import FEATURES, features_of, inputs_of
from bgsub.masks.network import SHIPPED_WEIGHTS, Network
from tests.clips import write_masks
from tests.scenes import Scene
from training import crops, generator
from training.drawing import camera, grounds, lookalikes, objects, shapes
from training.drawing.chance import Chance
from training.folds import folds_of
from training.footage import collect, find_scenes
from training.patch import Patch, object_pixels

pytestmark = pytest.mark.usefixtures("one_thread")

NETWORK = Network.read(SHIPPED_WEIGHTS)


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder, drawn = tmp_path_factory.mktemp("set") / "walk", Scene(30).walk()
    folder.mkdir()
    drawn.write(folder / "video.mp4")
    write_masks(folder / "truth.mkv", drawn.truth * np.uint8(255))
    assert find_scenes([folder.parent]) == [folder]
    return collect(folder, NETWORK)


def first_batch(seed, count, side, scene):
    lookalikes = generator.LIKE_OBJECTS | generator.LIKE_LIGHT
    mix = generator.Mix(crops.Crops([scene]), lookalikes=lookalikes)
    return next(generator.batches((seed,), count, side, mix))


def test_a_seed_decides_the_samples(scene):
    one, again, other = (first_batch(seed, 8, 96, scene) for seed in (0, 0, 1))
    assert all(map(np.array_equal, one, again))
    assert not np.array_equal(one.features, other.features)


@pytest.mark.parametrize(("count", "side"), [(150, 96), (60, 160)])
def test_samples_are_sound_and_the_shipped_weights_know_them(scene, count, side):
    """This fails if the features change and the weights do not."""
    features, active, targets, weights = first_batch(2, count, side, scene)
    assert features.shape == (count, len(FEATURES), side, side) and features.dtype == np.float32
    assert np.abs(features).max() < 8 and features.std(axis=(0, 2, 3)).min() > 0.1
    assert set(np.unique(targets)) == {0, 1} and (targets[:, 0] <= targets[:, 1]).all()
    found = np.array(
        [NETWORK.log_odds(x, cells[0])[0] > 0 for x, cells in zip(features, active, strict=True)]
    )
    found, wanted = found[weights[:, 0] > 0], targets[:, 0][weights[:, 0] > 0] > 0
    assert 0.05 < wanted.mean() < 0.5
    assert 2 * (found & wanted).sum() / (found.sum() + wanted.sum()) > 0.85


def mottled_patch(chance):
    return Patch.empty(grounds.surface(chance, 0.8, 0.15))


def changed(patch):
    return np.abs(patch.frames[:3] - patch.background).max(axis=0) > 0.01


NO_OBJECTS = [
    *generator.SCENERY,
    *generator.LIGHTS,
    lookalikes.gust,
    objects.draw_ghost,
    objects.draw_precipitation,
    camera.misalign,
    camera.refocus,
    camera.stain,
]


@pytest.mark.parametrize("draw", NO_OBJECTS, ids=lambda draw: draw.__name__)
def test_what_is_no_object_shows_and_is_not_labelled_as_one(draw):
    chance = Chance(0, 96)
    patches = [mottled_patch(chance) for _ in range(8)]
    for patch in patches:
        draw(patch, chance)
        assert np.isfinite(patch.frames).all() and np.isfinite(patch.whitening).all()
    assert sum(changed(patch).any() for patch in patches) >= 4
    assert not any(patch.targets[0].any() for patch in patches)


@pytest.mark.parametrize("cast", generator.CASTS, ids=lambda cast: cast.__name__)
@pytest.mark.parametrize("shape", [shapes.person, shapes.vehicle], ids=lambda x: x.__name__)
def test_an_objects_label_leaves_out_what_it_casts(cast, shape):
    chance, beside = Chance(1, 96), 0
    for _ in range(4):
        patch, sketch = mottled_patch(chance), shapes.Sketch(96)
        sketch.aim(np.array([48, 40]), 20, 0)
        shape(sketch, chance)
        actor = objects.Actor(*sketch.finished(), 20, np.array([2.0, 0]))
        cast(patch, actor, chance)
        beside += np.count_nonzero(changed(patch) & (actor.cover == 0))
        objects.draw_opaque(patch, actor, chance)
        np.testing.assert_array_equal(patch.targets[0], object_pixels(actor.cover))
    assert beside > 100


def test_both_passes_give_examples_whose_truth_lies_on_the_change(scene):
    assert len({example.truth.shape for example in scene.learned}) == 2  # coarse and working
    for change, _, (truth, _, _) in (*scene.separated, *scene.learned):
        assert change.distances[truth > 200].mean() > 10 * np.median(change.distances[truth == 0])


def test_an_untouched_patch_has_the_features_that_the_product_computes(scene, monkeypatch):
    monkeypatch.setattr(Chance, "uniform", lambda _, low, high: low)
    monkeypatch.setattr(Chance, "sign", lambda _: 1)
    monkeypatch.setattr(Chance, "__call__", lambda _, odds: odds > 0.4)  # no zoom and no turn
    monkeypatch.setattr(crops, "_centre", lambda *_: np.zeros(2))
    change, neighbours, _ = scene.separated[9]
    sample = crops.Crops([scene._replace(separated=[scene.separated[9]])]).patch(Chance(0, 96))
    crop = Crop(change.distances.shape, np.arange(96), np.arange(96), None)
    expected = features_of(inputs_of(change, neighbours, crop))  # without a margin of 8
    differences = np.abs(sample.sample().features[:, 8:-8, 8:-8] - expected)
    assert differences[1:].max() < 0.01
    assert differences[0].mean() < 0.005  # distances are rounded


def test_folds_hold_each_set_and_keep_kin_together():
    names = [f"{set}/{name}" for set in "ab" for name in ("u", "v", "w", "twinscene", "twinscene2")]
    folds = {str(path): fold for path, fold in folds_of(list(map(Path, names))).items()}
    for set in "ab":
        assert {fold for name, fold in folds.items() if name[0] == set} == {0, 1, 2}
        assert folds[f"{set}/twinscene"] == folds[f"{set}/twinscene2"]


def test_a_folder_without_scenes_is_refused(tmp_path):
    with pytest.raises(InputError, match=f"{tmp_path}: holds no NAME/video.mp4"):
        find_scenes([tmp_path])


def test_neither_the_product_nor_the_generator_imports_pytorch():
    code = "import sys; sys.modules['torch'] = None; import bgsub.pipeline.run, training.generator"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=True)

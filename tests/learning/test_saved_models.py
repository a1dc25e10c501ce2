import json
from pathlib import Path

import numpy as np
import pytest

import bgsub
from bgsub.video import write_png
from tests.scenes import DARK, Scene, ground, separate, worst_patch

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    run = Scene().walk().separate(tmp_path_factory.mktemp("model"), outputs="mask,model").run
    return run.folder / "model.npz"


@pytest.fixture
def sleeper():
    """An animal that never moves, in other light than the model saw."""
    scene = Scene(12).put(np.s_[:], 60, 50)
    scene.frames *= 0.8
    return scene


def rewritten(model, path, **changes):
    with np.load(model) as arrays:
        np.savez(path, **dict(arrays) | changes)
    return path


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv444p10le"])
def test_a_model_applies_to_another_clip_with_no_fitting(tmp_path, model, sleeper, pix_fmt):
    clip = sleeper.write(tmp_path / "clip.mp4", pix_fmt=pix_fmt)
    result = separate(clip, tmp_path, model=model, outputs="mask,background,convergence")
    assert result.f(sleeper.truth) > 0.95
    assert worst_patch(result.backgrounds()[5], 0.8 * sleeper.picture) < 6
    assert (result.run.windows, result.run.stop_reason) == ([], None)


def test_a_model_applies_to_arrays(model, sleeper):
    frames = sleeper.frames.round().clip(0, 255).astype(np.uint8)
    backgrounds, masks = zip(*bgsub.load_model(model).apply(frames), strict=True)
    assert np.mean((np.array(masks) == 255) != sleeper.truth) < 0.003
    assert worst_patch(backgrounds[0], 0.8 * sleeper.picture) < 4
    assert not next(bgsub.load_model(model).apply(frames[:1], ignore="0,0,160,100"))[1].any()
    assert list(bgsub.load_model(model).apply([])) == []


def test_wrong_arrays_and_options_are_refused(model):
    saved = bgsub.load_model(model)
    with pytest.raises(bgsub.BgsubError, match=r"frame 0 is float64 of shape \(120, 160, 3\)"):
        list(saved.apply([np.zeros((120, 160, 3))]))
    with pytest.raises(bgsub.BgsubError, match="not 'rank'"):
        saved.apply([], rank=2)


@pytest.mark.parametrize("version", [1, 2])
def test_each_stored_format_still_opens(version):
    picture = ground(0, 48, 32)
    saved = bgsub.load_model(FIXTURES / f"model-v{version}.npz")
    assert worst_patch(saved.plate(), picture) < 3
    scene = Scene(1, picture).put(0, 10, 8, 12, 14)
    ((_, mask),) = saved.apply(scene.frames.clip(0, 255).astype(np.uint8))
    assert np.mean((mask == 255) != scene.truth[0]) < 0.01


@pytest.mark.parametrize("version", [1, 2])
def test_each_stored_format_gives_good_masks_in_noise_and_other_light(tmp_path, version):
    scene = Scene(20, ground(0, 48, 32)).walk(top=8, width=12, height=14, colour=DARK)
    scene.frames *= np.linspace(0.8, 1.1, 20)[:, None, None, None]
    result = scene.separate(tmp_path, model=FIXTURES / f"model-v{version}.npz")
    assert result.f(scene.truth) > 0.95


def test_grey_against_colour(tmp_path, model, sleeper):
    with pytest.raises(bgsub.BgsubError, match=r"model.npz: is in colour"):
        sleeper.separate(tmp_path, model=model, gray=True)
    write_png(tmp_path / "empty.png", sleeper.picture.clip(0, 255).astype(np.uint8))
    sleeper.put(np.s_[:], 60, 50, colour=(9, 9, 9))
    grey = sleeper.write(tmp_path / "grey.mkv", codec="ffv1", pix_fmt="gray", options={})
    assert separate(grey, tmp_path, learn_from=tmp_path / "empty.png").f(sleeper.truth) > 0.95


def test_another_size_is_refused_by_name(tmp_path, model, sleeper):
    with pytest.raises(bgsub.BgsubError, match=r"model.npz: is for 160×120 .* is 80×60"):
        sleeper.separate(tmp_path, model=model, scale=0.5)
    assert not (tmp_path / "result").exists()


def test_a_newer_format_is_refused_by_name(tmp_path, model):
    newer = rewritten(model, tmp_path / "newer.npz", header=json.dumps({"format_version": 4}))
    with pytest.raises(bgsub.BgsubError, match=r"newer.npz: model format 4 is newer"):
        bgsub.load_model(newer)


def test_damage_is_refused_by_name(tmp_path, model):
    cut, empty = tmp_path / "cut.npz", tmp_path / "empty.npz"
    cut.write_bytes(model.read_bytes()[:5000])
    empty.touch()
    short = rewritten(model, tmp_path / "short.npz", whitening=np.ones(3))
    pickled = rewritten(model, tmp_path / "pickled.npz", basis=np.array([{}]))
    for path in (cut, empty, short, pickled):
        with pytest.raises(bgsub.BgsubError, match=f"{path.name}: damaged"):
            bgsub.load_model(path)


@pytest.mark.parametrize("noise", [1.5, 9])
@pytest.mark.parametrize("kind", ["image", "clip", "range"])
def test_learning_from_an_empty_scene_keeps_a_resting_animal(tmp_path, kind, noise):
    scene = Scene(60).put(np.s_[10 if kind == "range" else 0 :], 60, 50)
    write_png(tmp_path / "empty.png", scene.picture.clip(0, 255).astype(np.uint8))
    reference = {
        "image": tmp_path / "empty.png",
        "clip": Scene(10).write(tmp_path / "empty.mp4", noise),
        "range": "0f-10f",
    }[kind]
    result = scene.separate(tmp_path, noise, learn_from=reference)
    assert result.f(scene.truth) > 0.95
    assert worst_patch(result.plate(), scene.picture) < 6

"""A camera that pans, tilts, zooms, rolls or wobbles."""

from pathlib import Path

import cv2
import numpy as np
import pytest

import bgsub
from bgsub.model.file import read_model
from bgsub.model.registration import Template, Warp, displacement
from bgsub.video import read_image
from tests.clips import write_clip
from tests.filming import SHAPE, film, view, wide_scene
from tests.pipeline.helpers import assert_same_results
from tests.scenes import Scene, separate

pytestmark = pytest.mark.usefixtures("one_thread")

WOBBLE = np.random.default_rng(0).normal(0, (1.5, 1.5, 0.5), (60, 3))
MOVES = {
    "pan": [view(5 * i, 10 * np.sin(i / 9)) for i in range(60)],
    "slow pan": [view(0.6 * i) for i in range(60)],
    "fast pan": [view(20 * i) for i in range(60)],
    "tilt": [view(0, 2 * i - 60) for i in range(60)],
    "zoom": [view(zoom=0.75 * 1.012**i) for i in range(60)],
    "roll": [view(roll=0.7 * i) for i in range(60)],
    "by hand": [view(2 * i + x, y, roll=roll) for i, (x, y, roll) in enumerate(WOBBLE)],
    "a turn between two rests": [view(60 * np.tanh((i - 30) / 6)) for i in range(60)],
}


def gray(picture):
    return cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY)


@pytest.mark.parametrize("seed", range(8))
def test_registration_finds_the_scene_behind_a_large_textured_subject(seed):
    rng = np.random.default_rng(seed)
    views = view(), view(*rng.uniform(-5, 5, 2), rng.uniform(0.97, 1.03), rng.uniform(-2, 2))
    before, after = map(gray, film(views, body=None, fade=0.5).frames)
    after[20:100, 45:115] = before[20:100, 45:115]
    found = Template(before, SHAPE).register(after)
    assert displacement(np.linalg.inv(views[0]) @ views[1] @ found.homography, SHAPE) < 0.3


def test_noise_and_another_scene_are_not_registered():
    blank, other = np.random.default_rng(0).normal(128, 3, (2, *SHAPE))
    assert Template(blank, SHAPE).register(other) is None
    here, there = map(gray, film([view(), view(600)], body=None).frames)
    assert Template(here, SHAPE).register(there) is None


def test_a_warp_fills_a_box_as_it_fills_the_whole():
    warp, plane = Warp(view(30, 9, 1.1, 4), (400, 1500), SHAPE), wide_scene()[..., 0].copy()
    (whole,), part = warp((plane,), ((240, 320),)), np.zeros((240, 320), np.float32)
    warp.fill((plane,), (part,), (150, 20, 10, 30))
    np.testing.assert_allclose(part[38:102, 298:], whole[38:102, 298:], atol=0.5)
    assert not part[:, :280].any()


@pytest.mark.parametrize("move", MOVES)
def test_masks_and_backgrounds_are_in_each_frames_view(tmp_path, move):
    frames, truth, behind = film(MOVES[move], fade=0.2)
    result = separate(frames, tmp_path, "mask,background", lossless=True, fps=25)
    assert result.f(truth) > 0.93
    assert np.sqrt(np.mean((result.backgrounds() - behind) ** 2, axis=(1, 2, 3))).max() < 6
    assert not result.run.warnings


def test_a_large_picture_is_refined_at_full_size(tmp_path):
    shape = (362, 643)
    views = [view(130 + 9 * i, shape=shape) for i in range(30)]
    frames, truth, behind = film(views, body=(20, 50), shape=shape)
    result = separate(frames, tmp_path, "mask,background,plate", lossless=True, fps=25)
    assert result.f(truth) > 0.97
    assert np.sqrt(np.mean((result.backgrounds() - behind) ** 2)) < 4
    assert result.plate().shape == (*shape, 3)


def test_the_panorama_is_the_wide_empty_scene(tmp_path):
    frames = film([view(8 * i) for i in range(60)]).frames
    run = bgsub.separate(frames, tmp_path, outputs="panorama", fps=25)
    assert len(run.windows) > 2
    panorama = np.float32(read_image(tmp_path / "panorama.png"))[6:-6, 6:-6]
    assert panorama.shape[1] == pytest.approx(8 * 59 + SHAPE[1] - 12, abs=6)
    errors = cv2.matchTemplate(wide_scene(), panorama, cv2.TM_SQDIFF)
    assert np.sqrt(errors.min() / panorama.size) < 6


def test_a_fixed_cameras_panorama_is_its_plate(tmp_path):
    bgsub.separate(film([view()] * 30).frames, tmp_path, outputs="panorama,plate")
    assert (tmp_path / "panorama.png").read_bytes() == (tmp_path / "background.png").read_bytes()


@pytest.mark.parametrize("solver", ["manifold", "factorized", "amanpgc"])
def test_the_chosen_solver_fits_each_mosaic(tmp_path, solver):
    frames, truth, _ = film(MOVES["pan"][:40])
    result = separate(frames, tmp_path, "mask", solver=solver, sample=0.5, rank=2)
    assert all(window.iterations and window.rank == 2 for window in result.run.windows)
    assert result.f(truth) > 0.9


def test_what_has_no_meaning_is_left_out_and_named(tmp_path):
    run = bgsub.separate(film(MOVES["pan"]).frames, tmp_path, outputs="all", fps=25)
    (warning,) = (each for each in run.warnings if "left out" in each)
    for name in ("model.npz", "heatmap.png", "tracks.png", "measures.csv"):
        assert name in warning and not (tmp_path / name).exists()
    assert (tmp_path / "activity.csv").exists() and (tmp_path / "report.html").exists()


@pytest.mark.parametrize(("body", "events"), [(None, 0), ((7, 17), 1)])
def test_a_followed_walker_is_an_event_and_the_cameras_motion_is_none(tmp_path, body, events):
    bgsub.separate(film(MOVES["by hand"], body=body).frames, tmp_path, outputs="events", fps=25)
    assert len((tmp_path / "events.csv").read_text().splitlines()) == 1 + events


@pytest.mark.parametrize("noise", [0, 1.5, 4, 8])
def test_things_that_march_together_over_a_plain_floor_are_no_pan(tmp_path, noise):
    scene = Scene(30, np.full((120, 160, 3), 120))
    for top, level in ((5, 40), (45, 170), (85, 250)):
        scene.walk(top=top, colour=(level,) * 3)
    result = separate(scene.write(tmp_path / "clip.mp4", noise), tmp_path / "out")
    assert result.f(scene.truth) > 0.9


def test_a_recorders_dark_border_is_no_object(tmp_path):
    frames = np.array(film(MOVES["pan"], body=None).frames)
    frames[:, :, :1] //= 2
    assert bgsub.separate(frames, tmp_path, outputs="mask").foreground_share == 0


@pytest.mark.parametrize("options", [{"stabilize": "off"}, {"plain": True, "max_iter": 3}])
def test_a_camera_that_is_not_followed_is_warned_of(tmp_path, options):
    run = bgsub.separate(film(MOVES["pan"]).frames, tmp_path, outputs="mask", **options)
    assert any("the camera moves in frames 0 to 59" in each for each in run.warnings)


def test_a_blank_wall_is_named_by_its_times(tmp_path):
    scene = wide_scene().copy()
    scene[:, 420:900] = 140
    frames = film([view(10 * i) for i in range(100)], scene=scene, body=None).frames
    (warning,) = bgsub.separate(frames, tmp_path, outputs="mask", fps=10).warnings
    assert "could not be followed from 0:0" in warning
    start, end = (float(word[2:6]) for word in warning.split() if word.startswith("0:"))
    assert 2 < start <= 3.2 and 6 <= end < 7.5


def test_strong_parallax_is_warned_of(tmp_path):
    layers = [film([view(speed * i) for i in range(40)], body=None).frames for speed in (2, 5, 9)]
    frames = np.concatenate([each[:, 40 * n :][:, :40] for n, each in enumerate(layers)], axis=1)
    warnings = bgsub.separate(frames, tmp_path, outputs="mask", fps=25).warnings
    assert any("parallax" in each for each in warnings)


def test_segments_and_windows_change_nothing(tmp_path):
    views = [view(6 * max(0, i - 45)) for i in range(130)]  # the first window is a fixed camera's
    clip = write_clip(tmp_path / "in.mp4", film(views).frames, options={"g": "12", "crf": "14"})
    options = {"outputs": "mask,panorama,events,plate", "window": "43f"}
    bgsub.separate(clip, tmp_path / "one", **options)
    bgsub.separate(clip, tmp_path / "parts", resume=True, **options)
    assert_same_results(tmp_path / "parts", tmp_path / "one")


def test_a_kept_mosaic_opens_but_is_no_saved_model():
    path = Path(__file__).parents[1] / "fixtures" / "model-v3.npz"
    model = read_model(path, may_be_mosaic=True)
    assert model.format.width > model.path.format.width == 48
    assert model.path.homographies.shape == (len(model.path.indices), 3, 3)
    with pytest.raises(bgsub.BgsubError, match="mosaic"):
        bgsub.load_model(path)

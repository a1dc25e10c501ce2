"""Nobody stays in the plate, and what had to be invented is said."""

import cv2
import numpy as np
import pytest

from bgsub.learning.initial.movers import find_movers, without_movers
from tests.clips import read_clip
from tests.kinds import mottle
from tests.scenes import BLUE, HEIGHT, WIDTH, Scene, separate

SHAPE, COUNT = (60, 80), 30
SWAYS = np.rint(3 * np.sin(np.arange(COUNT) / 2)).astype(int)
BODY, CORE = np.s_[15:45, 28:52], np.s_[17:43, 33:47]


def picture(luma):
    return np.array([luma, 0 * luma, 0 * luma], np.float32)


WALL = picture(100 + 6 * mottle(SHAPE, 1.5))


def swaying(place=BODY, coat=None, shifts=SWAYS):
    """Pictures in levels of a part of `coat` that moves sideways before the wall."""
    coat = 40 + 6 * mottle(SHAPE, 1.5, 1) if coat is None else coat
    body = np.zeros(SHAPE, bool)
    body[place] = True
    moved = [[np.roll(each, shift, -1) for each in (body, picture(coat))] for shift in shifts]
    noise = np.random.default_rng(0).normal(0, 0.5, (len(shifts), 3, *SHAPE))
    return np.float32([np.where(*each, WALL) for each in moved] + noise)


def cleared(pictures):
    return without_movers(pictures[0], pictures, find_movers(pictures[0], pictures))


@pytest.mark.parametrize("place", [BODY, np.s_[15:, 28:52]], ids=["whole", "cut off"])
@pytest.mark.parametrize("coat", [None, np.full(SHAPE, 40.0)], ids=["patterned", "plain"])
def test_a_body_that_sways_is_inpainted(place, coat):
    plate, invented = cleared(swaying(place, coat))
    assert invented[CORE].all()
    assert plate[0].min() > 75
    assert np.abs(plate - WALL)[:, ~invented].max() < 3
    assert not invented[:, :25].any()


def test_a_place_that_is_left_in_the_end_is_not_invented():
    pictures = swaying()
    pictures[-5:] = WALL
    plate, invented = cleared(pictures)
    assert not invented.any()
    assert np.abs(plate - WALL).max() < 3


def test_someone_who_is_not_in_the_plate_is_no_mover():
    assert not find_movers(WALL, swaying())


def test_a_screen_is_no_mover():
    pictures, rng = swaying(shifts=0 * SWAYS), np.random.default_rng(0)
    pictures[:, 0, *BODY] += rng.uniform(-30, 40, (COUNT, 1, 1))
    assert not find_movers(pictures[0], pictures)


def test_leaves_that_sway_together_are_no_mover():
    leaves = 100 + 30 * np.sign(mottle(SHAPE, 0.8, 1))
    pictures = swaying(coat=leaves, shifts=np.sign(SWAYS))
    assert not find_movers(pictures[0], pictures)


def test_a_speaker_who_never_leaves(tmp_path):
    scene = Scene(30)
    for index, shift in enumerate(2 * SWAYS):
        scene.put(index, 55 + shift, 40, 50, 80, BLUE)
    result = scene.separate(tmp_path, outputs="mask,plate,model")
    assert result.f(scene.truth) > 0.97
    red, _, blue = result.plate().transpose(2, 0, 1)
    assert (blue - red).max() < 70  # the speaker has 170, and the wall up to 50
    (warning,) = result.run.warnings
    assert "filled in" in warning and "--learn-from" in warning
    assert result.run.files["plate"] == ["background.png", "background_invented.png"]
    invented = read_clip(result.run.folder / "background_invented.png", "gray")[0] > 0
    assert invented[scene.truth.all(axis=0)].all()
    assert invented.sum() < 1.1 * scene.truth.any(axis=0).sum()

    saved = (result.run.folder / "model.npz").rename(tmp_path / "model.npz")
    again = separate(tmp_path / "scene.mp4", tmp_path / "again", model=saved).run
    assert "filled in" in again.warnings[0] and len(again.files["plate"]) == 2
    Scene(2).write(tmp_path / "empty.mp4")
    true = scene.separate(tmp_path, learn_from=tmp_path / "empty.mp4").run
    assert not true.warnings and not (true.folder / "background_invented.png").exists()


def test_someone_close_to_the_lens_is_not_another_light(tmp_path):
    scene = Scene(30).put(np.s_[22:], 35, 0, 90, HEIGHT, (30, 35, 50))
    scene.frames[22:] *= 1.3  # the camera makes up for them
    assert scene.separate(tmp_path).f(scene.truth) > 0.97


def test_small_slow_objects_that_crowd_a_lane_leave_no_trace(tmp_path):
    scene = Scene(40, cv2.resize(Scene(1).picture, (3 * WIDTH, 3 * HEIGHT)))
    scene.frames[:, 150:200:8] = scene.picture[150:200:8] = 230  # lines, finer than the coarse size
    rng = np.random.default_rng(0)
    for left, top, colour in rng.integers((-40, 150, 0), (3 * WIDTH, 195, 2), (220, 3)):
        for index in range(40):
            scene.put(index, left + index, top, 6, 5, (20 + 230 * colour,) * 3)
    errors = np.abs(scene.separate(tmp_path).plate() - scene.picture).max(axis=2)
    assert np.mean(errors[150:200] > 25) < 0.05

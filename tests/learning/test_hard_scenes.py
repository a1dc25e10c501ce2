"""The defaults, on each thing that makes background subtraction hard."""

import cv2
import numpy as np
import pytest

from tests.scenes import BLUE, DARK, HEIGHT, WIDTH, Scene, ground, worst_patch

PLAIN = np.full((HEIGHT, WIDTH, 3), 170)


@pytest.mark.parametrize("picture", [ground(), PLAIN], ids=["textured", "plain"])
@pytest.mark.parametrize("size", [(20, 30), (60, 90)])
def test_someone_who_stands_for_most_of_the_clip_stays_foreground(tmp_path, picture, size):
    scene = Scene(80, picture).put(np.s_[:64], 20, 20, *size)
    for step, index in enumerate(range(64, 80)):
        scene.put(index, 20 + 9 * step, 20, *size)
    result = scene.separate(tmp_path)
    assert result.f(scene.truth) > 0.95
    assert result.masks[0][scene.truth[0]].mean() > 0.95
    assert worst_patch(result.plate(), scene.picture) < 6
    assert result.run.windows[0].rank == 1


def test_a_crowd_that_seldom_clears(tmp_path):
    scene, rng = Scene(100), np.random.default_rng(0)
    for index in range(100):
        for left in rng.integers(-10, WIDTH, 9):
            scene.put(index, left, 30, 18, 60, rng.choice([15, 235], 3))
    assert np.median(scene.truth[:, 60].mean(axis=0)) > 0.55
    result = scene.separate(tmp_path)
    assert result.f(scene.truth) > 0.95
    assert worst_patch(result.plate(), scene.picture) < 8


LAMP = np.exp(-((np.arange(WIDTH) - 30) ** 2) / 3000)[:, None]
LIGHTS = {
    "exposure jump": lambda t: 1 if t < 0.5 else 0.6,
    "lights out": lambda t: 1 if t < 0.6 else 0.25,
    "lights on, briefly": lambda t: 1.3 if 0.4 < t < 0.55 else 0.3,
    "dusk": lambda t: np.array([1 - 0.6 * t, 1 - 0.5 * t, 1 - 0.3 * t]),
    "lamp": lambda t: 0.7 + 0.7 * LAMP * (t > 0.5),
    "flash between sampled frames": lambda t: 1.4 if round(t * 140) == 71 else 1,
}


@pytest.mark.parametrize("light", LIGHTS)
def test_light_is_background(tmp_path, light):
    count = 140 if "flash" in light or "briefly" in light else 70  # of 140, some are not sampled
    scene = Scene(count).walk()
    for index, frame in enumerate(scene.frames):
        frame *= LIGHTS[light](index / count)
    result = scene.separate(tmp_path)
    assert result.f(scene.truth) > 0.95
    assert (result.masks & ~scene.truth).mean(axis=(1, 2)).max() < 0.01
    assert not result.run.warnings


@pytest.mark.parametrize("colour", [DARK, (128, 128, 128), (240, 240, 240), BLUE])
@pytest.mark.parametrize("frames", [np.s_[30:42], np.s_[:8]], ids=["later", "at first"])
def test_an_object_that_fills_most_of_the_picture_is_foreground(tmp_path, colour, frames):
    picture = ground() * (0.55 if colour[0] == 128 else 1)
    scene = Scene(60, picture).put(frames, 0, 10, 140, 110, colour)
    result = scene.separate(tmp_path)
    assert result.f(scene.truth) > 0.97
    assert worst_patch(result.plate(), picture) < 6


def test_camera_shake(tmp_path):
    scene, rng = Scene(60).walk(), np.random.default_rng(0)
    for index in range(60):
        move = np.array([[1, 0, rng.uniform(-3, 3)], [0, 1, rng.uniform(-3, 3)]])
        for stack, kind in ((scene.frames, np.float32), (scene.truth, np.uint8)):
            stack[index] = cv2.warpAffine(
                stack[index].astype(kind), move, (WIDTH, HEIGHT), borderMode=cv2.BORDER_REFLECT
            )
    result = scene.separate(tmp_path)
    assert result.f(scene.truth) > 0.9
    assert not result.run.warnings


@pytest.mark.parametrize("gusty", [False, True])
def test_waving_leaves(tmp_path, gusty):
    rng = np.random.default_rng(0)
    leaves = cv2.GaussianBlur(rng.standard_normal((50, WIDTH)), (0, 0), 2) > 0
    tree = np.where(leaves[..., None], (30, 80, 30), (170, 200, 230)).astype(np.float32)
    scene, grid = Scene(100), np.indices((50, WIDTH), np.float32)
    for index, frame in enumerate(scene.frames):
        wind = 0.5 if gusty and index % 25 > 8 else 2
        y, x = grid + [cv2.resize(rng.normal(0, wind, (4, 10)), (WIDTH, 50)) for _ in "yx"]
        frame[:50] = cv2.remap(tree, x.astype("f4"), y.astype("f4"), 1, None, cv2.BORDER_REFLECT)
    scene.walk(top=35, height=45)
    assert scene.separate(tmp_path).f(scene.truth) > 0.9


@pytest.mark.parametrize(("picture", "blur"), [(ground(), 0.5), (PLAIN, 6)], ids=["hard", "soft"])
def test_shadows_are_left_out_unless_kept(tmp_path, picture, blur):
    scene = Scene(60, picture)
    shadow = Scene(60).walk(top=70, width=30, height=30).truth
    for frame, shape in zip(scene.frames, shadow, strict=True):
        frame *= 1 - 0.35 * cv2.GaussianBlur(shape.astype("f4"), (0, 0), blur)[..., None]
    scene.walk(top=40, width=30)
    assert scene.separate(tmp_path).masks[shadow].mean() < 0.15
    assert scene.separate(tmp_path, shadows="keep").masks[shadow].mean() > 0.8


@pytest.mark.parametrize("blur", [0.3, 2])
@pytest.mark.parametrize("level", [60, 135])
def test_a_grey_animal_on_a_plain_floor_is_no_shadow(tmp_path, level, blur):
    scene = Scene(60, PLAIN).walk(width=24, height=16, colour=(level,) * 3)
    scene.frames = np.array([cv2.GaussianBlur(frame, (0, 0), blur) for frame in scene.frames])
    # Blur widens an outline by about its own reach.
    assert scene.separate(tmp_path).f(scene.truth) > 0.97 - blur / 12


def test_a_large_picture_keeps_fine_outlines_small_things_and_a_sharp_plate(tmp_path):
    scene = Scene(16, ground(0, 1280, 720)).walk(top=301, width=101, height=203, colour=DARK)
    fly = Scene(16, scene.picture).walk(top=101, width=9, height=9, colour=DARK)
    scene.frames[fly.truth] = DARK
    result = scene.separate(tmp_path)
    assert result.f(scene.truth | fly.truth) > 0.985
    assert result.masks[fly.truth].mean() > 0.7
    assert np.abs(result.plate() - scene.picture).mean() < 2


def test_people_who_dim_with_the_light_are_still_found(tmp_path):
    scene = Scene(90, 82 + 0.4 * ground()).walk(range(45), colour=(250,) * 3)
    scene.walk(range(45, 90), width=8, height=14, colour=(90,) * 3)
    scene.frames[45:] *= 0.25
    result = scene.separate(tmp_path, noise=2.5)
    assert result.masks[45:][scene.truth[45:]].mean() > 0.95
    assert result.f(scene.truth) > 0.9


def test_a_large_picture_has_no_crack_where_a_thing_goes_from_brighter_to_darker(tmp_path):
    scene = Scene(16, np.full((480, 640, 3), 120))
    shading = 120 + 90 * np.tanh(np.linspace(-5, 5, 61))
    scene.walk(top=200, width=61, height=80, colour=shading[:, None])
    masks = scene.separate(tmp_path).masks
    matches = scene.truth & (np.abs(scene.frames[..., 0] - 120) < 20)
    assert masks[:, 210:270][matches[:, 210:270]].mean() > 0.95


@pytest.mark.parametrize(("step", "blur"), [(1, 0), (3, 0), (3, 0.8)])
def test_a_faint_thing_in_noise_is_found_beside_a_strong_one(tmp_path, step, blur):
    scene = Scene(40, np.full((HEIGHT, WIDTH, 3), 120)).walk(top=5, colour=(250,) * 3)
    for index in range(40):
        scene.put(index, 20 + step * index, 70, 20, 20, (106,) * 3)
        if blur:
            scene.frames[index] = cv2.GaussianBlur(scene.frames[index], (0, 0), blur)
    assert scene.separate(tmp_path, noise=2).masks[:, 60:][scene.truth[:, 60:]].mean() > 0.9


@pytest.mark.parametrize("rise", [-8, 0, 14])
def test_a_mouse_keeps_its_paler_tail(tmp_path, rise):
    scene, tails = Scene(30, PLAIN), np.zeros((30, HEIGHT, WIDTH), np.uint8)
    for index, (frame, tail) in enumerate(zip(scene.frames, tails, strict=True)):
        x = 45 + 3 * index
        cv2.line(tail, (x - 12, 60), (x - 36, 60 + rise), 1, 2)
        frame[tail > 0] = 115
        cv2.ellipse(frame, (x, 60), (13, 9), 0, 0, 360, (40,) * 3, -1)
        frame[:] = cv2.GaussianBlur(frame, (0, 0), 0.7)
    assert scene.separate(tmp_path).masks[tails > 0].mean() > 0.9


def test_a_faint_thing_of_one_colour_has_no_part_that_is_its_shadow(tmp_path):
    scene = Scene(16, PLAIN).walk(top=2, height=20, colour=(10,) * 3)
    scene.walk(top=50, width=30, height=50, colour=(130,) * 3)
    assert scene.separate(tmp_path).masks[:, 40:][scene.truth[:, 40:]].mean() > 0.95

"""One set of defaults, on each kind of footage that scientists and field cameras bring."""

import numpy as np
import pytest

from tests import kinds
from tests.scenes import ground, separate, worst_patch


def test_a_body_that_glows_in_16_bits(tmp_path):
    frames, truth = kinds.glowing_body()
    assert separate(frames, tmp_path).f(truth) > 0.95


@pytest.mark.parametrize(("dead", "stuck_at"), [(np.s_[:, -8:], 0), (np.s_[:, :, -4:], 65535)])
def test_a_narrow_range_beside_dead_pixels(tmp_path, dead, stuck_at):
    frames, truth = kinds.thermal(dead=dead, stuck_at=stuck_at)
    assert separate(frames, tmp_path).f(truth) > 0.95


def test_something_faint_in_fog(tmp_path):
    frames, truth = kinds.fog()
    assert separate(frames, tmp_path).f(truth) > 0.95


@pytest.mark.parametrize("out", [False, True], ids=["from black", "to black"])
def test_a_fade(tmp_path, out):
    frames, truth, light = kinds.fade(ground(0, 120, 90), (220, 215, 200), count=60, out=out)
    result = separate(frames, tmp_path)
    assert not result.masks[light == 0].any()
    result.masks = result.masks[light > 0.3]
    assert result.f(truth[light > 0.3]) > 0.95


def test_a_silhouette_that_fills_the_picture_given_the_empty_scene(tmp_path):
    frames, truth = kinds.backlit(lamp=240, body=130, noise=2)
    assert truth[0].all() and not truth[35:].any()
    assert separate(frames, tmp_path, learn_from="35f-70f").f(truth) > 0.9


@pytest.mark.parametrize(
    "looks",
    [{}, {"floor": 120, "colour": 230, "number": 40, "radius": 7, "step": (2, 0.5), "relief": 6}],
    ids=["plain", "textured"],
)
def test_things_that_drift_together_are_not_the_camera(tmp_path, looks):
    frames, truth = kinds.drifting(count=40, **looks)
    result = separate(frames, tmp_path)
    assert result.f(truth) > 0.9
    assert not result.run.warnings


def test_animals_of_three_pixels_in_a_large_picture(tmp_path):
    frames, truth = kinds.specks()
    result = separate(frames, tmp_path, "mask")
    assert result.f(truth) > 0.9
    assert set(result.objects()) == {3}


def test_thin_legs_are_kept_and_neighbours_stay_apart(tmp_path):
    frames, truth = kinds.insects()
    result = separate(frames, tmp_path, "mask")
    assert result.f(truth) > 0.93
    assert np.median(result.objects()) == 3


@pytest.mark.parametrize("early", [False, True], ids=["until the end", "from the start"])
@pytest.mark.parametrize(("floor", "colour"), [(180, 50), (60, 210)], ids=["dark", "bright"])
def test_an_animal_that_rests_in_all_but_five_frames(tmp_path, floor, colour, early):
    frames, truth = kinds.resting(floor, colour, early=early)
    result = separate(frames, tmp_path)
    assert result.f(truth) > 0.95
    assert worst_patch(result.plate(), floor) < 6

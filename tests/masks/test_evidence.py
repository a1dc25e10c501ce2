"""What counts as a thing, and what has no say in that."""

import numpy as np
import pytest

from tests import kinds
from tests.scenes import separate


def with_patch(frames, value):
    frames = frames.copy()
    frames[:, :14, :40] = value
    return frames


CHANGES = {
    "gain": lambda frames, rng: frames * np.uint8(2),
    "offset": lambda frames, rng: frames + rng.integers(40, 120, dtype=np.uint8),
    "16 bits": lambda frames, rng: frames * np.uint16(257),
    "16 bits, narrow": lambda frames, rng: (
        frames * rng.integers(2, 9, dtype=np.uint16) + int(rng.integers(500, 60000))
    ),
    "bright patch": lambda frames, rng: with_patch(frames, 255),
    "black patch": lambda frames, rng: with_patch(frames, 0),
}


def clear_and_faint(seed):
    """Two things, in the lower half of the range."""
    rng, shape = np.random.default_rng(seed), (80, 112)
    ground = rng.uniform(55, 70) + rng.uniform(3, 9) * kinds.mottle(shape, 2, seed)
    clear = kinds.ellipses(shape, [(x, 32) for x in np.linspace(10, 102, 24)], (6, 8))
    faint = kinds.ellipses(shape, [(x, 62) for x in np.linspace(102, 10, 24)], (8, 6))
    light = np.where(clear, rng.choice([12, 115]), ground + rng.choice([-14, 14]) * faint)
    return kinds.recorded(light, 2, seed=seed), clear | faint


@pytest.fixture(scope="module", params=[0, 1])
def original(request, tmp_path_factory):
    frames, truth = clear_and_faint(request.param)
    assert frames.max() < 128
    return (
        frames,
        truth,
        separate(frames, tmp_path_factory.mktemp("original"), "mask"),
        request.param,
    )


def test_a_faint_thing_is_found_beside_a_clear_one(original):
    _, truth, result, _ = original
    assert result.f(truth) > 0.9


@pytest.mark.parametrize("change", CHANGES)
def test_the_masks_do_not_depend_on(tmp_path, original, change):
    frames, _, result, seed = original
    changed = CHANGES[change](frames, np.random.default_rng(seed))
    assert separate(changed, tmp_path, "mask").f(result.masks) > 0.99


@pytest.mark.parametrize(
    ("scene", "noise", "dtype"),
    [
        (np.full((80, 112), 128), 0.4, np.uint8),
        (120 + 20 * kinds.mottle((80, 112))[..., None] * (1, 0.8, 0.6), 10, np.uint8),
        (900 + 100 * kinds.mottle((400, 500)), 40, np.uint16),
    ],
    ids=["clean", "grainy colour", "large and deep"],
)
def test_noise_alone_gives_empty_masks(tmp_path, scene, noise, dtype):
    result = separate(kinds.recorded([scene] * 24, noise, dtype), tmp_path, "mask")
    assert not result.masks.any()
    assert not result.run.warnings


@pytest.mark.parametrize(
    "looks",
    [(0.6, 0), (0.7, 0, 20, (22, 26)), (1.4, 0), (0.5, 110)],
    ids=["darker", "darker and large", "brighter", "translucent"],
)
def test_a_thing_that_shows_the_ground_through_it_stays(tmp_path, looks):
    frames, truth = kinds.veiled(*looks)
    assert separate(frames, tmp_path, "mask").f(truth) > 0.95


@pytest.mark.parametrize(
    "looks",
    [{"colour": 235}, {"colour": 35}, {"colour": (40, 60, 170), "colourful": True}],
    ids=["bright", "dark", "blue"],
)
def test_a_hard_shadow_goes_and_its_caster_stays(tmp_path, looks):
    frames, truth, shadows = kinds.sunlit(**looks)
    masks = separate(frames, tmp_path, "mask").masks
    assert masks[truth].mean() > 0.9
    assert masks[shadows].mean() < 0.15

"""A run says when its masks cannot be trusted, and only then."""

from fractions import Fraction

import numpy as np
import pytest

from bgsub.separation.result import Separation
from bgsub.separation.unreliable import UnreliableIntervals
from bgsub.video import Frame
from tests import kinds
from tests.scenes import separate

GROUND = 130 + 15 * kinds.mottle((96, 144), 1.5)


def test_a_clear_change_that_is_taken_for_light(tmp_path):
    empty = separate(kinds.recorded([GROUND] * 16, 1.5, seed=1), tmp_path / "empty", "mask,model")
    model, (y, x) = empty.run.folder / "model.npz", np.indices(GROUND.shape)
    pools = np.array([np.exp(-((np.hypot(x - at, y - 48) / 20) ** 4)) for at in range(30, 114, 4)])
    frames = kinds.recorded(GROUND * (1 + 0.3 * pools), 1.5)

    result = separate(frames, tmp_path, "mask", model=model, fps=10)
    assert not result.masks.any()
    (warning,) = result.run.warnings
    assert "the mask is empty from 0:00.0 to 0:02.0" in warning and "--shadows keep" in warning
    advised = separate(frames, tmp_path, "mask", model=model, shadows="keep")
    assert advised.masks[pools > 0.5].mean() > 0.9
    assert not advised.run.warnings


@pytest.mark.parametrize(("fps", "warns"), [(10, True), (25, False)], ids=["lasting", "passing"])
def test_a_picture_that_is_mostly_foreground(tmp_path, fps, warns):
    frames = np.repeat([GROUND], 40, axis=0)
    frames[15:, :, :120] = 20
    result = separate(kinds.recorded(frames, 1.5), tmp_path, "mask", learn_from="0f-15f", fps=fps)
    assert result.masks[15:].mean() > 0.8
    expected = "most of the picture is foreground from 0:01.5 to 0:03.9"
    assert [warning.partition(";")[0] for warning in result.run.warnings] == [expected] * warns


def watched(story, first=0):
    """A letter for each frame, at ten a second: d for dropped, f for flooded, or a dot."""
    spots = UnreliableIntervals()
    for index, letter in enumerate(story, first):
        mask = np.full((4, 4), 255 * (letter == "f"), np.uint8)
        boxes = [(0, 0, 4, 4)] if letter == "f" else []
        frame = Frame(index, Fraction(index, 10), tuple)
        spots.add(Separation(frame, mask, tuple, boxes, dropped=letter == "d"))
    return spots


def test_the_first_spells_are_named_and_the_rest_counted():
    (warning,) = watched("d" * 9 + ("." * 11 + "dddddd.dddd") * 5).warnings()
    times = "from 0:02.0 to 0:03.0, from 0:04.2 to 0:05.2, from 0:06.4 to 0:07.4 and 2 more times"
    assert f"the mask is empty {times};" in warning


@pytest.mark.parametrize("seed", range(4))
def test_the_warnings_are_the_same_wherever_a_run_is_divided(seed):
    rng = np.random.default_rng(seed)
    story = "".join(np.repeat(rng.choice(list("df.."), 30), rng.choice([1, 2, 6, 25], 30)))
    whole = list(watched(story).warnings())
    assert whole
    for cut in range(0, len(story), 2):
        spots = watched(story[:cut])
        spots.extend(watched(story[cut:], cut))
        assert list(spots.warnings()) == whole

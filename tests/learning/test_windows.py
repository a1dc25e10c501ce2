import csv
import tracemalloc

import numpy as np
import pytest

import bgsub
from bgsub.learning import learner
from tests.clips import read_clip
from tests.scenes import BLUE, Scene, ground, worst_patch

pytestmark = pytest.mark.usefixtures("one_thread")

WINDOW, COUNT = 100, 600


@pytest.fixture(scope="module", params=[230, 280])
def long_day(request, tmp_path_factory):
    """Dusk falls, people pass, and a chair is moved once."""
    moved = request.param
    scene = Scene(COUNT).put(np.s_[:moved], 20, 84, colour=BLUE)
    scene.put(np.s_[moved:], 110, 84, colour=BLUE)
    scene.truth[:] = False
    light = (1 - np.linspace(0, 1, COUNT)[:, None] * (0.6, 0.5, 0.35))[:, None, None]
    folder = tmp_path_factory.mktemp("day")
    unvisited = Scene(1)
    unvisited.frames = scene.frames * light
    empty = read_clip(unvisited.write(folder / "empty.mkv", 0, codec="ffv1", options={}))
    for start in range(0, COUNT, 75):
        scene.walk(range(start, start + 50), top=30)
    scene.frames *= light
    outputs = "mask,background,convergence"
    result = scene.separate(folder, outputs=outputs, window=f"{WINDOW}f", lossless=True)
    return scene, empty, moved, result


def test_each_window_is_fitted_and_logged(long_day):
    run = long_day[3].run
    assert [window.first_frame for window in run.windows] == list(range(0, COUNT, WINDOW))
    with (run.folder / "convergence.csv").open(encoding="utf-8-sig") as file:
        assert {row["window"] for row in csv.DictReader(file)} == set("012345")


def test_no_jump_shows_at_the_seams(long_day):
    _, empty, moved, result = long_day
    backgrounds = result.backgrounds()
    assert max(map(worst_patch, backgrounds[1:], backgrounds[:-1])) < 6
    settled = [index for index in range(COUNT) if abs(index - moved) > 1.25 * WINDOW]
    assert max(map(worst_patch, backgrounds[settled], empty[settled])) < 6


def test_moved_furniture_is_no_lasting_foreground(long_day):
    scene, _, moved, result = long_day
    false = np.flatnonzero((result.masks & ~scene.truth).sum(axis=(1, 2)) > 100)
    # Each window is learned alone, and the one that saw both places empty holds neither chair.
    assert len(false) < WINDOW / 2
    assert set(false) <= set(range(moved - WINDOW // 2, moved + WINDOW // 2))
    assert result.masks[scene.truth].mean() > 0.97


def test_what_rests_for_less_than_a_window_stays_foreground_across_a_seam(tmp_path):
    scene = Scene(120).put(np.s_[28:52], 60, 40)
    assert scene.separate(tmp_path, window="40f").f(scene.truth) > 0.97


def test_memory_does_not_grow_with_length(tmp_path, monkeypatch):
    scene, peaks, fit_model = Scene(300, ground(0, 64, 48)), [], learner.fit_model
    for first in range(0, 300, 60):  # the same pace, so that each third window has the same work
        scene.walk(range(first, first + 60), top=9)
    clip = scene.write(tmp_path / "clip.mp4")

    def measured(*arguments):
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.reset_peak()
        return fit_model(*arguments)

    monkeypatch.setattr(learner, "fit_model", measured)
    tracemalloc.start()
    bgsub.separate(clip, tmp_path / "result", outputs="mask,background", window="20f", jobs=1)
    tracemalloc.stop()
    # The least of three, since Python's own tables and a kernel that is loaded make brief peaks.
    assert len(peaks) == 15
    assert min(peaks[-3:]) < 1.1 * min(peaks[4:7])

"""The chosen solver learns the light, and nothing that lives."""

import csv

import numpy as np
import pytest

import bgsub
from bgsub.algorithms import SOLVERS
from bgsub.learning import solver as engine
from tests import kinds
from tests.scenes import separate, worst_patch


def with_background_error(frames, backgrounds, folder, **options):
    """The result, and the root mean square error of its backgrounds."""
    result = separate(frames, folder, "mask,background", lossless=True, **options)
    return result, np.sqrt(np.mean(np.square(result.backgrounds("gray") - backgrounds)))


@pytest.fixture(scope="module")
def lamps(tmp_path_factory):
    frames, truth, backgrounds = kinds.four_lamps()
    folder = tmp_path_factory.mktemp("lamps")
    unsolved, error = with_background_error(frames, backgrounds, folder, max_iter=0)
    assert (unsolved.run.windows[0].rank, unsolved.run.windows[0].iterations) == (1, 0)
    return frames, truth, backgrounds, error


@pytest.mark.parametrize("solver", SOLVERS)
def test_each_solver_learns_four_lamps_that_the_starting_plate_lacks(tmp_path, lamps, solver):
    frames, truth, backgrounds, unsolved_error = lamps
    result, error = with_background_error(frames, backgrounds, tmp_path, solver=solver)
    assert error < 2
    assert unsolved_error > 3 * error
    assert result.f(truth) > 0.95
    assert not result.run.warnings


def test_a_screen_is_background(tmp_path):
    frames, truth, backgrounds = kinds.screen()
    result, error = with_background_error(frames, backgrounds, tmp_path)
    assert result.f(truth) > 0.97
    assert error < 2


@pytest.mark.parametrize(
    "stops", [[(10, 90)], [(10, 30), (40, 60), (70, 90)]], ids=["once", "thrice"]
)
def test_someone_who_lingers_is_not_learned(tmp_path, stops):
    frames, truth, empty = kinds.lingering(stops)
    result = separate(frames, tmp_path, "mask,background", lossless=True)
    assert result.f(truth) > 0.97
    assert max(worst_patch(each, empty) for each in result.backgrounds("gray")) < 4


def test_every_fit_takes_the_solver_and_the_sample_and_is_logged(tmp_path, monkeypatch):
    fits = []

    def watched(matrix, rank, solver, *others, **named):
        result = bgsub.decompose(matrix, rank, solver, *others, **named)
        fits.append((solver, named["sample"], rank, result.history))
        return result

    monkeypatch.setattr(engine, "decompose", watched)
    # A lamp whose edge is too sharp for the working size.
    frames = np.repeat([100 + 14 * kinds.mottle((360, 480), 5)], 24, axis=0)
    frames[np.arange(24) // 4 % 2 == 1, 41:201, 61:221] *= 1.5
    options = {"solver": "manifold", "sample": 0.4, "outputs": "convergence", "jobs": 1}
    bgsub.separate(kinds.recorded(frames, 1.5), tmp_path, **options)

    assert {fit[:2] for fit in fits} == {("manifold", 0.4)}
    log = list(csv.DictReader((tmp_path / "convergence.csv").read_text("utf-8-sig").splitlines()))
    assert list(dict.fromkeys(row["stage"] for row in log)) == ["coarse", "working", "full"]
    assert [int(row["iteration"]) for row in log] == list(range(1, len(log) + 1))
    made = [(rank, step.objective) for *_, rank, history in fits for step in history]
    np.testing.assert_allclose([(int(row["rank"]), float(row["objective"])) for row in log], made)


@pytest.mark.parametrize(
    ("stabilize", "reach", "aligns"),
    [("auto", 0, False), ("auto", 3, True), ("on", 0, True), ("off", 3, False)],
)
def test_frames_are_aligned_when_asked_or_when_the_camera_shakes(
    tmp_path, stabilize, reach, aligns
):
    frames, truth = kinds.shaken(*kinds.lingering([], 30)[:2], reach)
    options = {"stabilize": stabilize, "rank": 1}  # further components would learn the jumps
    result = separate(frames, tmp_path, "mask,background,model", lossless=True, **options)
    with np.load(result.run.folder / "model.npz") as model:
        assert ("steady_reference" in model) == aligns
    follows_the_camera = np.abs(result.backgrounds("gray") - frames)[~truth].mean() < 2.5
    assert follows_the_camera == (aligns or not reach)
    assert not follows_the_camera or result.f(truth) > 0.95

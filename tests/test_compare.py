import csv
import json
import subprocess
import sys
import time
from itertools import product
from pathlib import Path

import cv2
import numpy as np
import pytest

from bgsub.analysis.evaluation import Tally, evaluate
from bgsub.compare import run as compare
from bgsub.compare.held_out import HeldOut, Pixels
from bgsub.compare.layout import lay_out
from bgsub.compare.slide import TINTS
from bgsub.errors import InputError, OutputError, UsageError
from bgsub.options import make_options
from bgsub.outputs.store.run_record import is_current
from bgsub.pipeline.run import run_separation
from bgsub.video import write_png
from tests import kinds
from tests.clips import moving_scene, read_clip, read_times, write_clip, write_masks

pytestmark = pytest.mark.usefixtures("one_thread")

FRAMES, MASKS = moving_scene(30)


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_clip(Path("clip.mp4"), FRAMES)
    write_masks(Path("truth.mkv"), MASKS)


def run(solvers=("manifold",), samples=(1,), *, input="clip.mp4", truth=None, **options):
    own = {name: options.pop(name) for name in ("recipes", "panels", "mog2") if name in options}
    return compare.run_comparison(
        Path(input),
        None,
        make_options(**options),
        solvers=solvers,
        samples=samples,
        truth=truth and Path(truth),
        **own,
    )


def panels_of(picture, places, count):
    """The input's panel in a frame of the video, and those of each cell."""
    layout = lay_out(FRAMES.shape[2:0:-1], places, count)
    assert picture.shape[1::-1] == layout.size

    def at(corner):
        return picture[corner[1] :, corner[0] :][: layout.panel[1], : layout.panel[0]]

    return at(layout.input), [list(map(at, cell)) for cell in layout.cells]


def read_table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_each_row_is_in_the_video_the_tables_and_the_report(monkeypatch):
    matrices, timed_fit = [], compare.timed_fit
    monkeypatch.setattr(
        compare, "timed_fit", lambda *given: matrices.append(given[0]) or timed_fit(*given)
    )
    result = run(("manifold", "amanpgc"), (1, 0.5), truth="truth.mkv", mog2=True)
    assert len(matrices) == 4 and all(matrix is matrices[0] for matrix in matrices)
    labels = [f"{solver}, p = {p}" for solver in ("manifold", "amanpgc") for p in (1, 0.5)]
    assert [row.label for row in result.rows] == [*labels, "MOG2 (OpenCV)"]
    assert all(row.f_measure > 0.8 and row.seconds > 0 for row in result.rows[:-1])

    table = read_table(result.folder / "comparison.csv")
    assert list(table[0]) == [
        *("label", "solver", "sample", "seconds", "iterations", "stop_reason", "f_measure"),
        *("rank", "held_out_error", "recipe", "total_seconds"),
    ]
    assert [float(line["f_measure"]) for line in table] == [row.f_measure for row in result.rows]
    log = read_table(result.folder / "convergence.csv")
    assert ",".join(log[0]) == (
        "window,iteration,seconds,objective,relative_residual,relative_change,"
        "solver,sample,stage,rank,recipe,held_out_error"
    )
    for row in result.rows[:-1]:
        own, log = log[: row.iterations], log[row.iterations :]
        assert {(line["solver"], float(line["sample"])) for line in own} == {
            (row.solver, row.sample)
        }
        errors = [float(line["held_out_error"]) for line in own]
        assert errors[-1] == pytest.approx(row.held_out_error, abs=2e-4)
        assert max(errors) < 2 * row.held_out_error  # also at the coarse size
    assert not log
    report = json.loads((result.folder / "run.json").read_text())
    assert report["rows"] == [dict(row) for row in result.rows]

    video = result.folder / "comparison.mp4"
    assert read_times(video) == read_times(Path("clip.mp4"))
    places = [(0, 0), (0, 1), (1, 0), (1, 1), (2, 0)]
    given, cells = panels_of(read_clip(video, "gray")[15], places, 3)
    block = cv2.resize(MASKS[15], given.shape[::-1]) > 0
    for background, residual, mask in cells[:-1]:
        assert background[block].mean() < 170 < given[block].mean()
        assert residual[~block].mean() < 15 and residual[block].mean() > 100
        assert mask[~block].mean() < 15 and mask[block].mean() > 200


def test_false_and_missed_pixels_are_tinted():
    shifted = np.roll(MASKS, 32, axis=1)
    write_masks(Path("truth.mkv"), shifted)
    result = run(truth="truth.mkv", panels=["mask", "foreground"])
    picture = read_clip(result.folder / "comparison.mp4")[15]
    given, [(mask, foreground)] = panels_of(picture, [(0, 0)], 2)
    found, missed = (cv2.resize(m[15], mask.shape[1::-1]) > 0 for m in (MASKS, shifted))
    assert np.median(mask[found], axis=0) == pytest.approx(TINTS["false"], abs=12)
    assert np.median(mask[missed], axis=0) == pytest.approx(TINTS["missed"], abs=12)
    assert np.median(foreground[found]) == pytest.approx(np.median(given[found]), abs=5)


@pytest.mark.parametrize("shown", [(33, 21), (320, 256), (1080, 1920), (3840, 2160), (4000, 60)])
@pytest.mark.parametrize(
    ("solvers", "rates", "count"), [(1, 1, 1), (4, 1, 3), (3, 3, 2), (9, 5, 4)]
)
def test_the_grid_fits_a_slide_undistorted_and_without_overlaps(shown, solvers, rates, count):
    layout = lay_out(shown, list(product(range(solvers), range(rates))), count)
    (width, height), used = layout.panel, np.zeros(layout.size[::-1], int)
    assert layout.size[0] <= 1920 and layout.size[1] <= 1080
    assert height == pytest.approx(width * shown[1] / shown[0], abs=3)
    for left, top in (layout.input, *(corner for cell in layout.cells for corner in cell)):
        used[top : top + height, left : left + width] += 1
    assert used.sum() == (1 + solvers * rates * count) * width * height
    for (left, top), *_ in layout.cells:
        used[top - 2 * layout.line : top, left : left + layout.cell_width] += 1
    assert used.max() == 1
    lefts, tops = np.array([cell[0] for cell in layout.cells]).T
    assert sorted([len(set(lefts)), len(set(tops))]) == sorted([solvers, rates])
    assert layout.text >= 20 or solvers * rates > 9


def test_both_recipes_are_measured_on_frames_that_neither_learns_from(monkeypatch):
    write_clip(Path("long.mp4"), moving_scene(140)[0])
    learned, timed_fit = [], compare.timed_fit
    monkeypatch.setattr(
        compare, "timed_fit", lambda *given: learned.append(given[0].indices) or timed_fit(*given)
    )
    result = run(input="long.mp4", recipes=["plain", "default"], panels=["mask"], max_iter=8)
    assert [row.label for row in result.rows] == [
        f"manifold ({recipe}), p = 1" for recipe in ("plain", "default")
    ]
    assert sorted(map(len, learned)) == [128 - 16, 140 - 16] and set(learned[0]) < set(learned[1])
    log = read_table(result.folder / "convergence.csv")
    assert {(line["recipe"], line["stage"]) for line in log} == {
        *(("plain", "working"), ("default", "coarse"), ("default", "working"))
    }
    assert all(row.held_out_error and row.total_seconds > row.seconds for row in result.rows)


def test_an_iterations_error_is_that_of_a_fit_that_stops_there(monkeypatch):
    def away_from_the_block(held_out, pixels, _):
        near = (cv2.dilate(MASKS[index], np.ones((9, 9))) for index in held_out.indices)
        return np.array([pixels.of_plane(mask) == 0 for mask in near])

    monkeypatch.setattr(compare, "background_entries", away_from_the_block)
    monkeypatch.setattr("bgsub.compare.held_out.MOST_PENDING", 100_000)  # a flush every other step
    log = read_table(run(plain=True, max_iter=12).folder / "convergence.csv")
    (stopped,) = run(plain=True, max_iter=3, overwrite=True).rows
    errors = [float(line["held_out_error"]) for line in log]
    assert errors[2] == pytest.approx(stopped.held_out_error, abs=2e-4)
    assert abs(errors[2] - errors[3]) > 1e-3


def test_a_picture_above_the_working_size_has_an_error_at_every_iteration():
    write_clip(Path("large.mp4"), [cv2.resize(frame, (576, 384)) for frame in FRAMES[::3]])
    result = run(input="large.mp4", recipes=["default", "plain"], panels=["mask"], max_iter=3)
    errors = [line["held_out_error"] for line in read_table(result.folder / "convergence.csv")]
    assert 0 < min(map(float, errors)) <= max(map(float, errors)) < 10
    assert float(errors[-1]) == pytest.approx(result.rows[-1].held_out_error, rel=0.01)


def test_logging_the_error_is_outside_a_rows_seconds(monkeypatch):
    late, clock, of_basis = [], time.perf_counter, Pixels.of_basis
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + 1000 * len(late))
    monkeypatch.setattr(Pixels, "of_basis", lambda *given: late.append(1) or of_basis(*given))
    (row,) = run(plain=True, max_iter=3).rows
    assert late and 0 < row.seconds < row.total_seconds < 1000


@pytest.mark.parametrize("settings", [{"end": "4f"}, {"max_iter": 0}])
def test_a_comparison_without_an_error_or_an_iteration_is_still_written(settings):
    (row,) = run(**settings).rows
    assert (row.held_out_error is None) == ("end" in settings)


@pytest.mark.parametrize("plain", [False, True])
def test_with_no_frame_held_out_a_row_scores_what_separate_does(monkeypatch, plain):
    monkeypatch.setattr(HeldOut, "among", lambda _: HeldOut(np.empty(0), []))
    settings = {"plain": plain, "ignore": ["0,0,20,64"], "max_iter": 15}
    result = run(("manifold", "factorized"), (1, 0.5), truth="truth.mkv", **settings)
    options = make_options(solver="factorized", sample=0.5, outputs="mask", **settings)
    alone = run_separation(Path("clip.mp4"), None, options)
    assert alone.folder != result.folder
    assert result.rows[-1].iterations == alone.windows[0].iterations
    assert result.rows[-1].f_measure == evaluate(alone.folder, "truth.mkv").f_measure


def test_the_held_out_error_does_not_favour_a_small_sample():
    write_clip(Path("lamps.mkv"), kinds.four_lamps(48)[0], codec="ffv1", pix_fmt="gray")
    whole, sampled = run(("amanpgc",), (1, 0.1), input="lamps.mkv").rows
    assert 1.5 < whole.held_out_error <= sampled.held_out_error  # nothing predicts the noise


def test_narrow_range_data_is_stretched_in_the_video():
    write_clip(Path("deep.mkv"), FRAMES[..., 1] + np.uint16(3000), codec="ffv1", pix_fmt="gray16le")
    sheet = read_clip(run(input="deep.mkv").folder / "comparison.mp4", "gray")[15]
    given, [(background, _)] = panels_of(sheet, [(0, 0)], 2)
    assert np.ptp(given) > 150 and background.std() > 10


def test_the_baseline_is_opencvs_own():
    Path("frames").mkdir()
    subtractor, tally = cv2.createBackgroundSubtractorMOG2(), Tally()
    for number, (pixels, truth) in enumerate(zip(FRAMES[..., 1].copy(), MASKS, strict=True)):
        write_png(f"frames/{number}.png", pixels)
        tally.add(cv2.medianBlur((subtractor.apply(pixels) == 255).astype(np.uint8), 5), truth)
    row = run(input="frames", truth="truth.mkv", mog2=True).rows[-1]
    assert row.f_measure == tally.scores().f_measure > 0
    assert (row.solver, row.sample, row.iterations) == ("mog2", None, None)


@pytest.mark.parametrize("end", [None, "25f"])
def test_the_truth_follows_the_selection_and_the_scale(end):
    result = run(truth="truth.mkv", start="7f", end=end, every=3, scale=0.75)
    assert result.frames == (6 if end else 8)
    assert result.rows[0].f_measure > 0.8


@pytest.mark.parametrize(
    ("masks", "cause"),
    [
        (MASKS[:-1], "different frame count: 29"),
        ([*MASKS, MASKS[0]], "different frame count: 31"),
        (MASKS[:, :32], "different size: the truth is 96×32"),
    ],
)
def test_truth_that_does_not_match_is_refused_before_any_fit(monkeypatch, masks, cause):
    monkeypatch.delattr(compare, "timed_fit")
    write_masks(Path("truth.mkv"), masks)
    with pytest.raises(InputError, match=cause):
        run(truth="truth.mkv")
    assert {path.name for path in Path().iterdir()} == {"clip.mp4", "truth.mkv"}


def test_an_earlier_comparison_needs_overwrite_and_is_no_separation():
    first = run()
    assert first.rows[0].f_measure is None and first.warnings == []
    assert not is_current(first.folder, Path("clip.mp4"), make_options())
    with pytest.raises(OutputError, match="--overwrite"):
        run()
    assert "several windows" in run(overwrite=True, window="10f").warnings[0]


def test_rows_beyond_the_memory_budget_are_refused_with_a_limit_that_fits():
    with pytest.raises(InputError, match="fewer rows") as refusal:
        run(samples=(1, 0.5, 0.3), max_memory="370MiB")
    assert len(run(samples=(1, 0.5, 0.3), max_memory=str(refusal.value).split()[-1]).rows) == 3


@pytest.mark.parametrize(
    "wrong", [{"learn_from": "0f-5f"}, {"solvers": ["manpg"]}, {"samples": [2]}, {"samples": []}]
)
def test_wrong_usage(wrong):
    with pytest.raises(UsageError):
        run(**wrong)


def test_no_kernel_is_compiled_or_loaded_while_a_row_is_timed():
    script = """
from pathlib import Path
from bgsub.compare import methods, run as compare
from bgsub.algorithms import SOLVERS
from bgsub.runtime.kernel_cache import KernelCache
from bgsub.options import make_options

loads, by_fit, load, fit = [], {}, KernelCache.load_overload, methods.fit_model
KernelCache.load_overload = lambda *given: loads.append(given[0]) or load(*given)

def watched_fit(*given):
    before = len(loads)
    model, log = fit(*given)
    by_fit[round(log.history[-1].seconds, 6)] = loads[before:]
    return model, log

methods.fit_model = watched_fit
rows = {"solvers": list(SOLVERS), "samples": [1], "recipes": ["default", "plain"]}
result = compare.run_comparison(Path("clip.mp4"), None, make_options(end="12f"), **rows)
assert loads
for row in result.rows:
    assert not by_fit[row.seconds], (row.label, by_fit[row.seconds])
"""
    subprocess.run([sys.executable, "-c", script], check=True)

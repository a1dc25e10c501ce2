import csv
import json
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

from bgsub.analysis.evaluation import Tally, evaluate
from bgsub.compare import run as compare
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


def run(
    solvers=("manifold",), samples=(1,), *, input="clip.mp4", truth=None, mog2=False, **options
):
    return compare.run_comparison(
        Path(input),
        None,
        make_options(**options),
        solvers=solvers,
        samples=samples,
        truth=truth and Path(truth),
        mog2=mog2,
    )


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
        *("rank", "held_out_error"),
    ]
    assert [float(line["f_measure"]) for line in table] == [row.f_measure for row in result.rows]
    log = [
        (line["solver"], float(line["sample"]))
        for line in read_table(result.folder / "convergence.csv")
    ]
    assert log == [(r.solver, r.sample) for r in result.rows[:-1] for _ in range(r.iterations)]
    report = json.loads((result.folder / "run.json").read_text())
    assert report["rows"] == [dict(row) for row in result.rows]

    video = result.folder / "comparison.mp4"
    assert read_times(video) == read_times(Path("clip.mp4"))
    # The block is bright in the input, foreground and mask of each row, and in no background.
    bright = (read_clip(video, "gray")[15] > 200).astype(np.uint8)
    blocks = cv2.morphologyEx(bright, cv2.MORPH_OPEN, np.ones((9, 9), np.uint8))
    centres = cv2.connectedComponentsWithStats(blocks)[3][1:]
    height, width = bright.shape
    cells = {(int(5 * y / height), int(4 * x / width)) for x, y in centres}
    assert cells - {(4, 1)} == {(row, column) for row in range(5) for column in (0, 2, 3)}


@pytest.mark.parametrize("plain", [False, True])
def test_with_no_frame_held_out_a_row_scores_what_separate_does(monkeypatch, plain):
    monkeypatch.setattr(compare, "hold_out", lambda frames: (frames, frames.samples[:0]))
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
    given, background, *_ = (panel[40:-10, 10:-10] for panel in np.array_split(sheet, 4, axis=1))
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
import time
from pathlib import Path
from bgsub.compare import methods, run as compare
from bgsub.algorithms import SOLVERS
from bgsub.runtime.kernel_cache import KernelCache
from bgsub.options import make_options

loads, timed, load, fit = [], [], KernelCache.load_overload, methods.fit_model
KernelCache.load_overload = lambda *given: loads.append(time.perf_counter()) or load(*given)

def watched_fit(*given, **named):
    began = time.perf_counter()
    model, log = fit(*given, **named)
    timed.append((log.history[-1].seconds, began))
    return model, log

methods.fit_model = watched_fit
result = compare.run_comparison(
    Path("clip.mp4"), None, make_options(end="12f"), solvers=list(SOLVERS), samples=[1]
)
starts = {round(seconds, 6): began for seconds, began in timed}
assert loads
for row in result.rows:
    assert not [at for at in loads if 0 <= at - starts[row.seconds] <= row.seconds], row
"""
    subprocess.run([sys.executable, "-c", script], check=True)

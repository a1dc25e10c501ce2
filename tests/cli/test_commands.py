import io
import json
import shutil
import signal
import sys
import tomllib
from pathlib import Path

import pytest

from bgsub.cli.bars import show_progress
from tests.cli.helpers import COMMAND, bgsub, small_clip, started, wait_for
from tests.clips import moving_scene, write_masks

CONFIGS = Path(__file__).parents[2] / "configs"
MASK_ONLY = ("--outputs", "mask")


@pytest.fixture(autouse=True)
def clip(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_masks(Path("truth.mkv"), moving_scene(12)[1])
    return small_clip(Path("clip.mp4"))


def test_separate_says_what_it_wrote_and_where():
    finished = bgsub("separate", "clip.mp4")
    assert finished.status == 0
    assert "12 frames" in finished.out
    assert "clip_bgsub" in finished.out
    written = [path.name for path in Path("clip_bgsub").iterdir()]
    assert "background.mp4" in written
    assert all(name in finished.out for name in written)


def test_an_earlier_result_needs_overwrite():
    arguments = ("separate", "clip.mp4", "-o", "out", "--quiet", *MASK_ONLY)
    assert bgsub(*arguments).out == ""
    refused = bgsub(*arguments)
    assert refused.status == 1
    assert "--overwrite" in refused.err
    assert bgsub(*arguments, "--overwrite").status == 0


def test_json_is_the_record_and_flags_beat_the_config():
    Path("a.toml").write_text("gray = true\nseed = 5\nevery = 3\noutputs = 'mask'")
    flags = ("--no-gray", "--every", 2, "--ignore", "0,0,4,4", "--ignore", "9,9,4,4")
    printed = bgsub("separate", "clip.mp4", "--config", "a.toml", "--json", *flags).json
    assert json.loads(Path(printed.pop("folder"), "run.json").read_text()) == printed
    options = printed["options"]
    assert (options["gray"], options["seed"], len(options["ignore"])) == (False, 5, 2)
    assert printed["frames"] == 6


@pytest.mark.parametrize(
    ("name", "shown"),
    [("-one", "-one"), ("[red]猫", "[red]猫"), ("a\x1b[2J\n", r"a\x1b[2J\n"), ("\udce9", r"\xe9")],
)
def test_odd_names_stay_text(clip, name, shown):
    missing = bgsub("separate", "--", f"{name}.mp4")
    assert missing.status == 1
    assert missing.err.startswith(f"bgsub: error: {shown}.mp4: ")
    assert missing.err.count("\n") == 1
    shutil.copy(clip, f"{name}.mp4")
    assert f"{shown}_bgsub" in bgsub("separate", f"{name}.mp4", *MASK_ONLY).out


@pytest.mark.parametrize("config", sorted(CONFIGS.glob("*.toml")), ids=lambda path: path.stem)
def test_the_example_configs_run(config):
    finished = bgsub("separate", "clip.mp4", "--config", config, "--json")
    assert finished.status == 0, finished.err
    assert set(finished.json["files"]) == set(tomllib.loads(config.read_text())["outputs"])
    for names in finished.json["files"].values():
        assert all(Path("clip_bgsub", name).exists() for name in names)


def test_compare_has_a_row_for_each_solver_and_rate():
    rows = ("--solvers", "manifold,amanpgc", "--samples", "1,0.5", "--mog2")
    finished = bgsub("compare", "clip.mp4", "-o", "out", *rows, "--truth", "truth.mkv", "--json")
    assert finished.status == 0, finished.err
    *ours, _mog2 = finished.json["rows"]
    assert {(row["solver"], row["sample"]) for row in ours} == {
        (solver, sample) for solver in ("manifold", "amanpgc") for sample in (1, 0.5)
    }
    assert all(row["f_measure"] > 0.8 for row in ours)


def test_compare_prints_a_table():
    lines = bgsub("compare", "clip.mp4", "--solvers", "factorized").out.splitlines()
    assert " ".join(lines[0].split()) == "method seconds iterations stop reason held-out error"
    (row,) = json.loads(Path("clip_bgsub_compare/run.json").read_text())["rows"]
    assert lines[1].startswith("factorized") and lines[1].endswith(f"{row['held_out_error']:.3f}")
    assert "  comparison.mp4" in lines


def test_evaluate():
    half = moving_scene(12)[1]
    half[::2] = 0
    write_masks(Path("half.mkv"), half)
    scores = bgsub("evaluate", "half.mkv", "truth.mkv", "--json").json
    assert (scores["precision"], scores["recall"]) == (1, 0.5)
    table = bgsub("evaluate", "half.mkv", "truth.mkv").out
    assert table.splitlines()[1].split() == ["F-measure", "0.6667"]

    write_masks(Path("short.mkv"), half[:5])
    refused = bgsub("evaluate", "short.mkv", "truth.mkv")
    assert refused.status == 1
    assert "count" in refused.err


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("quiet", [False, True])
def test_bars_need_a_terminal_and_notes_do_not(monkeypatch, terminal, quiet):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    with show_progress(quiet) as progress:
        progress.stage("learning", 3)
        progress.advance()
        progress.note("compiling")
    assert ("learning" in screen.getvalue()) == (terminal and not quiet)
    assert ("compiling" in screen.getvalue()) == (not quiet)


def test_sigterm_cleans_up_like_ctrl_c():
    small_clip(Path("long.mp4"), count=400)
    with started(*COMMAND, "separate", "long.mp4", "--quiet") as process:
        wait_for(Path("long_bgsub/.bgsub-work/lock").exists)
        process.send_signal(signal.SIGTERM)
        assert process.communicate() == ("", "bgsub: interrupted\n")
    assert process.returncode == 130
    assert not Path("long_bgsub").exists()

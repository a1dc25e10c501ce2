"""Running a batch again, or a part of it, loses nothing."""

import json
from pathlib import Path

import pytest

from tests.batch.helpers import statuses, summary
from tests.cli.helpers import bgsub, small_clip


def batch(*arguments):
    return bgsub("batch", *arguments, "-o", "out", "--jobs", 1)


@pytest.fixture
def first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.mp4", "day/c.mp4"):
        small_clip(Path("in", name))
    Path("in/=broken.mp4").write_text("no video")
    assert batch("in", "--outputs", "tracks,report", "--track-formats", "mot").status == 1


@pytest.mark.parametrize("again", ["in/day/c.mp4", "in/day", "in/day/*.mp4"])
def test_a_part_keeps_its_place_and_the_others_stay_listed(first, again):
    error = summary()["'=broken.mp4"]["error"]
    assert batch(again, "--roi", "0,0,50,50").status == 0
    assert statuses() == {"'=broken.mp4": "failed", "a.mp4": "skipped", "day/c.mp4": "done"}
    assert summary()["'=broken.mp4"]["error"] == error
    assert len(list(Path("out").rglob("run.json"))) == 2
    assert Path("out/index.html").read_text().count("report.html") == 2
    result = Path("out/day/c.mp4_bgsub")
    assert json.loads((result / "run.json").read_text())["options"]["roi"]
    assert all((result / name).exists() for name in ("report.html", "tracks_mot.txt", "mask.mkv"))
    assert batch(again, "--roi", "0,0,50,50", "--json").json["inputs"][0]["status"] == "skipped"


def test_a_new_input_joins_the_tree_and_a_failed_one_that_is_gone_leaves_it(first):
    Path("in/=broken.mp4").unlink()
    assert batch(small_clip(Path("in/day/late/d.mp4")), "--outputs", "mask").status == 0
    assert statuses() == {"a.mp4": "skipped", "day/c.mp4": "skipped", "day/late/d.mp4": "done"}


def test_outputs_that_will_go_are_named_first(first):
    plan = batch("in", "--outputs", "mask,events", "--dry-run")
    assert "2 earlier result(s) will lose" in plan.err and "report" in plan.err
    assert "events" not in plan.err
    alone = bgsub("separate", "in/a.mp4", "-o", "out/a.mp4_bgsub", "--overwrite", "--quiet")
    assert alone.status == 0 and "report.html" in alone.err

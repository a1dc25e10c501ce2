import csv
import json

import pytest

from tests.cli.helpers import bgsub, small_clip


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("index.html", "mine"),
        ("events.csv", "mine"),
        ("events.csv", "input,start,end"),
        ("measures.csv", "input,id,dose"),
    ],
)
def test_a_file_of_the_users_is_never_replaced(tmp_path, name, text):
    small_clip(tmp_path / "in" / "a.mp4")
    file = tmp_path / "out" / name
    file.parent.mkdir()
    file.write_text(text)
    run = bgsub("batch", tmp_path / "in", "-o", file.parent, "--outputs", "report")
    assert run.status and f"{file}: is not a batch's" in run.err
    assert file.read_text() == text and not (file.parent / "a.mp4_bgsub").exists()


def test_the_joined_events_are_those_of_every_finished_input(tmp_path):
    out, names = tmp_path / "out", ("=a.mp4", "b.mp4")
    for name in names:
        small_clip(tmp_path / "in" / name, 20)

    def rows(path):
        return list(csv.reader(path.read_text().splitlines()))

    def batch(source, outputs):
        assert bgsub("batch", source, "-o", out, "--outputs", outputs, "--jobs", 1).status == 0

    batch(tmp_path / "in", "events")
    (header, a), (_, b) = (rows(out / f"{name}_bgsub" / "events.csv") for name in names)
    assert rows(out / "events.csv") == [["input", *header], ["'=a.mp4", *a], ["b.mp4", *b]]
    assert "2 done" in (out / "index.html").read_text()
    annotated = out / "=a.mp4_bgsub" / "events.csv"
    annotated.write_text(f"{','.join(header)},notes\n{','.join(a)},a fox\n")
    batch(tmp_path / "in" / "b.mp4", "mask")
    assert rows(out / "events.csv") == [["input", *header], ["'=a.mp4", *a]]


def test_joined_measures_have_the_zones_of_every_input(tmp_path):
    for name in ("a.mp4", "b.mp4"):
        small_clip(tmp_path / "in" / name, 20)
    config, out = tmp_path / "study.toml", tmp_path / "out"
    config.write_text(
        'outputs = ["measures"]\nzone = ["all=0,0,96,64"]\n[[override]]\nmatch = "b.mp4"\n'
        'zone = ["x;+y=0,0,96,64"]\nline = ["-gate=48,0,48,64"]\n'
    )
    for status in ("done", "skipped"):
        run = bgsub("batch", tmp_path / "in", "-o", out, "--config", config, "--jobs", 1, "--json")
        assert [row["status"] for row in run.json["inputs"]] == [status] * 2

    def rows(path):
        return list(csv.DictReader(path.read_text().splitlines()))

    (a,), (b,) = (rows(out / f"{name}.mp4_bgsub" / "measures.csv") for name in "ab")
    empty = dict.fromkeys(a | b, "")
    assert len(empty) == len(a) + 2
    assert rows(out / "measures.csv") == [
        {"input": "a.mp4"} | empty | a,
        {"input": "b.mp4"} | empty | b,
    ]
    (crossing,) = rows(out / "b.mp4_bgsub" / "crossings.csv")
    assert rows(out / "crossings.csv") == [{"input": "b.mp4"} | crossing]


FIRST = "background,foreground,mask,plate,convergence,comparison,residual,overlay,cutout,masks"
FIRST += ",activity,model"
SECOND = f"{FIRST},events,clips,tracks,report"
EVENT_OPTIONS = ("min_event", "merge_gap", "before", "after", "count", "track_formats")


@pytest.mark.parametrize(
    ("outputs", "unknown", "added"),
    [
        (
            FIRST,
            (*EVENT_OPTIONS, "segmenter"),
            "events, clips, tracks, report, matte, panorama, measures;",
        ),
        (SECOND, ("segmenter",), "matte, panorama, measures;"),
    ],
    ids=["before events", "before matte"],
)
def test_a_batch_of_all_outputs_stays_finished_when_there_are_more(
    tmp_path, outputs, unknown, added
):
    clip, out = small_clip(tmp_path / "in" / "a.mp4"), tmp_path / "out"
    assert bgsub("separate", clip, "-o", out / "a.mp4_bgsub", "--outputs", outputs).status == 0

    def batch(*flags):
        return bgsub("batch", clip.parent, "-o", out, "--outputs", "all", "--json", *flags)

    assert batch("--dry-run").json["inputs"][0]["reason"] == "changed"
    path = out / "a.mp4_bgsub" / "run.json"
    record = json.loads(path.read_text())
    record["bgsub_version"] = "0.1.0"
    for newer in unknown:
        del record["options"][newer]
    path.write_text(json.dumps(record))
    run = batch()
    assert run.json["inputs"][0]["status"] == "skipped"
    assert f"all included {added} --overwrite adds them" in run.json["inputs"][0]["warnings"]

import json

import pytest

from tests.cli.helpers import bgsub, small_clip


def test_an_index_of_the_users_is_never_replaced(tmp_path):
    small_clip(tmp_path / "in" / "a.mp4")
    index = tmp_path / "out" / "index.html"
    index.parent.mkdir()
    index.write_text("mine")
    run = bgsub("batch", tmp_path / "in", "-o", index.parent, "--outputs", "report")
    assert run.status and "index.html" in run.err
    assert index.read_text() == "mine"


FIRST = "background,foreground,mask,plate,convergence,comparison,residual,overlay,cutout,masks"
FIRST += ",activity,model"
SECOND = f"{FIRST},events,clips,tracks,report"
EVENT_OPTIONS = ("min_event", "merge_gap", "before", "after", "count", "track_formats")


@pytest.mark.parametrize(
    ("outputs", "unknown", "added"),
    [
        (FIRST, (*EVENT_OPTIONS, "segmenter"), "events, clips, tracks, report, matte, panorama;"),
        (SECOND, ("segmenter",), "matte, panorama;"),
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

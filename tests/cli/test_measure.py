"""Arenas, zones, lines and `bgsub measure`, from the video to the tables."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import bgsub as api
from bgsub.errors import UsageError
from bgsub.options import make_options
from bgsub.outputs.store.run_record import is_current
from tests.cli.helpers import bgsub
from tests.clips import write_clip
from tests.outputs.helpers import contents
from tests.scenes import Scene

pytestmark = pytest.mark.usefixtures("one_thread")

OPTIONS = {"outputs": "measures,mask", "arena": "1x2:0,0,160,120", "count": 1}
OPTIONS |= {"zone": {"right": [80, 0, 80, 120]}, "line": "@gate=80,0,80,60"}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Two walkers side by side, who touch across the wall between two arenas."""
    folder, scene = tmp_path_factory.mktemp("measure"), Scene(50)
    scene.walk(range(50), top=30).walk(range(50), top=60)
    clip = write_clip(folder / "in.mp4", scene.frames.clip(0, 255).astype(np.uint8))
    api.separate(clip, folder / "out", jobs=1, **OPTIONS)
    return folder


@pytest.fixture
def out(made, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copytree(made / "out", "out"))


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def test_each_arena_has_its_id_and_its_measures(made, out):
    tracks = rows(out / "tracks.csv")
    assert {(r["id"], r["arena"], float(r["y"]) > 60) for r in tracks} == {
        ("1", "1", False),
        ("2", "2", True),
    }
    for arena, row in enumerate(rows(out / "measures.csv"), 1):
        assert (row["arena"], row["distance_unit"], row["entries_right"]) == (str(arena), "px", "1")
        assert float(row["distance"]) == pytest.approx(140, abs=7)
        assert float(row["zone_right"]) == pytest.approx(1, abs=0.05)
    (crossing,) = rows(out / "crossings.csv")
    assert list(crossing.values())[1:4] == ["1", "'@gate", "right"]
    assert is_current(out, made / "in.mp4", make_options(**OPTIONS))


def test_measuring_again_changes_only_what_is_asked(out):
    (out / ".bgsub-work/kept").mkdir(parents=True)  # of a later run that was stopped
    before, pixels = contents(out), float(rows(out / "measures.csv")[0]["distance"])
    assert "@gate" in bgsub("measure", out).out
    assert contents(out) == before

    Path("c.toml").write_text('mm-per-pixel = 9\nline = []\n[zone]\n"Zoné 1" = "0,0,40,120"\n')
    assert bgsub("measure", out, "--config", "c.toml", "--mm-per-pixel", 0.5).status == 0
    after, row = contents(out), rows(out / "measures.csv")[0]
    changed = {name for name in before if before[name] != after.get(name, "gone")}
    assert changed == {"measures.csv", "crossings.csv", "run.json"}
    assert list(row)[-4:] == ["distance_unit", "speed_unit", "zone_Zoné 1", "entries_Zoné 1"]
    assert (float(row["distance"]), row["speed_unit"]) == (pytest.approx(pixels / 2, 1e-4), "mm/s")
    assert json.loads(after["run.json"])["files"]["measures"] == ["measures.csv"]

    run = api.measure(out, line={"far": [[120, 0], [120, 120]]})
    assert (run.options["mm_per_pixel"], list(run.options["zone"])) == (0.5, ["Zoné 1"])
    assert len(rows(out / "crossings.csv")) == 2


@pytest.mark.parametrize(
    ("flags", "damage", "cause"),
    [
        (["--zone", "a=500,0,9,9"], None, "outside the 160×120 picture"),
        (["--line", "a=500,0,500,90"], None, "outside the 160×120 picture"),
        (["--zone", "a=gone.png"], None, "gone.png"),
        ([], lambda text: text[:-30], "tracks.csv: line"),
        ([], lambda text: text.replace(",", ";"), "tracks.csv: has no column"),
        ([], lambda text: text + text.splitlines()[1], "do not rise"),
        ([], lambda text: "", "tracks.csv: is empty"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(out, flags, damage, cause):
    if damage:
        (out / "tracks.csv").write_text(damage((out / "tracks.csv").read_text()))
    before = contents(out)
    finished = bgsub("measure", out, *flags)
    assert finished.status and cause in finished.err and finished.err.count("\n") == 1
    assert contents(out) == before


def test_a_folder_without_tracks_or_with_a_table_of_the_users_is_refused(out):
    assert "not the folder of a result" in bgsub("measure", "nowhere").err
    run = json.loads((out / "run.json").read_text())
    for output, cause in (("measures", "will not be replaced"), ("tracks", "has no tracks")):
        del run["files"][output]
        (out / "run.json").write_text(json.dumps(run))
        before = contents(out)
        assert cause in bgsub("measure", out).err
        assert contents(out) == before


def test_an_arena_that_misses_the_picture_is_refused(made, tmp_path):
    with pytest.raises(UsageError, match=r"in\.mp4: arena 2 lies outside"):
        api.separate(made / "in.mp4", tmp_path, outputs="tracks", arena="2x1:0,0,400,120")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"zone": "1,2,3,4"}, "NAME=REGION"),
        ({"zone": ["a=1,2,3,4", "a=5,6,7,8"]}, "twice"),
        ({"zone": "a\x1b[0m=1,2,3,4"}, "printable"),
        ({"line": "a=1,2,1,2"}, "two different points"),
        ({"line": {"a": [1, 2, 3]}}, "two different points"),
        ({"arena": "0x3:0,0,9,9"}, "COLUMNSxROWS"),
        ({"mm_per_pixel": 0}, "greater than 0"),
    ],
)
def test_wrong_spellings(options, cause):
    with pytest.raises(UsageError, match=cause):
        make_options(**options)


def test_a_grid_is_numbered_row_by_row():
    cells = ["10,20,30,5", "40,20,30,5", "10,25,30,5", "40,25,30,5"]
    assert make_options(arena="2x2:10,20,60,10") == make_options(arena=cells)

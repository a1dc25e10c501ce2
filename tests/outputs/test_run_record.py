import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from bgsub.errors import InputError
from bgsub.options import make_options
from bgsub.outputs.store.folder import ResultFolder
from bgsub.outputs.store.run_record import describe_input, describe_run, is_current, read_run
from bgsub.video import open_source, write_png
from tests.clips import backdrop, moving_scene, write_clip
from tests.outputs.helpers import make_fit

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "run-v1.json"


@pytest.fixture
def clip(tmp_path):
    return write_clip(tmp_path / "clip.mp4", moving_scene(3)[0])


def record(input, out, fits=(), facts=None, **settings):
    source = open_source(input)
    with ResultFolder(out, overwrite=True, inputs=source.files) as folder:
        folder.stage("mask.mkv").write_text("mask")
        run = describe_run(
            source,
            make_options(**settings),
            folder=out,
            fits=fits,
            files={"mask": ["mask.mkv"]},
            frames=3,
            foreground_share=0.25,
            warnings=[f"{input}: odd"],
            seconds={"total": 1.5},
            input=facts,
        )
        folder.commit(run)
    return run


def test_a_run_reads_back_as_it_was_returned(clip, tmp_path):
    fits = [make_fit(0), make_fit(1, 30, "max_iter"), make_fit(2)]
    run = record(clip, tmp_path / "out", fits, start="0:01", roi=["1,2,30,40"])
    assert read_run(tmp_path / "out") == run
    assert run.stop_reason == "max_iter"
    assert [window.iterations for window in run.windows] == [12, 30, 12]
    assert "folder" not in json.loads((run.folder / "run.json").read_text())
    assert record(clip, tmp_path / "out").stop_reason is None


def test_format_1_still_opens_and_no_field_of_it_is_gone(clip, tmp_path):
    shutil.copy(VERSION_1, tmp_path / "run.json")
    run = read_run(tmp_path)
    assert (run.input.width, run.windows[0].rank, run.files["mask"]) == (480, 4, ["mask.mkv"])

    then = json.loads(VERSION_1.read_text())
    now = json.loads(record(clip, tmp_path / "out", [make_fit()]).to_json())
    assert now.keys() >= then.keys()
    assert now["input"].keys() >= then["input"].keys()
    assert now["windows"][0].keys() >= then["windows"][0].keys()


def edit_record(out, change):
    content = json.loads((out / "run.json").read_text())
    change(content)
    (out / "run.json").write_text(json.dumps(content))


def test_a_run_outlives_changes_to_the_options(clip, tmp_path):
    out = record(clip, tmp_path / "out").folder
    edit_record(
        out, lambda c: (c["options"].pop("seed"), c["options"].update(gone=1), c.update(x=1))
    )
    assert read_run(out).options["gone"] == 1
    assert is_current(out, clip, make_options())
    assert not is_current(out, clip, make_options(seed=1))


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"format_version": 2}, "format 2, .* is newer"), ({"frames": "many"}, "see its 'frames'")],
)
def test_an_unusable_record_is_refused_by_name(clip, tmp_path, change, cause):
    out = record(clip, tmp_path / "out").folder
    edit_record(out, lambda content: content.update(change))
    with pytest.raises(InputError, match=f"run.json: .*{cause}"):
        read_run(out)
    assert not is_current(out, clip, make_options())


def test_only_options_that_affect_the_result_make_it_stale(clip, tmp_path):
    out = record(clip, tmp_path / "out", start="2").folder
    assert is_current(
        out, clip, make_options(start="2", overwrite=True, threads=1, max_memory="3G")
    )
    assert not is_current(out, clip, make_options(start="2f"))
    assert not is_current(out, clip, make_options(start="2", sample=0.5))


@pytest.mark.parametrize("name", ["clip.mp4", "roi.png", "out/mask.mkv", "out/run.json"])
def test_a_changed_or_missing_file_makes_it_stale(clip, tmp_path, name):
    write_png(tmp_path / "roi.png", backdrop())
    settings = {"roi": [str(tmp_path / "roi.png")]}
    out = record(clip, tmp_path / "out", **settings).folder
    assert is_current(out, clip, make_options(**settings))
    if not name.startswith("out"):
        os.utime(tmp_path / name, (0, 0))
        assert not is_current(out, clip, make_options(**settings))
    (tmp_path / name).unlink()
    assert not is_current(out, clip, make_options(**settings))


def test_an_input_that_changed_during_the_run_makes_it_stale(clip, tmp_path):
    before = describe_input(open_source(clip), make_options())
    write_clip(clip, moving_scene(6)[0])
    assert not is_current(record(clip, tmp_path / "out", facts=before).folder, clip, make_options())


def test_another_image_in_a_sequence_makes_it_stale(tmp_path):
    for number in (1, 2):
        write_png(tmp_path / f"{number}.png", backdrop())
    out = record(tmp_path, tmp_path / "out").folder
    assert is_current(out, tmp_path, make_options())
    write_png(tmp_path / "3.png", backdrop())
    assert not is_current(out, tmp_path, make_options())


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_names_that_are_not_utf8_survive(clip, tmp_path):
    odd = clip.rename(tmp_path / os.fsdecode("駅\\".encode() + b"\xe9.mp4"))
    settings = {"learn_from": str(odd)}
    out = record(odd, tmp_path / os.fsdecode(b"\xff"), **settings).folder
    run = read_run(out)
    assert (run.input.path, run.options["learn_from"]) == (str(odd), str(odd))
    assert run.warnings == [f"{odd}: odd"]
    assert "駅" in (out / "run.json").read_text(encoding="utf-8")
    assert is_current(out, odd, make_options(**settings))

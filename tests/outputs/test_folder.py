import errno
import itertools
import json
import os
import shutil

import pytest

from bgsub.errors import OutputError
from bgsub.outputs.store.folder import WORK_FOLDER, ResultFolder, is_result_folder
from tests.outputs.helpers import contents, make_record, write_result

OLD = ("background.mp4", "masks", "overlay.mp4")
NEW = ("background.mp4", "mask.mkv", "masks")


@pytest.fixture
def out(tmp_path):
    write_result(tmp_path / "out", OLD, "old")
    return tmp_path / "out"


def look_in(path, **settings):
    with ResultFolder(path, **{"overwrite": True, "inputs": ()} | settings):
        pass


def test_overwrite_replaces_the_result_drops_stale_outputs_and_keeps_the_rest(out):
    (out / "notes.txt").write_text("mine")
    (out / "heatmap.png").write_text("mine")
    write_result(out, NEW, "new", overwrite=True)
    found = contents(out)
    assert set(json.loads(found.pop("run.json"))["files"]) == set(NEW)
    assert found == {
        "background.mp4": b"new",
        "mask.mkv": b"new",
        "masks": None,
        "masks/bin000001.png": b"new",
        "masks/bin000002.png": b"new",
        "notes.txt": b"mine",
        "heatmap.png": b"mine",
    }


def test_an_earlier_result_is_refused_on_entry(out):
    before = contents(out)
    with pytest.raises(OutputError, match="--overwrite"):
        look_in(out, overwrite=False)
    assert contents(out) == before


@pytest.mark.parametrize("name", ["mask.mkv", "masks/notes.txt"])
def test_a_users_file_in_the_way_is_refused_on_entry(out, name):
    (out / name).write_text("mine")
    before = contents(out)
    with pytest.raises(OutputError, match=f"{name}: is not part of an earlier result"):
        look_in(out, names=NEW)
    assert contents(out) == before


def test_a_users_file_that_appears_during_the_run_is_kept(tmp_path):
    with (
        pytest.raises(OutputError, match="not part of"),
        ResultFolder(tmp_path, overwrite=True, inputs=()) as folder,
    ):
        folder.stage("mask.mkv").write_text("new")
        (tmp_path / "mask.mkv").write_text("mine")
        folder.commit(make_record(tmp_path, ["mask.mkv"]))
    assert contents(tmp_path) == {"mask.mkv": b"mine"}


@pytest.mark.parametrize("name", ["background.mp4", "masks/bin000001.png"])
@pytest.mark.parametrize("through_link", [False, True])
def test_an_input_is_never_replaced(out, tmp_path, name, through_link):
    given = out / name
    if through_link:
        given = tmp_path / "link"
        given.symlink_to(out / name)
    before = contents(out)
    with pytest.raises(OutputError, match="is an input"):
        write_result(out, NEW, "new", overwrite=True, inputs=[given])
    assert contents(out) == before


def test_an_input_is_not_dropped_as_stale(out):
    write_result(out, NEW, "new", overwrite=True, inputs=[out / "overlay.mp4"])
    assert (out / "overlay.mp4").read_text() == "old"


def test_names_that_are_not_bgsubs_are_ignored_in_an_edited_record(out, tmp_path):
    victims = [tmp_path / "mask.mkv", out / "thesis.tex"]
    for victim in victims:
        victim.write_text("mine")
    report = json.loads((out / "run.json").read_text())
    report["files"]["odd"] = ["../mask.mkv", str(victims[0]), "thesis.tex", ".", "", 3, []]
    (out / "run.json").write_text(json.dumps(report))
    write_result(out, NEW, "new", overwrite=True)
    assert [victim.read_text() for victim in victims] == ["mine", "mine"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"experiment": 7}', "not written by bgsub"),
        ("[1", "damaged"),
        ('{"format_version": 2, "bgsub_version": "9.0"}', "format 2, from bgsub 9.0"),
    ],
)
def test_a_foreign_or_newer_record_is_never_replaced(tmp_path, text, cause):
    (tmp_path / "run.json").write_text(text)
    with pytest.raises(OutputError, match=cause):
        look_in(tmp_path)
    assert contents(tmp_path) == {"run.json": text.encode()}


def test_a_second_run_is_refused_and_disturbs_nothing(tmp_path):
    with ResultFolder(tmp_path, overwrite=True, inputs=()) as first:
        first.stage("mask.mkv").write_text("first")
        for _ in range(2):
            with pytest.raises(OutputError, match="another bgsub run"):
                look_in(tmp_path)
        first.commit(make_record(tmp_path, ["mask.mkv"]))
    assert set(contents(tmp_path)) == {"mask.mkv", "run.json"}


def test_a_failed_run_names_the_final_file_and_removes_only_the_folders_it_made(tmp_path):
    (tmp_path / "mine").mkdir()
    out = tmp_path / "mine" / "a" / "b"
    with pytest.raises(OutputError) as caught, ResultFolder(out, overwrite=False, inputs=()) as f:
        f.stage("mask.mkv").write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device", str(f.stage("mask.mkv")))
    assert str(caught.value) == f"{out / 'mask.mkv'}: No space left on device"
    assert contents(tmp_path) == {"mine": None}


@pytest.mark.parametrize("target", ["file", "file/below"])
def test_a_file_in_place_of_the_folder_is_one_line(tmp_path, target):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(OutputError, match=target):
        look_in(tmp_path / target)
    assert contents(tmp_path) == {"file": b"mine"}


def test_result_folders_are_recognised_finished_or_not(out, tmp_path):
    other = tmp_path / "other"
    with ResultFolder(other, overwrite=False, inputs=()):
        assert is_result_folder(other)
    assert is_result_folder(out)
    assert not is_result_folder(other)
    (tmp_path / "run.json").write_text("{}")
    assert not is_result_folder(tmp_path)


def stop_at_step(step, stop, patch):
    """Call `stop` in place of the file system's `step`th change."""
    steps = itertools.count()

    def counted(real):
        return lambda *args, **kwargs: stop() if next(steps) == step else real(*args, **kwargs)

    for name in ("rename", "unlink", "rmdir", "mkdir", "fsync"):
        patch(os, name, counted(getattr(os, name)))


def killed_at_step(step, action):
    """Whether `action`, run in a process that dies without any clean-up, got as far as `step`."""
    if (child := os.fork()) == 0:
        try:
            stop_at_step(step, lambda: os._exit(9), setattr)
            action()
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, 9)
    return status == 9


def visible(path):
    return {name: data for name, data in contents(path).items() if WORK_FOLDER not in name}


@pytest.fixture
def old_and_new(out, tmp_path):
    write_result(tmp_path / "new", NEW, "new")
    return contents(out), contents(tmp_path / "new")


needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


@needs_fork
def test_a_kill_at_every_step_of_an_overwrite_leaves_one_whole_result(out, tmp_path, old_and_new):
    outcomes = []
    for step in itertools.count():
        trial = shutil.copytree(out, tmp_path / f"trial{step}")
        if not killed_at_step(step, lambda t=trial: write_result(t, NEW, "new", overwrite=True)):
            break
        finished = (trial / "run.json").exists()
        assert not finished or visible(trial) in old_and_new
        look_in(trial)
        outcomes.append((finished, old_and_new.index(contents(trial))))
    assert [outcome for outcome, _ in itertools.groupby(outcomes)] == [
        (True, 0),
        (False, 0),
        (True, 1),
    ]


def kill_just_before_the_record_arrives(path):
    def overwrite():
        rename = os.rename
        os.rename = lambda a, b: os._exit(9) if b == path / "run.json" else rename(a, b)
        write_result(path, NEW, "new", overwrite=True)

    assert killed_at_step(-1, overwrite)


@needs_fork
def test_recovery_survives_a_kill_at_every_step(out, tmp_path, old_and_new):
    kill_just_before_the_record_arrives(out)
    for step in itertools.count():
        trial = shutil.copytree(out, tmp_path / f"trial{step}")
        if not killed_at_step(step, lambda trial=trial: look_in(trial)):
            break
        assert not (trial / "run.json").exists() or visible(trial) == old_and_new[0]
        look_in(trial)
        assert contents(trial) == old_and_new[0]
    assert step > len(OLD) + len(NEW)


@needs_fork
def test_recovery_keeps_a_file_that_the_user_put_there_after_the_kill(out, old_and_new):
    kill_just_before_the_record_arrives(out)
    (out / "background.mp4").write_text("my own edit")
    with pytest.raises(OutputError, match="is in the way"):
        look_in(out)
    assert (out / "background.mp4").read_text() == "my own edit"
    (out / "background.mp4").unlink()
    look_in(out)
    assert contents(out) == old_and_new[0]


def test_an_interrupt_during_the_commit_restores_the_earlier_result_at_once(out, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    before = contents(out)
    for step in itertools.count():
        try:
            with ResultFolder(out, overwrite=True, inputs=()) as folder, monkeypatch.context() as m:
                folder.stage("background.mp4").write_text("new")
                stop_at_step(step, interrupt, m.setattr)
                folder.commit(make_record(out, ["background.mp4"]))
        except KeyboardInterrupt:
            pass
        if contents(out) != before:
            break
    assert step > len(OLD) + 3
    assert set(contents(out)) == {"background.mp4", "run.json"}

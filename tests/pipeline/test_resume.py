import os
import shutil
from pathlib import Path

import pytest

import bgsub
from bgsub.pipeline.checkpoint import Store
from bgsub.pipeline.tasks import Learn, Separate, Work
from tests.batch.helpers import has_ended
from tests.cli.helpers import COMMAND, started, wait_for
from tests.cli.helpers import bgsub as command
from tests.pipeline.helpers import assert_same_results, kept, recording

OPTIONS = {"outputs": "mask,activity", "window": "55f"}
FLAGS = ("separate", "in.mp4", "-o", "out", "--outputs", "mask,activity", "--window", "55f")


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return bgsub.separate(recording(folder / "in.mp4"), folder / "out", **OPTIONS).folder


@pytest.fixture(autouse=True)
def clip(reference, in_empty_folder):
    shutil.copy(reference.parent / "in.mp4", ".")


def tasks_of_run(stop_after=None, **options):
    """The tasks that a run did. It is interrupted once it has done `stop_after` segments."""
    tasks = []

    def counted(work, task, progress, do=Work.do):
        if sum(isinstance(each, Separate) for each in tasks) == stop_after:
            raise KeyboardInterrupt
        tasks.append(task if isinstance(task, Learn) else task._replace(windows=()))
        return do(work, task, progress)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Work, "do", counted)
        try:
            bgsub.separate("in.mp4", "out", **{"resume": True} | OPTIONS | options)
        except KeyboardInterrupt:
            assert stop_after is not None
    return tasks


def test_no_finished_task_is_done_again(reference):
    first = tasks_of_run(stop_after=5)
    assert [path.name for path in Path("out").iterdir()] == [".bgsub-work"]
    assert not list(kept("out", "window")[0].glob("*.npz"))  # no segment needs it any more
    second = tasks_of_run(threads=1)
    assert second and not set(first) & set(second)
    assert_same_results("out", reference)


def test_a_killed_run_goes_on_with_other_jobs(reference):
    with started(*COMMAND, *FLAGS, "--resume", "--jobs", 2) as run:
        wait_for(lambda: kept("out"))
        children = run.children()
        run.kill()
    assert children and wait_for(lambda: all(map(has_ended, children)))
    finished = command(*FLAGS, "--resume")
    assert "resuming" in finished.err
    assert_same_results("out", reference)


def test_damaged_work_is_done_again(reference):
    tasks_of_run(stop_after=4)
    segments, windows = kept("out"), kept("out", "window")
    for path in (segments[0] / "mask.mkv", segments[2] / "record", *windows[-1].glob("*.npz")):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content)
    tasks_of_run()
    assert_same_results("out", reference)


@pytest.mark.parametrize("change", ["input", "option", "code"])
def test_stale_work_is_never_used(monkeypatch, change):
    first = tasks_of_run(stop_after=1)
    if change == "input":
        os.utime("in.mp4", (0, 0))
    if change == "code":
        monkeypatch.setattr("bgsub.pipeline.checkpoint.code_digest", lambda: "other")
    assert tasks_of_run(1, **({"sensitivity": 0.6} if change == "option" else {})) == first
    assert len(kept("out")) == 1


def test_without_resume_an_interrupted_run_leaves_nothing():
    assert tasks_of_run(stop_after=1, resume=False, jobs=2)
    assert not Path("out").exists()


def test_kept_work_outlives_a_run_without_resume_until_that_succeeds(monkeypatch):
    tasks_of_run(stop_after=1)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("bgsub.pipeline.run._as_one_segment", lambda *_: 1 / 0)
        bgsub.separate("in.mp4", "out", **OPTIONS)
    assert len(kept("out")) == 1
    bgsub.separate("in.mp4", "out", outputs="mask", end="9f")
    assert sorted(path.name for path in Path("out").iterdir()) == ["mask.mkv", "run.json"]


def test_format_1_opens():
    store = Store(Path(shutil.copytree(Path(__file__).parents[1] / "fixtures/kept-v1", "kept")))
    ((segment, record),) = store.finished_segments().items()
    assert (segment, record.frames, record.files) == ((0, 20), 20, {"mask": ["mask.mkv"]})
    spans = store.finished_window(1, with_models=False).spans
    assert [(span.first, span.last, span.ends_shot) for span in spans] == [
        (54, 92, True),
        (93, 106, False),
    ]
    assert spans[0].report.change.kind == "cut"
    assert spans[0].report.fit.history[0].iteration == 1

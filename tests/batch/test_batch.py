import shutil
from pathlib import Path

import psutil
import pytest

from bgsub.batch.jobs import Job
from bgsub.batch.runner import default_at_once, with_share
from bgsub.batch.worker import run_job
from bgsub.options import make_options
from bgsub.outputs.store.run_record import read_run
from bgsub.runtime.progress import Progress
from bgsub.video import write_png
from tests.batch.helpers import freeze_busy_worker, has_ended, statuses, summary
from tests.cli.helpers import COMMAND, bgsub, small_clip, started, wait_for
from tests.clips import moving_scene, read_clip

BATCH = ("batch", "in", "-o", "out", "--outputs", "mask", "--jobs", 1)


def plan(*arguments):
    rows = bgsub(*arguments, "--dry-run", "--json").json["inputs"]
    return {row["input"]: f"{row['action']}: {row['reason']}" for row in rows}


def separate_as_the_batch_would(name, source=None):
    arguments = (source or f"in/{name}", "-o", f"out/{name}_bgsub", "--outputs", "mask")
    assert bgsub("separate", *arguments).status == 0


def test_a_tree_is_mirrored_and_a_second_run_redoes_only_what_it_must():
    for name in ("cam.mp4", "cam.avi", "day/[red].mp4"):
        small_clip(Path("in", name))
    Path("in/day/frames").mkdir()
    for number, frame in enumerate(moving_scene(6)[0]):
        write_png(f"in/day/frames/{number}.png", frame)
    Path("in/=bad.mp4").write_text("not a video")

    first = bgsub(*BATCH, "--jobs", 2)
    assert first.status == 1
    assert "day/[red].mp4" in first.out
    assert "4 done, 0 skipped, 1 failed" in first.out
    assert "bgsub: error: =bad.mp4: " in first.err
    rows = summary()
    assert rows.pop("'=bad.mp4")["error"]
    assert {name: row["frames"] for name, row in rows.items()} == {
        "cam.avi": "12",
        "cam.mp4": "12",
        "day/[red].mp4": "12",
        "day/frames": "6",
    }
    for name, row in rows.items():
        assert row["folder"] == f"{name}_bgsub"
        assert len(read_clip(Path("out", row["folder"], "mask.mkv"))) == int(row["frames"])
        assert 0.02 < float(row["foreground_share"]) < 0.1

    untouched = Path("out/cam.avi_bgsub/mask.mkv").stat().st_mtime_ns
    small_clip(Path("in/=bad.mp4"))
    small_clip(Path("in/cam.mp4"), count=8)
    Path("out/day/[red].mp4_bgsub/mask.mkv").unlink()
    second = bgsub(*BATCH, "--json")
    assert second.status == 0
    assert [(row["status"], row["frames"]) for row in second.json["inputs"]] == [
        ("done", 12),
        ("skipped", 12),
        ("done", 8),
        ("done", 12),
        ("skipped", 6),
    ]
    assert Path("out/cam.avi_bgsub/mask.mkv").stat().st_mtime_ns == untouched


def test_the_example_config_runs_from_another_folder():
    for name in ("day/a.mp4", "night/a.mp4"):
        small_clip(Path("study/videos", name))
    shutil.copy(Path(__file__).parents[2] / "configs/batch.toml", "study")
    finished = bgsub("batch", "study/batch.toml", "--jobs", 1, "--quiet")
    assert (finished.status, finished.out) == (0, "")
    runs = [read_run(f"study/results/{part}/a.mp4_bgsub") for part in ("day", "night")]
    assert [run.options["sensitivity"] for run in runs] == [0.5, 0.7]


def test_a_dry_run_shows_the_plan_and_writes_nothing():
    small_clip(Path("in/a.mp4"))
    Path("a.toml").write_text("inputs = 'in'\n[[override]]\nmatch = 'typo'\ngray = true")
    finished = bgsub("batch", "a.toml", "--dry-run")
    assert finished.out.splitlines()[1:] == [
        "a.mp4  run     new",
        "Would run 1. Results go to a_bgsub.",
    ]
    assert "typo matches no input" in finished.err
    assert not Path("a_bgsub").exists()


def test_what_counts_as_a_change():
    small_clip(Path("in/a.mp4"))
    separate_as_the_batch_would("a.mp4")
    assert plan(*BATCH, "--threads", 1, "--max-memory", "1G") == {"a.mp4": "skip: complete"}
    assert plan(*BATCH, "--sensitivity", 0.6) == {"a.mp4": "run: changed"}
    assert plan(*BATCH, "--overwrite") == {"a.mp4": "run: overwrite"}
    Path("in").rename("moved")
    assert plan("batch", "moved", *BATCH[2:]) == {"a.mp4": "skip: complete"}


def test_outputs_inside_the_input_folder_are_no_inputs():
    small_clip(Path("in/a.mp4"))
    assert bgsub("separate", "in/a.mp4", "-o", "in/a_bgsub", "--outputs", "mask").status == 0
    assert plan("batch", "in", "-o", "in") == {"a.mp4": "run: new"}


def test_what_others_made_is_never_replaced():
    for name in ("in/a.mp4", "in/b.mp4", "in/c.mp4", "other/a.mp4", "gone/c.mp4"):
        small_clip(Path(name), seed=len(name))
    separate_as_the_batch_would("a.mp4", source="other/a.mp4")
    separate_as_the_batch_would("c.mp4", source="gone/c.mp4")
    shutil.rmtree("gone")
    Path("out/b.mp4_bgsub").mkdir()
    Path("out/b.mp4_bgsub/mask.mkv").write_text("mine")
    before = {path: path.read_bytes() for path in Path("out").glob("*/*")}

    assert bgsub(*BATCH, "--overwrite").status == 1
    assert {path: path.read_bytes() for path in Path("out").glob("*/*")} == before
    assert "another input" in summary()["a.mp4"]["error"]
    assert "not made by bgsub" in summary()["b.mp4"]["error"]
    assert "another input" in summary()["c.mp4"]["error"]

    Path("out/summary.csv").write_text("my,notes")
    assert "is not a batch's summary" in bgsub(*BATCH).err
    assert Path("out/summary.csv").read_text() == "my,notes"


def test_mistakes_stop_the_batch_before_any_work():
    small_clip(Path("in/a.mp4"))
    Path("bare.toml").write_text("version = 1")
    for arguments, message in (
        ((*BATCH, "--roi", "absent.png"), "absent.png"),
        (("batch", "bare.toml", "-o", "out"), "names no inputs"),
    ):
        finished = bgsub(*arguments)
        assert finished.status == 2
        assert message in finished.err
    assert not Path("out").exists()


def test_jobs_share_the_cores_and_the_memory():
    job = Job("a", Path("a"), Path("b"), make_options(threads=8, max_memory="3G"))
    assert default_at_once([job]) == 3
    shared = with_share(job, 3).options
    assert (shared.threads, shared.max_memory) == (3, 2**30)
    assert with_share(job, 9).options.threads == 1


def test_an_input_too_large_for_its_share_runs_alone():
    for name in ("a.mp4", "b.mp4"):
        small_clip(Path("in", name))
    assert bgsub(*BATCH, "--jobs", 2, "--max-memory", "500M").status == 0
    refused = bgsub(*BATCH, "--jobs", 2, "--max-memory", "50M", "--overwrite")
    assert refused.status == 1 and "--max-memory" in refused.out + refused.err


def test_a_bug_fails_only_its_job(monkeypatch):
    monkeypatch.setattr("bgsub.pipeline.run.run_separation", lambda *_: 1 / 0)
    outcome = run_job(Job("a", Path("a"), Path("b"), make_options()), Progress())
    assert (outcome.status, outcome.reason) == ("failed", "ZeroDivisionError: division by zero")


@pytest.fixture
def three_clips():
    return [small_clip(Path(f"in/{name}.mp4"), count=40).name for name in "abc"]


def test_the_file_of_a_crashed_worker_is_tried_again(three_clips):
    with started(*COMMAND, *BATCH) as batch:
        worker, _ = wait_for(lambda: freeze_busy_worker(batch))
        assert [each.net_connections() for each in (batch, worker)] == [[], []]
        worker.kill()
        assert "the worker crashed" in batch.communicate()[1]
    assert batch.returncode == 0
    assert statuses() == dict.fromkeys(three_clips, "done")


def test_workers_die_with_a_killed_batch_which_then_resumes(three_clips):
    with started(*COMMAND, *BATCH) as batch:
        wait_for(Path("out/a.mp4_bgsub/run.json").exists)
        worker, folder = wait_for(lambda: freeze_busy_worker(batch))
        batch.kill()
        batch.wait()
        worker.resume()
        wait_for(lambda: has_ended(worker))
    assert bgsub(*BATCH).status == 0
    assert statuses()["a.mp4"] == "skipped"
    for name in three_clips:
        assert len(read_clip(Path(f"out/{name}_bgsub/mask.mkv"))) == 40
    assert {path.name for path in folder.iterdir()} == {"mask.mkv", "run.json"}


def test_an_interrupted_batch_stops_its_workers_and_cleans_up():
    small_clip(Path("in/a.mp4"), count=400)
    with started(*COMMAND, *BATCH, "--quiet") as batch:
        worker, folder = wait_for(lambda: freeze_busy_worker(batch))
        batch.terminate()
        worker.resume()
        assert batch.communicate() == ("", "bgsub: interrupted\n")
    assert batch.returncode == 130
    assert not psutil.pid_exists(worker.pid)
    assert not folder.exists()
    assert statuses() == {"a.mp4": "pending"}

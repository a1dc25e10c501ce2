import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import av
import numpy as np
import psutil
import pytest

import bgsub
from bgsub.options import make_options
from bgsub.pipeline.plan import Segment, count_jobs, divide
from bgsub.pipeline.tasks import Learn, Work
from bgsub.runtime.cores import limit_threads, share_cores
from bgsub.runtime.progress import Progress
from bgsub.separation.unreliable import UnreliableIntervals
from bgsub.video import PictureFormat, Timeline, open_source, write_png
from bgsub.workers.pool import WorkerLost, WorkerPool
from tests.batch.test_cluster import cluster
from tests.cli.helpers import COMMAND, started, wait_for
from tests.cli.helpers import bgsub as command
from tests.clips import read_clip
from tests.pipeline.helpers import COUNT, CUT, assert_same_results, recording

HD = PictureFormat(1280, 720)


def test_a_worker_gives_what_one_pass_gives(monkeypatch):
    recording(sound=np.sin(np.arange(COUNT * 1920, dtype="f4") / 9) / 4)
    outputs = "background,foreground,mask,masks,plate,activity,events,measures,cutout,matte"
    options = {"outputs": outputs, "window": "55f", "keep_audio": True, "line": "a=30,0,30,99"}
    assert bgsub.separate("in.mp4", "one", jobs=1, **options).view_changes[0].frame == CUT

    def after_the_worker(work, task, progress, do=Work.do):
        wait_for(lambda: list(work.store.path.glob("segment-*")) or isinstance(task, Learn))
        return do(work, task, progress)

    monkeypatch.setattr(Work, "do", after_the_worker)
    others = psutil.Process().children()
    bgsub.separate("in.mp4", "two", jobs=2, **options)
    assert psutil.Process().children() == others
    assert_same_results("two", "one")
    with av.open("two/foreground.mp4") as video:
        assert video.streams.audio[0].duration > 0.9 * COUNT * 1920


@pytest.mark.parametrize(
    "options",
    [
        {"every": 2, "start": "7f", "end": "90f", "window": "30f"},
        {"plain": True, "end": "60f", "max_iter": 5},
        {"learn_from": "0f-40f", "end": "60f", "stabilize": "on"},
    ],
    ids=["selection", "plain", "reference"],
)
def test_segments_change_no_mask(options):
    recording()
    bgsub.separate("in.mp4", "one", outputs="mask,activity", **options)
    bgsub.separate("in.mp4", "parts", outputs="mask,activity", resume=True, **options)
    assert_same_results("parts", "one")


def test_threads_change_no_mask():
    recording()
    options = {"outputs": "mask,background,events", "window": "55f", "jobs": 1}
    for threads in (1, 3):
        bgsub.separate("in.mp4", str(threads), threads=threads, **options)
    assert_same_results("3", "1")


def test_damage_around_the_ends_of_segments_changes_nothing():
    Path("in").mkdir()
    for index, picture in enumerate(read_clip(recording())[:80]):
        write_png(Path(f"in/{index:03}.png"), picture)
    for index in (*range(14, 19), *range(30, 52), 65):
        path = Path(f"in/{index:03}.png")
        path.write_bytes(path.read_bytes()[:200])
    one = bgsub.separate("in", "one", outputs="mask,events", fps=25)
    assert "28 image(s) cannot be read" in one.warnings[0]
    bgsub.separate("in", "parts", outputs="mask,events", fps=25, resume=True)
    assert_same_results("parts", "one")


def test_damage_that_two_processes_meet_is_counted_once():
    ours, theirs = open_source(recording()), open_source("in.mp4")
    ours._notices.lost_packets([3, 4])
    theirs._notices.lost_packets([4, 9])
    ours.add_notices(theirs.notices)
    assert ours.warnings[0].startswith("in.mp4: 3 damaged packet(s)")


def test_a_script_needs_no_main_guard_and_a_config_may_give_the_jobs():
    recording()
    Path("jobs.toml").write_text("jobs = 2\noutputs = 'mask'")
    Path("script.py").write_text(
        "import bgsub\nprint('ran')\n"
        "print('join' in bgsub.separate('in.mp4', 'out', config='jobs.toml').seconds)"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("ran\nTrue\n", "")


@pytest.mark.slow
def test_a_killed_dask_worker_loses_nothing():
    recording()
    flags = ("separate", "in.mp4", "--outputs", "mask,activity", "--window", "55f", "--quiet")
    with (
        cluster(worker_count=2) as (address, _, workers),
        started(*COMMAND, *flags, "-o", "there", "--scheduler", address) as run,
    ):
        (child,) = wait_for(workers[0].children)  # it has a task
        child.kill()
        workers[0].kill()
        assert run.communicate()[1].count("Traceback") == 0
        assert run.returncode == 0
    command(*flags, "-o", "here")
    assert_same_results("there", "here")


@pytest.mark.parametrize("jobs", [0, -1, 1.5, "two", True])
def test_wrong_jobs(jobs):
    with pytest.raises(bgsub.BgsubError, match="whole number"):
        bgsub.separate("in.mp4", jobs=jobs)


@pytest.mark.parametrize(
    ("frames", "asked", "memory", "expected"),
    [
        (200, None, "4G", 1),
        (600, None, "4G", 1),
        (2000, None, "64G", 3),
        (90_000, None, "64G", 8),
        (90_000, None, "1G", 1),
        (600, 3, "4G", 3),
        (600, 3, "1G", 1),
    ],
)
def test_the_number_of_jobs(monkeypatch, frames, asked, memory, expected):
    source = open_source(recording())
    source.format = HD
    monkeypatch.setattr(source, "timeline", lambda: Timeline.steady(frames, source.rate))
    with limit_threads(8):
        assert count_jobs(source, make_options(max_memory=memory), asked, Progress()) == expected


@pytest.mark.parametrize(("worth", "last"), [(0.0, 4), (2.0, 2)])
def test_the_last_segment_gets_all_threads_unless_it_is_brief(monkeypatch, worth, last):
    def refuse(*_, **__):
        raise WorkerLost("this process is to do it all")

    counts, do = [], Work.do
    monkeypatch.setattr(WorkerPool, "call", refuse)
    monkeypatch.setattr(Work, "do", lambda *given: counts.append(share_cores()) or do(*given))
    monkeypatch.setattr("bgsub.pipeline.plan._WORTH_THREADS", worth)
    bgsub.separate(recording(), "out", outputs="mask", jobs=2, threads=4)
    assert counts[0] == 4  # the only window
    assert set(counts[1:-1]) == {2}
    assert counts[-1] == last


@pytest.mark.parametrize("seed", range(20))
def test_segments_cover_exactly_what_is_not_done(seed):
    rng = np.random.default_rng(seed)
    count, group = int(rng.integers(4, 10 ** rng.integers(1, 6))), int(rng.integers(1, 400))
    ends = np.sort(rng.choice(count + 1, 2 * (seed % 3), replace=False)).tolist()
    done = list(map(Segment, ends[::2], ends[1::2]))
    whole = sorted([*done, *divide(np.arange(count) // group, done, HD, 1 + seed % 7, 9)])
    assert (whole[0].start, whole[-1].stop) == (0, count)
    assert all(a.start < a.stop == b.start for a, b in pairwise(whole))


def test_segments_of_an_hour_begin_just_after_an_i_frame():
    segments = list(divide(np.arange(90_000) // 250, [], HD, 2, 9))
    assert {segment.start % 250 for segment in segments[1:-1]} == {9}
    assert segments[-1].stop - segments[-1].start < 400 < segments[0].stop < 3000


@pytest.mark.parametrize("seed", range(10))
def test_blind_spots_do_not_depend_on_the_split(monkeypatch, seed):
    monkeypatch.setattr("bgsub.separation.unreliable._kind", lambda each: each.kind)
    rng = np.random.default_rng(seed)
    kinds = np.repeat(rng.choice(["dropped", "", "flooded"], 60), rng.integers(1, 12, 60))

    def collect(rows):
        unreliable = UnreliableIntervals()
        for row in rows:
            frame = type("Frame", (), {"time": row / 4})
            unreliable.add(type("Separation", (), {"kind": kinds[row], "frame": frame}))
        return unreliable

    merged = UnreliableIntervals()
    for rows in np.array_split(np.arange(len(kinds)), 23):
        merged.extend(collect(rows))
    assert list(merged.warnings()) == list(collect(range(len(kinds))).warnings()) != []

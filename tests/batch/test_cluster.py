import json
import socket
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask.config
import distributed  # noqa: F401 (its defaults must be loaded before a test changes one)
import numpy as np
import pytest

from tests.batch.helpers import freeze_busy_worker, has_ended, statuses, summary
from tests.cli.helpers import COMMAND, bgsub, small_clip, started, wait_for
from tests.clips import read_clip

# Dask serves status pages even without a dashboard, so they get an address too.
LOOPBACK_ONLY = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
BATCH = ("batch", "in", "--outputs", "mask", "--quiet")


@contextmanager
def cluster(worker_count):
    """The scheduler's address and process, and the workers' processes."""
    dask_command = (sys.executable, "-m", "dask")
    contact = Path("scheduler.json").absolute()
    common = (*LOOPBACK_ONLY, "--scheduler-file", contact)
    with ExitStack() as stack:
        scheduler = stack.enter_context(started(*dask_command, "scheduler", "--port", 0, *common))
        worker_command = (*dask_command, "worker", "--no-nanny", "--nthreads", 1, *common)
        workers = [stack.enter_context(started(*worker_command)) for _ in range(worker_count)]
        for worker in workers:
            assert any("Registered to" in line for line in worker.stderr)
        for process in (scheduler, *workers):
            assert {each.laddr.ip for each in process.net_connections()} == {"127.0.0.1"}
        yield json.loads(contact.read_text())["address"], scheduler, workers


def test_losing_a_worker_changes_no_mask_and_losing_the_scheduler_is_reported(monkeypatch):
    names = [small_clip(Path(f"in/{seed}.mp4"), count=40, seed=seed).name for seed in range(4)]
    Path("in/bad.mp4").write_text("not a video")
    with cluster(worker_count=2) as (address, scheduler, workers):
        with started(*COMMAND, *BATCH, "-o", "out", "--scheduler", address) as batch:
            child, folder = wait_for(lambda: freeze_busy_worker(workers[0]))
            workers[0].kill()
            workers[0].wait()
            child.resume()
            _, errors = batch.communicate()
        assert has_ended(child)
        assert batch.returncode == 1
        assert "Traceback" not in errors
        assert statuses() == dict.fromkeys(names, "done") | {"bad.mp4": "failed"}, summary()
        assert {path.name for path in folder.iterdir()} == {"mask.mkv", "run.json"}

        monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "2s")
        with started(*COMMAND, *BATCH, "-o", "cut", "--scheduler", address, "--jobs", 1) as batch:
            wait_for(lambda: freeze_busy_worker(workers[1]))
            scheduler.kill()
            _, errors = batch.communicate()
        assert batch.returncode == 1
        assert errors == f"bgsub: error: {address}: lost the scheduler; run again to resume\n"

    bgsub(*BATCH, "-o", "local", "--jobs", 1)
    for name in names:
        there, here = (read_clip(Path(top, f"{name}_bgsub/mask.mkv")) for top in ("out", "local"))
        assert len(there) == 40
        assert there.any()
        np.testing.assert_array_equal(there, here)


def test_an_unreachable_scheduler_is_one_line():
    small_clip(Path("in/a.mp4"))
    impatience = {"distributed.comm.timeouts.connect": "0.3s"}
    with socket.socket() as closed, dask.config.set(impatience):
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        finished = bgsub(*BATCH, "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert finished.status == 1
    assert "cannot reach a Dask scheduler" in finished.err
    assert finished.err.count("\n") == 1


@pytest.mark.parametrize("address", ["", "smoke://127.0.0.1:1", "127.0.0.1:port"])
def test_a_malformed_address_is_wrong_usage(address):
    small_clip(Path("in/a.mp4"))
    finished = bgsub(*BATCH, "--scheduler", address)
    assert finished.status == 2
    assert "tcp://host:8786" in finished.err


def test_without_dask_the_extra_is_named(monkeypatch):
    small_clip(Path("in/a.mp4"))
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert ".[cluster]" in bgsub(*BATCH, "--scheduler", "tcp://127.0.0.1:1").err

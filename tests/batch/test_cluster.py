import json
import socket
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask.config
import distributed  # noqa: F401 (its defaults must be loaded before a test changes one)
import numpy as np
import pytest

from tests.batch.helpers import freeze_busy_worker, has_ended, locked_folder, statuses, summary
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
        assert any("Scheduler at" in line for line in scheduler.stderr)
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        wait_until_registered(*workers)
        for process in (scheduler, *workers):
            assert {each.laddr.ip for each in process.net_connections()} == {"127.0.0.1"}
        yield json.loads(contact.read_text())["address"], scheduler, workers


@pytest.mark.slow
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


# Stand-ins for a machine that was set up badly. Dask runs them as its worker starts.
FAULTS = {
    "has bgsub 0.0": "import bgsub._version as v; v.__version__ = '0.0'",
    "does not see the output folder": "hidden = '/out/'",
    "cannot run this bgsub": "import sys; sys.modules['bgsub._version'] = None",
    "has other code": "import bgsub.runtime.code as c; c.code_digest = lambda: 'other'",
    "cannot read": "hidden = '/in/'",
}
HIDING = """
import os
def access(path, mode, real=os.access, **more):
    return globals().get("hidden", "\\0") not in str(path) and real(path, mode, **more)
os.access = access
"""


def join(stack, address, fault=None):
    """Add a worker to the cluster, and return its process."""
    command = [sys.executable, "-m", "dask", "worker", address, "--no-nanny", "--nthreads", 1]
    if fault:
        script = Path(f"fault{list(FAULTS).index(fault)}.py").absolute()
        script.write_text(FAULTS[fault] + HIDING)
        command += ["--preload", script]
    return stack.enter_context(started(*command, *LOOPBACK_ONLY))


def wait_until_registered(*workers):
    for worker in workers:
        assert any("Registered to" in line for line in worker.stderr)


@pytest.mark.slow
def test_bad_workers_are_named_and_take_no_input(monkeypatch):
    names = [small_clip(Path(f"in/{seed}.mp4"), seed=seed).name for seed in range(3)]
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")  # as Dask's nanny does
    with cluster(worker_count=0) as (address, _, _), ExitStack() as stack:
        arguments = (*BATCH, "-o", "out", "--scheduler", address)
        with started(*COMMAND, *arguments) as batch:  # These join after the first checks.
            wait_for(Path("out/summary.csv").exists)
            wait_until_registered(*(join(stack, address, fault) for fault in list(FAULTS)[:2]))
            batch.communicate()
        assert batch.returncode == 1
        assert all("no Dask worker can take it" in row["error"] for row in summary().values())

        good = join(stack, address)
        wait_until_registered(good, *(join(stack, address, fault) for fault in list(FAULTS)[2:]))
        finished = bgsub(*arguments)
        assert finished.status == 0
        assert statuses() == dict.fromkeys(names, "done")
        lines = [line for line in finished.err.splitlines() if "worker tcp://127.0.0.1" in line]
        assert [sum(fault in line for line in lines) for fault in FAULTS] == [1] * len(FAULTS)
        (child,) = good.children()
        assert "MALLOC_TRIM_THRESHOLD_" not in child.environ()

        with started(*COMMAND, *arguments, "--overwrite") as batch:
            wait_for(lambda: locked_folder(child))
            good.kill()
            join(stack, address)
            batch.communicate()
        assert statuses() == dict.fromkeys(names, "done")

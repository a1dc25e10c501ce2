"""The rule for retries, in both forms of the executor."""

import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from bgsub.errors import InputError
from bgsub.runtime.progress import Progress
from bgsub.workers.cluster import DaskExecutor, connect
from bgsub.workers.executor import Call, LocalExecutor
from bgsub.workers.pool import WorkerLost
from tests.batch.test_cluster import cluster
from tests.workers.calls import attempt


class Calls:
    def __init__(self, calls):
        self.waiting, self.results = list(calls), {}

    def next_call(self):
        return self.waiting.pop() if self.waiting else None

    def finish(self, call, result):
        self.results[call.tag] = result


@pytest.mark.parametrize("form", ["local", pytest.param("dask", marks=pytest.mark.slow)])
def test_only_a_crash_is_tried_again_and_three_times_in_all(tmp_path, monkeypatch, form):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)  # where the scheduler leaves its address
    crashes = {"sound": 0, "unlucky": 2, "deadly": 9, "refused": -1}
    calls = Calls(Call(name, attempt, (tmp_path / name, count)) for name, count in crashes.items())
    with ExitStack() as stack:
        executor = LocalExecutor(2, Progress())
        if form == "dask":
            address, *_ = stack.enter_context(cluster(worker_count=1))
            (marker := tmp_path / "marker").touch()
            executor = DaskExecutor(stack.enter_context(connect(address)), [], marker, Progress())
        executor.run(calls)

    attempts = {name: len((tmp_path / name).read_text()) for name in crashes}
    assert attempts == {"sound": 1, "unlucky": 3, "deadly": 3, "refused": 1}
    kinds = {name: type(result) for name, result in calls.results.items()}
    assert kinds == {"sound": str, "unlucky": str, "deadly": WorkerLost, "refused": InputError}

import os
import sys
from pathlib import Path

import psutil
import pytest

from bgsub.batch.jobs import Job
from bgsub.batch.worker import run_job
from bgsub.options import Options
from bgsub.runtime.progress import Progress
from bgsub.workers.pool import WorkerPool


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_no_thread_of_a_worker_waits_on_standard_input():
    others, pool = psutil.Process().children(), WorkerPool()
    try:
        job = Job("a", Path("absent.mp4"), Path("out"), Options())
        outcome = pool.call(run_job, job, progress=Progress())
        (worker,) = set(psutil.Process().children()) - set(others)
        assert outcome.status == "failed"
        assert Path(f"/proc/{worker.pid}/fd/0").readlink() == Path(os.devnull)
    finally:
        pool.close()

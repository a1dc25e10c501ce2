"""A worker process: jobs come in on standard input, notes and outcomes go out on standard output.

Messages are pickles, passed only between a process and its own child.
"""

import importlib
import os
import pickle
import queue
import signal
import threading
import time
from contextlib import suppress
from typing import BinaryIO

from bgsub.batch.jobs import Job, Outcome, Status, assess
from bgsub.errors import OutputError
from bgsub.outputs.folder import WORK_FOLDER
from bgsub.runtime.progress import Progress

_BUSY_RETRIES = 5


class _Replies(Progress):
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def note(self, message: str) -> None:
        self.send(message)

    def send(self, reply: Outcome | str) -> None:
        self._stream.write(pickle.dumps(reply))
        self._stream.flush()


def serve() -> None:
    replies = _Replies(os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # whatever a library prints must not land among the replies
    requests = _take_standard_input()
    importlib.import_module("numpy")  # before any thread reads, for the same reason
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(requests, jobs), daemon=True).start()
    with suppress(KeyboardInterrupt, BrokenPipeError):
        signal.signal(signal.SIGTERM, _interrupt_once)
        while True:
            replies.send(run_job(jobs.get(), replies))
    # A normal exit would wait for the lock that the receiving thread holds on its pipe.
    os._exit(1)


def run_job(job: Job, progress: Progress) -> Outcome:
    try:
        return _run_when_free(job, progress)
    except Exception as error:  # even a bug fails only this file
        return Outcome.of_error(job, error)


def _run_when_free(job: Job, progress: Progress) -> Outcome:
    """A job that Dask hands on from a dead worker may find its folder locked a moment longer."""
    for _ in range(_BUSY_RETRIES):
        try:
            return _run(job, progress)
        except OutputError:
            if not (job.folder / WORK_FOLDER).exists():
                raise
        time.sleep(1)
    return _run(job, progress)


def _run(job: Job, progress: Progress) -> Outcome:
    from bgsub.pipeline import run_separation  # slow, so only once the parent is being watched

    outcome = assess(job)  # again, as the plan may be hours old
    if outcome.status is not Status.PENDING:
        return outcome
    options = job.options.model_copy(update={"overwrite": True})
    return Outcome.of_run(Status.DONE, run_separation(job.input, job.folder, options, progress))


def _take_standard_input() -> BinaryIO:
    """The parent's pipe, with the null device left in its place.

    On Windows, a library that looks at standard input as it loads hangs while a thread waits there.
    NumPy does (https://github.com/numpy/numpy/issues/24290).
    """
    pipe = os.fdopen(os.dup(0), "rb")
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return pipe


def _receive(requests: BinaryIO, jobs: "queue.SimpleQueue[Job]") -> None:
    """The pipe closes when the parent ends, however it ends, and then so does this process."""
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        os._exit(0)


def _interrupt_once(number: int, _frame: object) -> None:
    signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


if __name__ == "__main__":
    serve()

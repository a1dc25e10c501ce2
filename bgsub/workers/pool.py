"""Worker processes that are kept between calls, and whose crash fails only the call at hand.

The standard library's pools will not do: a crash breaks all their calls, their workers outlive a
killed parent, they run a script's main module again, and a Dask worker may not start them.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from typing import Any

from bgsub.errors import BgsubError
from bgsub.runtime.progress import Progress

_CLEAN_UP_SECONDS = 10


class WorkerLost(BgsubError):
    """A call has no result, since its worker ended or none could take it."""


class WorkerPool:
    """Starts as many workers as there are threads in `call` at once.

    They get this process's environment, `without` the variables so named.
    """

    def __init__(self, without: Collection[str] = ()) -> None:
        self._without = without
        self._lock = threading.Lock()
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []
        self.is_closed = False

    def call(self, function: Callable[..., Any], *arguments: Any, progress: Progress) -> Any:
        """`function(*arguments, progress)` in a worker, which passes on its notes and advances."""
        request = pickle.dumps((function, arguments))
        with self._lock:
            if self.is_closed:
                raise WorkerLost("interrupted")
            worker = self._take()
        for kind, value in _replies(worker, request):
            if kind in ("note", "advance"):
                getattr(progress, kind)(value)
        with self._lock:
            self._idle.append(worker)
        if kind == "error":
            raise value
        return value

    def close(self) -> None:
        """End every worker. One that is busy gets time to remove its unfinished files."""
        with self._lock:
            self.is_closed = True
        for worker in self._started:
            worker.terminate()
        for worker in self._started:
            _reap(worker)

    def _take(self) -> subprocess.Popen[bytes]:
        while self._idle:
            if (worker := self._idle.pop()).poll() is None:
                return worker
            _reap(worker)
        self._started.append(_start_worker(self._without))
        return self._started[-1]


def _replies(worker: subprocess.Popen[bytes], request: bytes) -> Iterator[tuple[str, Any]]:
    """Up to the result or the error."""
    assert worker.stdin and worker.stdout
    try:
        pickle.dump(request, worker.stdin)
        worker.stdin.flush()
        kind = ""
        while kind not in ("result", "error"):
            kind, value = pickle.load(worker.stdout)
            yield kind, value
    except (EOFError, OSError, ValueError, pickle.UnpicklingError):
        raise WorkerLost(_describe_crash(_reap(worker))) from None


def _start_worker(without: Collection[str]) -> subprocess.Popen[bytes]:
    # The worker imports what this process would, and nothing from a folder of inputs (-P).
    search_path = os.pathsep.join(entry or os.curdir for entry in sys.path)
    inherited = {name: value for name, value in os.environ.items() if name not in without}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "bgsub.workers.child"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={"OPENBLAS_NUM_THREADS": "1", **inherited, "PYTHONPATH": search_path},
        # Ctrl-C reaches the parent alone, which passes it on once.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _wait_or_kill(worker: subprocess.Popen[bytes]) -> int:
    with suppress(subprocess.TimeoutExpired):
        return worker.wait(_CLEAN_UP_SECONDS)
    worker.kill()
    return worker.wait()


def _reap(worker: subprocess.Popen[bytes]) -> int:
    status = _wait_or_kill(worker)
    for pipe in filter(None, (worker.stdin, worker.stdout)):
        with suppress(OSError):
            pipe.close()
    return status


def _describe_crash(status: int) -> str:
    if status >= 0:
        return f"the worker crashed with exit status {status}"
    hint = "; out of memory?" if -status == signal.SIGKILL else ""
    return f"the worker crashed: {signal.strsignal(-status)}{hint}"

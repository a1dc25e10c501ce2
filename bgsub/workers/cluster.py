"""The executor's Dask form, for a cluster whose workers see the same files under the same paths."""

import logging
import pickle
import queue
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bgsub._version import __version__
from bgsub.errors import BgsubError, UsageError
from bgsub.runtime.code import code_digest
from bgsub.runtime.progress import Progress
from bgsub.workers.executor import Call, Executor
from bgsub.workers.pool import WorkerLost, WorkerPool
from bgsub.workers.registry import WorkerRegistry, check_worker

# A Dask worker passes each call to a child process, so that a crash costs it nothing. Dask's nanny
# has malloc hand memory back at once, which would make a job fault in every frame anew.
_POOL = WorkerPool(without=["MALLOC_TRIM_THRESHOLD_"])
_ROLL_CALL_SECONDS = 1.0  # between looks at who has joined or left
_DEADLY = "every Dask worker that took this file died"


class DaskExecutor(Executor):
    """Leaves the choice of worker to Dask until one fails a check, and from then on limits it.

    `inputs` and `marker` are as for `WorkerRegistry`. Up to `at_once` calls are submitted, or else
    one for each thread of the workers. `has_failed` knows a result that may be its worker's fault.
    """

    def __init__(
        self,
        client: Any,
        inputs: Iterable[Path],
        marker: Path,
        progress: Progress,
        at_once: int | None = None,
        has_failed: Callable[[Any], bool] = lambda _: False,
    ) -> None:
        super().__init__(progress)
        self._client, self._marker = client, marker
        self._at_once, self._has_failed = at_once, has_failed
        self._registry = WorkerRegistry(client, inputs, marker, progress.warn)
        self._registry.refresh()
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._held: deque[Call] = deque()  # taken, but not with Dask
        self._running: dict[Any, tuple[Call, list[str] | None]] = {}  # with the workers allowed

    @property
    def threads(self) -> int:
        """Of all the workers that are there now."""
        return sum(self._registry.threads.values())

    def _execute(self) -> None:
        while True:
            self._submit()
            if self._is_over:
                return
            if not self.threads or not self._running:
                address = self._client.scheduler.address
                self._progress.note(f"waiting for a worker to join {address}")
            self._collect()

    def _submit(self) -> None:
        registry, waiting, self._held = self._registry, self._held, deque()
        most = self._at_once or max(1, self.threads)
        if registry.has_doubts:  # a call that waits here can still go to a worker that joins
            most = min(most, max(1, self.threads))
        while len(self._running) < most and (
            call := waiting.popleft() if waiting else self._take()
        ):
            if not registry.has_doubts:
                self._start(call, None)
            elif not (able := registry.able(call.inputs)):
                refusal = WorkerLost(
                    f"no Dask worker can take it: {registry.obstacle(call.inputs)}"
                )
                self._end(call, refusal, may_retry=False)
            elif present := [worker for worker in able if worker in registry.threads]:
                self._start(call, present)
            else:
                self._held.append(call)
        self._held += waiting

    def _collect(self) -> None:
        """Wait a moment for a call to end, and take back those whose workers have all left."""
        try:
            future = self._ended.get(timeout=_ROLL_CALL_SECONDS)
        except queue.Empty:
            future = None
        if future in self._running:
            self._settle(future, *self._running.pop(future))
        if self._registry.has_doubts or future is None:
            self._registry.refresh()
        for future, (call, allowed) in list(self._running.items()):
            if allowed and self._registry.threads.keys().isdisjoint(allowed) and not future.done():
                del self._running[future]
                future.cancel()
                self._end(call, WorkerLost("a Dask worker left"))

    def _settle(self, future: Any, call: Call, allowed: list[str] | None) -> None:
        from distributed import KilledWorker

        steps, result = (0, future.exception()) if future.status == "error" else _returned(future)
        if not allowed and (isinstance(result, Exception) or self._has_failed(result)):
            self._registry.refresh()  # it may have gone to a worker that joined after the checks
            if self._registry.has_doubts:
                self._held.append(call)
                return
        self._progress.advance(steps)
        if isinstance(result, KilledWorker):  # the scheduler has already tried it several times
            self._end(call, WorkerLost(_DEADLY), may_retry=False)
        else:
            self._end(call, result)

    def _start(self, call: Call, allowed: list[str] | None) -> None:
        # As bytes, so that the scheduler and the Dask worker need not import what the call does.
        request = pickle.dumps((call.function, call.arguments))
        arguments = request, __version__, self._marker, code_digest()
        future = self._client.submit(_run_on_worker, *arguments, pure=False, workers=allowed)
        self._running[future] = call, allowed
        future.add_done_callback(self._ended.put)


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A Dask client. Losing the scheduler inside the block is a one-line error."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise UsageError(
            '--scheduler needs Dask: run pip install ".[cluster]" in bgsub\'s source folder'
        ) from None
    # Dask would log with a traceback what is reported here in a line.
    for handler in logging.getLogger("distributed").handlers:
        handler.setLevel(logging.CRITICAL)
    try:
        get_address_host_port(address)  # given no address, Client would start a cluster itself
        client = Client(address, set_as_default=False)
    except ValueError as error:
        raise UsageError(f"--scheduler {address!r}: should be like tcp://host:8786") from error
    except (OSError, TypeError) as error:  # TypeError: TLS without its certificates
        raise BgsubError(f"{address}: cannot reach a Dask scheduler: {error}") from error
    with client:
        try:
            yield client
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            raise BgsubError(f"{address}: lost the scheduler; run again to resume") from error


def _returned(future: Any) -> tuple[int, Any]:
    steps, result = future.result()
    return steps, pickle.loads(result)


def _run_on_worker(request: bytes, version: str, marker: Path, code: str) -> tuple[int, bytes]:
    """The steps by which the call advanced, and its result."""
    if version != __version__:
        raise WorkerLost(f"the worker has bgsub {__version__}, not {version}")
    if fault := check_worker([], marker, code)[
        0
    ]:  # or the result would land on the worker's own disk
        raise WorkerLost(f"the worker {fault}")
    progress = _Logged()
    result = _POOL.call(_run_in_child, request, progress=progress)
    return progress.steps, result


def _run_in_child(request: bytes, progress: Progress) -> bytes:
    function, arguments = pickle.loads(request)
    return pickle.dumps(function(*arguments, progress))


class _Logged(Progress):
    steps = 0

    def advance(self, count: int = 1) -> None:
        self.steps += count

    def note(self, message: str) -> None:
        logging.getLogger(__name__).info(message)

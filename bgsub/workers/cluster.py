"""Running calls on a Dask cluster whose workers see the same files under the same paths."""

import logging
import math
import pickle
import queue
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bgsub._version import __version__
from bgsub.errors import BgsubError, UsageError
from bgsub.runtime.code import code_digest
from bgsub.runtime.progress import Progress
from bgsub.workers.pool import WorkerLost, WorkerPool
from bgsub.workers.registry import WorkerRegistry, check_worker

# A Dask worker passes each call to a child process, so that a crash costs it nothing. Dask's nanny
# has malloc hand memory back at once, which would make a job fault in every frame anew.
_POOL = WorkerPool(without=["MALLOC_TRIM_THRESHOLD_"])
_ROLL_CALL_SECONDS = 1.0  # between looks at who has joined or left
_MOST_LOSSES = 4  # of the workers that hold a call, as Dask itself allows by default
_KILLER = "every Dask worker that took this file died"

Ended = Iterator[tuple[Any, Any]]  # each call's `tag`, with its result or its exception


@dataclass(frozen=True, eq=False)
class Call:
    """`function(*arguments, progress)`, on a worker that can read `inputs`."""

    tag: Any
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    inputs: list[Path]


class Dispatch:
    """Leaves the choice of worker to Dask until one fails a check, and from then on limits it.

    Dask hands on the calls of a worker that dies. `inputs` and `marker` are as for
    `WorkerRegistry`. `has_failed` knows a result that may be the fault of its worker.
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
        self._client, self._marker, self._progress = client, marker, progress
        self._at_once, self._has_failed = at_once or math.inf, has_failed
        self._registry = WorkerRegistry(client, inputs, marker, progress.warn)
        self._registry.refresh()
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._losses: Counter[Call] = Counter()
        self._waiting: deque[Call] = deque()
        self._running: dict[Any, tuple[Call, list[str] | None]] = {}  # with the workers allowed
        self._was_idle = False

    def __len__(self) -> int:
        """The calls that have not ended."""
        return len(self._waiting) + len(self._running)

    @property
    def threads(self) -> int:
        """Of all the workers that are there now."""
        return sum(self._registry.threads.values())

    def add(self, call: Call) -> None:
        self._waiting.append(call)

    def advance(self) -> Ended:
        """Start the calls that there is room for, and wait a moment for one to end."""
        yield from self._submit()
        is_idle = not self.threads or bool(self._waiting and not self._running)
        if is_idle and not self._was_idle:
            self._progress.note(f"waiting for a worker to join {self._client.scheduler.address}")
        self._was_idle = is_idle
        if self:
            yield from self._collect()

    def _submit(self) -> Ended:
        """Yields the calls that no worker can take."""
        registry, held = self._registry, []
        # A call that waits here, and not in Dask's queue, can still go to a worker that joins.
        most = self.threads if registry.has_doubts else self._at_once
        while self._waiting and len(self._running) < min(most, self._at_once):
            call = self._waiting.popleft()
            if not registry.has_doubts:
                self._start(call, None)
            elif not (able := registry.able(call.inputs)):
                cause = registry.obstacle(call.inputs)
                yield call.tag, WorkerLost(f"no Dask worker can take it: {cause}")
            elif present := [worker for worker in able if worker in registry.threads]:
                self._start(call, present)
            else:
                held.append(call)
        self._waiting.extendleft(reversed(held))

    def _collect(self) -> Ended:
        """Also takes back the calls whose workers have all left."""
        registry = self._registry
        try:
            future = self._ended.get(timeout=_ROLL_CALL_SECONDS)
        except queue.Empty:
            future = None
        if future in self._running:
            call, allowed = self._running.pop(future)
            result = _result(future)
            is_suspect = not allowed and (isinstance(result, Exception) or self._has_failed(result))
            if is_suspect:  # It may have gone to a worker that joined after the checks.
                registry.refresh()
            if is_suspect and registry.has_doubts:
                self._waiting.append(call)
            else:
                yield call.tag, result
        if registry.has_doubts or future is None:
            registry.refresh()
        for future, (call, allowed) in list(self._running.items()):
            if allowed and registry.threads.keys().isdisjoint(allowed) and not future.done():
                del self._running[future]
                future.cancel()
                self._losses[call] += 1
                if self._losses[call] < _MOST_LOSSES:
                    self._waiting.appendleft(call)
                else:
                    yield call.tag, WorkerLost(_KILLER)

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


def _result(future: Any) -> Any:
    from distributed import KilledWorker

    if future.status != "error":
        return pickle.loads(future.result())
    error = future.exception()
    return WorkerLost(_KILLER) if isinstance(error, KilledWorker) else error


def _run_on_worker(request: bytes, version: str, marker: Path, code: str) -> bytes:
    if version != __version__:
        raise WorkerLost(f"the worker has bgsub {__version__}, not {version}")
    if fault := check_worker([], marker, code)[
        0
    ]:  # or the result would land on the worker's own disk
        raise WorkerLost(f"the worker {fault}")
    return _POOL.call(_run_in_child, request, progress=_Logged())


def _run_in_child(request: bytes, progress: Progress) -> bytes:
    function, arguments = pickle.loads(request)
    return pickle.dumps(function(*arguments, progress))


class _Logged(Progress):
    def note(self, message: str) -> None:
        logging.getLogger(__name__).info(message)

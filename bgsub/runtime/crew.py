"""Threads that work on the next few items of a stream, while its reader takes them in order."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from queue import Empty, SimpleQueue
from typing import Any, Generic, Self, TypeVar

from bgsub.runtime.threads import thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 4  # more would only wait for the GIL


def crew_size(threads: int | None = None) -> int:
    """For a job of so many threads: by default, the cores that this process may use."""
    return min(threads or thread_count(), _MOST_THREADS)


def batches_under_way(size: int) -> int:
    """In each map. With one to spare, a slow batch leaves no thread idle."""
    return size + (size > 1)


class Crew:
    """A context manager of `size` threads, of which the caller is one. Its maps may be chained.

    A thread takes a `batch` of items at a time, so that what they share stays in its cache.
    """

    def __init__(self, size: int = 1, batch: int = 1) -> None:
        self._size, self._batch = size, batch
        self._waiting: SimpleQueue[_Task[Any] | None] = SimpleQueue()
        self._helpers: list[threading.Thread] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Drops what has not begun, and waits for what has."""
        while self._next_task():
            pass
        for _helper in self._helpers:
            self._waiting.put(None)
        # An abandoned generator is closed by the collector: in any thread, or as Python exits.
        for helper in self._helpers:
            if helper.is_alive() and helper is not threading.current_thread():
                helper.join(0 if sys.is_finalizing() else None)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """`map(function, items)`, a few items ahead. Only the caller's thread advances `items`."""
        return self.map_batches(lambda batch: list(map(function, batch)), items)

    def map_batches(
        self, function: Callable[[list[Item]], list[Result]], items: Iterable[Item]
    ) -> Iterator[Result]:
        """The same, for a function that takes a batch at once."""
        remaining = iter(items)
        batches = iter(lambda: list(islice(remaining, self._batch)), [])
        return chain.from_iterable(self._ahead(function, batches))

    def _ahead(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        while len(self._helpers) < self._size - 1:
            helper = threading.Thread(target=self._help, name="bgsub-crew", daemon=True)
            self._helpers.append(helper)
            helper.start()
        tasks: deque[_Task[Result]] = deque()
        for item in items:
            tasks.append(_Task(partial(function, item)))
            self._waiting.put(tasks[-1])
            del item  # so that it goes with its task
            if len(tasks) >= batches_under_way(self._size):
                yield self._finish(tasks.popleft())
        while tasks:
            yield self._finish(tasks.popleft())

    def _finish(self, task: "_Task[Result]") -> Result:
        while not task.is_done and (other := self._next_task()):
            other.run(Exception)  # Ctrl-C need not wait for its turn
        return task.result()

    def _next_task(self) -> "_Task[Any] | None":
        try:
            return self._waiting.get_nowait()
        except Empty:
            return None

    def _help(self) -> None:
        while task := self._waiting.get():
            task.run(BaseException)
            del task  # which holds a frame and its model


class _Task(Generic[Result]):
    """Like a future, at a tenth of the cost."""

    def __init__(self, call: Callable[[], Result]) -> None:
        self._call = call
        self._error: BaseException | None = None
        self._unfinished = threading.Lock()
        self._unfinished.acquire()

    @property
    def is_done(self) -> bool:
        return not self._unfinished.locked()

    def run(self, deferred: type[BaseException]) -> None:
        """A `deferred` error is raised by `result`."""
        try:
            self._result = self._call()
        except deferred as error:
            self._error = error
        finally:
            self._unfinished.release()

    def result(self) -> Result:
        with self._unfinished:
            if self._error:
                raise self._error
            return self._result

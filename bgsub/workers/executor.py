"""Running calls in other processes, with one rule for retries. This file has the local form."""

import threading
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Protocol

from bgsub.runtime.progress import Progress
from bgsub.workers.pool import WorkerLost, WorkerPool

_MOST_ATTEMPTS = 3  # after which the call, and not its workers, is to blame
_WAKE_SECONDS = 0.5  # on Windows, Ctrl-C does not end a wait


@dataclass(frozen=True, eq=False)
class Call:
    """`function(*arguments, progress)`, on a worker that can read `inputs`."""

    tag: Any  # for the caller to know it by
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    inputs: Sequence[Path] = ()


class Calls(Protocol):
    """The work of an executor, which calls these methods from one thread at a time."""

    def next_call(self) -> Call | None:
        """None if nothing can start before a running call ends, or if nothing is left."""

    def finish(self, call: Call, result: Any) -> None:
        """Take what a call returned or raised. Raising here ends the whole run."""


class Executor(ABC):
    """A call whose worker is lost is tried again, three times in all. No other failure is."""

    def __init__(self, progress: Progress) -> None:
        self._progress = _SharedProgress(progress, self._check)
        self._changed = threading.Condition()
        self._retries: deque[Call] = deque()
        self._attempts: Counter[Call] = Counter()
        self._under_way = 0
        self._is_over = False
        self._error: BaseException | None = None

    def run(self, calls: Calls) -> None:
        """Return when all the calls have ended. An executor runs once."""
        self._calls = calls
        self._execute()

    @abstractmethod
    def _execute(self) -> None: ...

    def _take(self) -> Call | None:
        """The next call, if one can start now."""
        with self._changed:
            self._check()
            call = self._retries.popleft() if self._retries else self._calls.next_call()
            self._under_way += call is not None
            self._is_over = not self._under_way
            return call

    def _end(self, call: Call, result: Any, *, may_retry: bool = True) -> None:
        with self._changed:
            self._check()
            self._attempts[call] += 1
            is_lost = may_retry and isinstance(result, WorkerLost)
            if is_lost and self._attempts[call] < _MOST_ATTEMPTS:
                self._progress.note(f"{result}; its work is tried again")
                self._retries.append(call)
            else:
                del self._attempts[call]
                self._calls.finish(call, result)
            self._under_way -= 1
            self._changed.notify_all()

    def _check(self) -> None:
        if self._error:
            raise self._error


class LocalExecutor(Executor):
    """Runs `slots` calls at once, each in a child process.

    With `here`, this process fills one of the slots by that function, so the work begins while the
    children start. Each child makes the call `warm_up` before it takes any work.
    """

    def __init__(
        self,
        slots: int,
        progress: Progress,
        *,
        here: Callable[[Call, Progress], Any] | None = None,
        warm_up: Call | None = None,
    ) -> None:
        super().__init__(progress)
        self._children = slots - 1 if here else slots
        self._here, self._warm_up, self._pool = here, warm_up, WorkerPool()

    def _execute(self) -> None:
        threads = [threading.Thread(target=self._feed, daemon=True) for _ in range(self._children)]
        try:
            for thread in threads:
                thread.start()
            if self._here:
                self._serve(self._here)
            with self._changed:
                while not self._is_over:
                    self._check()
                    self._changed.wait(_WAKE_SECONDS)
        except BaseException as error:
            self._fail(error)
            raise
        finally:
            self._pool.close()
            for thread in threads:
                if thread.is_alive():
                    thread.join()

    def _feed(self) -> None:
        """Fill one slot with a child."""
        try:
            if self._warm_up:
                self._in_child(self._warm_up, self._progress)
            self._serve(self._in_child)
        except WorkerLost as error:
            if not self._here or self._error:
                self._fail(error)
            elif not self._pool.is_closed:
                self._progress.note(f"{error}; the other jobs go on")
        except BaseException as error:
            self._fail(error)

    def _serve(self, make: Callable[[Call, Progress], Any]) -> None:
        while call := self._wait_for_call():
            try:
                result = make(call, self._progress)
            except Exception as error:
                result = error
            try:
                self._end(call, result)
            except BaseException as error:
                self._fail(error)
                raise

    def _wait_for_call(self) -> Call | None:
        with self._changed:
            while (call := self._take()) is None and not self._is_over:
                self._changed.wait(_WAKE_SECONDS)
            self._changed.notify_all()
            return call

    def _in_child(self, call: Call, progress: Progress) -> Any:
        return self._pool.call(call.function, *call.arguments, progress=progress)

    def _fail(self, error: BaseException) -> None:
        """Stop every slot, with the first error."""
        with self._changed:
            self._error = self._error or error
            self._changed.notify_all()


class _SharedProgress(Progress):
    """The progress of all slots. It is also where a running call hears that the run has failed."""

    def __init__(self, progress: Progress, check: Callable[[], None]) -> None:
        self._progress, self._check, self._lock = progress, check, threading.Lock()
        self._note_once = cache(progress.note)  # every worker has the same things to say

    def advance(self, count: int = 1) -> None:
        self._check()
        with self._lock:
            self._progress.advance(count)

    def note(self, message: str) -> None:
        with self._lock:
            self._note_once(message)

    def warn(self, message: str) -> None:
        self._progress.warn(message)

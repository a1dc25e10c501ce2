"""A worker process: calls come in on standard input, notes and results go out on standard output.

Messages are pickles, passed only between a process and its own child.
"""

import importlib
import os
import pickle
import queue
import signal
import threading
import time
import traceback
from contextlib import suppress
from typing import BinaryIO

from bgsub.errors import BgsubError
from bgsub.runtime.progress import Progress

_REPORT_SECONDS = 0.2  # between two reports of progress
_WAIT_SECONDS = 0.1


class _Replies(Progress):
    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._lock = stream, threading.Lock()
        self._steps, self._reported = 0, 0.0

    def advance(self, count: int = 1) -> None:
        self._steps += count
        if time.monotonic() > self._reported + _REPORT_SECONDS:
            self.send("advance", 0)

    def note(self, message: str) -> None:
        self.send("note", message)

    def send(self, kind: str, value: object) -> None:
        with self._lock:
            steps, self._steps, self._reported = self._steps, 0, time.monotonic()
            self._stream.write(pickle.dumps(("advance", steps)) + pickle.dumps((kind, value)))
            self._stream.flush()


def serve() -> None:
    replies = _Replies(os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # whatever a library prints must not land among the replies
    requests = _take_standard_input()
    importlib.import_module("numpy")  # before any thread reads, for the same reason
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(requests, calls), daemon=True).start()
    with suppress(KeyboardInterrupt, BrokenPipeError):
        signal.signal(signal.SIGTERM, _interrupt_once)
        while True:
            _answer(_next_call(calls), replies)
    # A normal exit would wait for the lock that the receiving thread holds on its pipe.
    os._exit(1)


def _next_call(calls: "queue.SimpleQueue[bytes]") -> bytes:
    """A signal that comes just as a wait begins does not end it, so no wait is long."""
    while True:
        with suppress(queue.Empty):
            return calls.get(timeout=_WAIT_SECONDS)


def _answer(request: bytes, replies: _Replies) -> None:
    try:
        # Its imports are slow, so they happen only now that the parent is being watched.
        function, arguments = pickle.loads(request)
        result = function(*arguments, replies)
    except (BgsubError, OSError, MemoryError) as error:
        replies.send("error", MemoryError() if isinstance(error, MemoryError) else error)
    except Exception:  # a bug, whose exception may not survive pickling
        replies.send("error", RuntimeError(f"in a worker:\n{traceback.format_exc()}"))
    else:
        replies.send("result", result)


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


def _receive(requests: BinaryIO, calls: "queue.SimpleQueue[bytes]") -> None:
    """The pipe closes when the parent ends, however it ends, and then so does this process."""
    try:
        while True:
            calls.put(pickle.load(requests))
    finally:
        os._exit(0)


def _interrupt_once(number: int, _frame: object) -> None:
    signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


if __name__ == "__main__":
    serve()

"""Decoding and encoding beside the caller, each behind a small bounded queue.

With one core to use, both are done in the caller's thread: handing frames over would cost a tenth.
"""

import heapq
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from queue import Empty, Queue
from typing import Any, Generic, TypeVar

from bgsub.runtime.threads import thread_count
from bgsub.video.picture import PictureFormat

T = TypeVar("T")
Producer = Callable[[threading.Event], Generator[T, None, None]]
Consumer = Generator[None, T | None, None]  # is sent items, and then None to finish its work

_QUEUE_BYTES = 32 << 20
_MAX_CODEC_THREADS = 4  # each one holds frames of its own
_END = object()


def codec_threads(asked: int | None) -> int:
    """The threads for one decoder or encoder: by default, the cores that this process may use."""
    return min(asked or thread_count(), _MAX_CODEC_THREADS)


def queue_length(format: PictureFormat) -> int:
    """How many frames a queue may hold: sixteen small ones, or two of 4K."""
    return max(2, min(16, _QUEUE_BYTES // format.bytes))


def batch_length(format: PictureFormat) -> int:
    """How many frames are taken from a queue at a time: half, so that it never runs dry."""
    return queue_length(format) // 2


def read_ahead(produce: Producer[T], length: int, head_start: int = 0) -> Generator[T, None, None]:
    """Run a generator in a thread. It is given an event to watch while it has nothing to yield.

    It may make `head_start` items while the reader pauses after the first. That lead only shrinks.
    """
    stop = threading.Event()
    if thread_count() == 1:
        yield from produce(stop)
        return
    queue: Queue[Any] = Queue(max(2, length, head_start))

    def run() -> None:
        try:
            with closing(produce(stop)) as items:
                for item in items:
                    queue.put(item)
                    if stop.is_set():
                        break
        except BaseException as error:
            queue.put(error)
        else:
            queue.put(_END)

    thread = threading.Thread(target=run, name="bgsub-decode", daemon=True)
    try:
        thread.start()
        while (item := queue.get()) is not _END:
            if isinstance(item, BaseException):
                raise item
            yield item
            queue.maxsize = max(2, length, min(queue.maxsize - 1, queue.qsize()))
    finally:
        stop.set()
        # An abandoned generator is closed by the collector: in any thread, or as Python exits.
        if not sys.is_finalizing() and thread is not threading.current_thread():
            while thread.is_alive():
                with suppress(Empty):
                    while True:
                        queue.get_nowait()
                thread.join(0.05)


def read_merged(
    producers: Sequence[Producer[T]],
    key: Callable[[T], int],
    length: int,
    stop: threading.Event,
) -> Generator[T, None, None]:
    """The items of several `read_ahead` as one, by their rising keys. `stop` reaches them all."""

    def start(produce: Producer[T]) -> Iterator[T]:
        items = read_ahead(lambda own: produce(_Either(own, stop)), length)
        return stack.enter_context(closing(items))

    with ExitStack() as stack:
        yield from heapq.merge(*map(start, producers), key=key)


class _Either(threading.Event):
    def __init__(self, *events: threading.Event) -> None:
        super().__init__()
        self._events = events

    def is_set(self) -> bool:
        return any(event.is_set() for event in self._events)


def write_behind(consumer: Consumer[T], length: int) -> "WriteBehind[T] | WriteAtOnce[T]":
    """With a queue of `length` items, if there is any and a second core to work on it."""
    return WriteBehind(consumer, length) if length and thread_count() > 1 else WriteAtOnce(consumer)


class WriteAtOnce(Generic[T]):
    """Feeds a consumer."""

    def __init__(self, consumer: Consumer[T]) -> None:
        self._consumer = consumer
        next(consumer)

    def put(self, item: T) -> None:
        try:
            self._consumer.send(item)
        except StopIteration:
            raise ValueError("the writer is closed") from None

    def finish(self) -> None:
        with suppress(StopIteration):
            self._consumer.send(None)

    def abandon(self) -> None:
        with suppress(Exception):  # the caller has a failure of its own to report
            self._consumer.close()


class WriteBehind(Generic[T]):
    """Feeds a consumer in a thread. Its error is raised by `put` or `finish`."""

    def __init__(self, consumer: Consumer[T], length: int) -> None:
        self._queue: Queue[Any] = Queue(length)
        self._error: BaseException | None = None
        self._abandoned = False
        self._ended = False
        self._thread = threading.Thread(
            target=self._run, args=(WriteAtOnce(consumer),), name="bgsub-encode", daemon=True
        )
        self._thread.start()

    def put(self, item: T) -> None:
        if self._error:
            raise self._error
        if self._ended:
            raise ValueError("the writer is closed")
        self._queue.put(item)

    def finish(self) -> None:
        try:
            self._join()
        except BaseException:  # Ctrl-C while waiting
            self.abandon()
            raise
        if self._error:
            raise self._error

    def abandon(self) -> None:
        self._abandoned = True
        self._join()

    def _join(self) -> None:
        if not self._ended:
            self._queue.put(_END)
        self._thread.join()

    def _take(self) -> Any:
        item = self._queue.get()
        self._ended = item is _END
        return item

    def _run(self, writer: WriteAtOnce[T]) -> None:
        try:
            while (item := self._take()) is not _END and not self._abandoned:
                writer.put(item)
            if self._abandoned:
                writer.abandon()
            else:
                writer.finish()
        except BaseException as error:
            self._error = error
        while not self._ended:  # keep taking, so that no `put` waits for ever
            self._take()

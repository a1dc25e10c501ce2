"""How a process is set up while it learns or separates."""

from collections.abc import Iterator
from contextlib import contextmanager

import cv2

from bgsub.runtime.jit import compiling_note, on_compile
from bgsub.runtime.progress import Progress
from bgsub.runtime.threads import limit_threads, serial_blas


@contextmanager
def computing(threads: int | None, progress: Progress) -> Iterator[None]:
    """Share the cores out. OpenCV's and BLAS's own threads would only spin beside the codecs'."""
    opencv_threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        with (
            limit_threads(threads),
            serial_blas(),
            on_compile(lambda: progress.note(compiling_note())),
        ):
            yield
    finally:
        cv2.setNumThreads(opencv_threads)

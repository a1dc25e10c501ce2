"""How a process is set up while it learns or separates."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import cv2

from bgsub.runtime.cores import limit_threads, serial_blas
from bgsub.runtime.jit import compiling_note, on_compile
from bgsub.runtime.progress import Progress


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


def release_freed_memory() -> None:
    """glibc keeps what each thread has freed for it, where the next stage cannot use it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)

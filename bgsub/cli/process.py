"""Settings of the whole process that only the command may change: signals and the collector."""

import gc
import signal
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stop_signals_interrupt() -> Iterator[None]:
    stops = (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name))
    # A signal that is ignored, as under nohup, stays so.
    taken = [number for number in stops if signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def quick_imports() -> Iterator[None]:
    """Imports make many objects and no garbage, so keep the collector off them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()

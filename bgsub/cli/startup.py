"""Shaving the time before a command starts."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quick_imports() -> Iterator[None]:
    """Imports make many objects and no garbage, so keep the collector off them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()

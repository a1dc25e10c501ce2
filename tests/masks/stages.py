from functools import cache

from bgsub.runtime.jit import kernel


@cache
def standalone(stage):
    """A stage of a larger kernel, compiled so that Python can call it."""
    return kernel(stage.py_func)

"""Offline background subtraction by robust PCA.

What `__all__` lists is public. The modules below this one are not, and change without notice.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bgsub._version import __version__
from bgsub.errors import BgsubError

if TYPE_CHECKING:
    from bgsub.algorithms.decompose import decompose
    from bgsub.api import measure, separate
    from bgsub.saved import load_model

__all__ = ["BgsubError", "__version__", "decompose", "load_model", "measure", "separate"]

# Imported on first use, so that `bgsub --help` does not wait for numba.
_HOMES = {
    "decompose": "algorithms.decompose",
    "load_model": "saved",
    "measure": "api",
    "separate": "api",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'bgsub' has no attribute {name!r}")
    return getattr(import_module(f"bgsub.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

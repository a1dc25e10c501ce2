"""Which code this is, more exactly than a version says."""

import hashlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_SUFFIXES = (".py", ".onnx")


@cache
def code_digest() -> str:
    """Of the package's source and weights, wherever it is installed."""
    digest = hashlib.sha256()
    names = (file.relative_to(_PACKAGE).as_posix() for file in _PACKAGE.rglob("*"))
    for name in sorted(name for name in names if name.endswith(_SUFFIXES)):
        content = (_PACKAGE / name).read_bytes()
        digest.update(f"{name}/{len(content)}/".encode() + content)
    return digest.hexdigest()[:12]

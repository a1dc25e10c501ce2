"""The kernel cache saves compilations, and its troubles never fail a run."""

import errno
import runpy
from pathlib import Path

import numba
import pytest

from bgsub.runtime.jit import on_compile

SOURCE = """
from bgsub.runtime.jit import kernel

@kernel
def double(x):
    return 2 * x
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    path = tmp_path / "install" / "doubling.py"
    path.parent.mkdir()
    path.write_text(SOURCE)
    return path


def compiles(module):
    """Load the module afresh and use its kernel. Was the user told of a compilation?"""
    calls = []
    with on_compile(lambda: calls.append(True)):
        double = runpy.run_path(str(module))["double"]
        assert (double(2), double(0.25)) == (4, 0.5)
    assert len(calls) <= 1
    return bool(calls)


def test_compiles_once_and_again_when_the_source_changes(module):
    assert compiles(module)
    assert not compiles(module)
    module.write_text(SOURCE.replace("2 * x", "x + x"))
    assert compiles(module)
    assert not compiles(module)
    assert len(list(module.parent.glob("__pycache__/*"))) == 2


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:300], lambda data: data[:300] + bytes(200) + data[500:]],
)
def test_a_damaged_cache_is_replaced(module, damage):
    compiles(module)
    for file in module.parent.glob("__pycache__/*"):
        file.write_bytes(damage(file.read_bytes()))
    assert compiles(module)
    assert not compiles(module)


def test_an_unwritable_install_uses_the_users_cache(module, tmp_path):
    (module.parent / "__pycache__").touch()  # Unlike a permission, this stops root too.
    assert compiles(module)
    assert not compiles(module)
    assert list((tmp_path / "home").rglob("*.nbc"))


def test_runs_with_nowhere_to_write(module, tmp_path):
    (module.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    assert compiles(module)
    assert compiles(module)


def test_a_full_disk_leaves_nothing_behind(module, monkeypatch):
    def fill_up(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert compiles(module)
    assert not list(module.parent.glob("__pycache__/*"))

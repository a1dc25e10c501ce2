"""The kernel cache saves compilations, and its troubles never fail a run."""

import errno
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import pytest
from numba.core.codegen import JITCPUCodegen

from bgsub.runtime import jit
from bgsub.runtime.jit import compiling_note, on_compile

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
    yield path
    jit.unwritable.clear()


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
    assert "in every run" in compiling_note()
    assert str(module.parent) in compiling_note()


@pytest.mark.parametrize("cache_dir", ["", "shared"])
@pytest.mark.parametrize("home_is_writable", [True, False])
def test_a_read_only_cache_is_used(module, tmp_path, monkeypatch, cache_dir, home_is_writable):
    monkeypatch.setattr(numba.config, "CACHE_DIR", cache_dir and str(tmp_path / cache_dir))
    assert compiles(module)
    assert "once" in compiling_note()
    try_writing = tempfile.TemporaryFile

    def refuse(dir):  # A permission would not stop root.
        if home_is_writable and Path(dir).is_relative_to(tmp_path / "home"):
            return try_writing(dir=dir)
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    assert not compiles(module)
    assert bool(jit.unwritable) != home_is_writable


@pytest.mark.parametrize("part", [1, 2], ids=["model", "features"])
def test_another_processor_gets_kernels_of_its_own(module, monkeypatch, part):
    assert compiles(module)
    own = JITCPUCodegen.magic_tuple
    with monkeypatch.context() as patch:
        patch.setattr(
            JITCPUCodegen,
            "magic_tuple",
            lambda self: (*own(self)[:part], "another", *own(self)[part + 1 :]),
        )
        assert compiles(module)
    assert not compiles(module)


def test_compiles_again_when_a_helper_file_changes(module):
    folder = module.with_name("kernels")
    folder.mkdir()
    module = module.rename(folder / module.name)
    (folder / "helpers.py").write_text("WIDTH = 32")
    assert compiles(module)
    assert not compiles(module)
    (folder / "helpers.py").write_text("WIDTH = 64")
    assert compiles(module)


def test_a_full_disk_leaves_nothing_behind(module, monkeypatch):
    def fill_up(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert compiles(module)
    assert not list(module.parent.glob("__pycache__/*"))


def test_a_stored_kernel_runs_in_a_new_process(module):
    module.write_text(
        SOURCE.replace("2 * x", "np.zeros(3) + 2 * x")
        + "import numpy as np\nassert double(2)[1] == 4\nprint(len(double.stats.cache_hits))"
    )
    hits = [subprocess.check_output([sys.executable, module], text=True) for _ in range(2)]
    assert list(map(int, hits)) == [0, 1]


@pytest.mark.parametrize(
    "move",
    [
        "del numba.core.caching.CacheImpl._locator_classes",
        "del numba.core.cpu.CPUTargetOptions.__bases__[0].no_cfunc_wrapper",
        "numba.core.caching.CompileResultCacheImpl.reduce = None",
    ],
)
def test_kernels_run_when_numbas_internals_have_moved(module, move):
    setup = "import numba.core.caching, numba.core.cpu\n" + move
    module.write_text(f"{setup}\n{SOURCE}print(double(21))")
    assert subprocess.check_output([sys.executable, module], text=True) == "42\n"
    assert not list(module.parent.glob("__pycache__/*.nbc"))


def test_bounds_are_checked_on_request_even_with_a_filled_cache(module):
    module.write_text(
        "import numpy as np\nfrom bgsub.runtime.jit import kernel\n"
        "from bgsub.algorithms.kernels.lanes import load, total\n"
        "@kernel\ndef read(x):\n    return total(load(x, 1))\nread(np.ones(99)[:64])"
    )
    subprocess.run(
        [sys.executable, module], check=True, env=os.environ | {"NUMBA_BOUNDSCHECK": "0"}
    )
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    assert (
        b"IndexError"
        in subprocess.run([sys.executable, module], env=checked, capture_output=True).stderr
    )

"""What a result asks of its file system, and what happens where that is not to be had."""

import errno
import json
import os
from pathlib import Path

import pytest

from bgsub.errors import OutputError
from tests.outputs.helpers import contents, write_result

fcntl = pytest.importorskip("fcntl")
NAMES = ("mask.mkv", "masks")


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


def warnings_in(folder):
    return json.loads((folder / "run.json").read_text())["warnings"]


def test_files_reach_the_disk_before_they_move_and_the_moves_before_the_old_ones_go(
    tmp_path, monkeypatch
):
    out = tmp_path / "out"
    write_result(out, NAMES, "old")
    flushed, first_move, at_folder_flush = [], [], []
    rename = Path.rename

    def fsync(descriptor):
        flushed.append(os.fstat(descriptor).st_ino)
        if flushed[-1] == out.stat().st_ino:
            at_folder_flush.append(sorted(path.read_text() for path in out.rglob("mask.mkv")))

    def move(path, target):
        first_move.append(len(flushed))
        return rename(path, target)

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(Path, "rename", move)
    write_result(out, NAMES, "new", overwrite=True)
    files = {path.stat().st_ino for path in out.rglob("*") if path.is_file()}
    assert len(files) == 4
    assert files < set(flushed[: first_move[0]])  # with the journal
    assert at_folder_flush == [["new", "old"]]
    assert warnings_in(out) == []


@pytest.mark.parametrize(
    ("module", "call", "code", "warning"),
    [
        *((os, "fsync", code, "power cut") for code in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)),
        *(
            (fcntl, "flock", code, "no locks")
            for code in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP)
        ),
    ],
)
def test_a_missing_call_is_a_warning(tmp_path, monkeypatch, module, call, code, warning):
    monkeypatch.setattr(module, call, failing(code))
    out = tmp_path / "out"
    for text in ("old", "new"):
        write_result(out, NAMES, text, overwrite=True)
    assert {path.name for path in out.iterdir()} == {*NAMES, "run.json"}
    assert (out / "mask.mkv").read_text() == "new"
    (message,) = warnings_in(out)
    assert message.startswith(str(out))
    assert warning in message


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EIO])
def test_a_flush_that_fails_keeps_the_earlier_result(tmp_path, monkeypatch, code):
    write_result(tmp_path, NAMES, "old")
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", failing(code))
    with pytest.raises(OutputError, match=os.strerror(code)):
        write_result(tmp_path, NAMES, "new", overwrite=True)
    assert contents(tmp_path) == before

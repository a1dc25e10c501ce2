import shutil

import pytest

from bgsub.runtime import code


@pytest.mark.parametrize("name", ["masks/network.onnx", "masks/kernels/boxes.py"])
def test_the_digest_follows_the_code_and_the_weights_and_not_their_place(
    tmp_path, monkeypatch, name
):
    usual, digest = code.code_digest(), code.code_digest.__wrapped__
    shutil.copytree(code._PACKAGE, copy := tmp_path / "bgsub", ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr(code, "_PACKAGE", copy)
    assert digest() == usual
    (copy / name).write_bytes((copy / name).read_bytes()[::-1])
    assert digest() != usual

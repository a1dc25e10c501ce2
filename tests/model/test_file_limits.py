"""A model file is checked from its headers, so a bad one costs one line and little memory."""

import io
import json
import random
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

import bgsub

FIXTURE = Path(__file__).parents[1] / "fixtures" / "model-v1.npz"
with np.load(FIXTURE) as stored:
    ARRAYS = dict(stored)
HEADER = json.loads(str(ARRAYS["header"]))
ODD_VALUES = [None, True, -1, 0, 2**70, 1e308, float("nan"), "", "x\n", "1e999999999", [], {}]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.npz"


def save(path, header=HEADER, /, **changes):
    np.savez_compressed(path, **ARRAYS | {"header": json.dumps(header)} | changes)


def changed(field, value):
    header = json.loads(json.dumps(HEADER))
    group, _, name = field.rpartition(".")
    (header[group] if group else header)[name] = value
    return header


def zeros(*shape):
    return np.broadcast_to(np.float32(0), shape)


def refusal(path):
    """The one-line error, which must have come without taking memory."""
    tracemalloc.start()
    try:
        with pytest.raises(bgsub.BgsubError, match=r"model\.npz: ") as error:
            bgsub.load_model(path)
        assert tracemalloc.get_traced_memory()[1] < 4 << 20
    finally:
        tracemalloc.stop()
    assert "\n" not in str(error.value)
    return str(error.value)


def test_a_model_that_was_packed_still_opens(path):
    save(path)
    assert np.array_equal(bgsub.load_model(path).plate(), bgsub.load_model(FIXTURE).plate())


@pytest.mark.parametrize("name", ["header", "basis", "key_weights", "whitening"])
def test_an_array_of_the_wrong_shape_is_not_read(path, name):
    save(path, **{name: zeros(2000, 2000)})
    refusal(path)


def test_a_huge_picture_that_the_arrays_agree_with(path):
    size = {"width": 4096, "height": 4096}
    save(
        path,
        HEADER | {"picture": HEADER["picture"] | size},
        basis=zeros(1, 4096 * 4096 * 3 // 2),
        working_basis=ARRAYS["basis"],
    )
    assert "would unpack to 96 MiB" in refusal(path)


def test_a_huge_rank_that_the_arrays_agree_with(path):
    save(path, basis=zeros(3000, 2304), key_weights=zeros(12, 3000))
    refusal(path)


def test_an_array_that_claims_more_than_it_holds(path):
    claim = io.BytesIO()
    layout = {"descr": "<f8", "fortran_order": False, "shape": (10**8, 1)}
    np.lib.format.write_array_header_1_0(claim, layout)
    np.savez(path, **{name: array for name, array in ARRAYS.items() if name != "key_weights"})
    with zipfile.ZipFile(path, "a") as members:
        members.writestr("key_weights.npy", claim.getvalue())
    refusal(path)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("picture.width", 48.0),
        ("picture.depth", 99),
        ("picture.matrix", "bt0"),
        ("picture.pixel_aspect", "1e999999999"),
        ("working_picture.chroma", "411"),
        ("level", float("inf")),
        ("black", float("nan")),
        ("format_version", "1"),
    ],
)
def test_a_bad_header_value_is_named(path, field, value):
    save(path, changed(field, value))
    assert repr(field) in refusal(path)


def opens(path):
    try:
        plate = bgsub.load_model(path).plate()
    except bgsub.BgsubError as error:
        assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
        return False
    assert plate.shape == (32, 48, 3)
    return True


def test_any_header_value_opens_or_is_refused(path):
    fields = [
        *HEADER,
        *(f"{group}.{name}" for group in HEADER if "picture" in group for name in HEADER[group]),
    ]
    chance, outcomes = random.Random(0), set()
    for _ in range(150):
        save(path, changed(chance.choice(fields), chance.choice(ODD_VALUES)))
        outcomes.add(opens(path))
    assert outcomes == {True, False}


def test_any_changed_byte_opens_or_is_refused(path):
    whole, chance, outcomes = FIXTURE.read_bytes(), random.Random(0), set()
    headers = [at for at in range(len(whole)) if whole.startswith((b"PK\1", b"PK\3", b"PK\5"), at)]
    for _ in range(400):
        data = bytearray(whole)
        for _ in range(chance.randint(1, 3)):
            at = chance.choice(headers) + chance.randrange(200)
            data[at % len(data)] = chance.randrange(256)
        path.write_bytes(data)
        outcomes.add(opens(path))
    assert outcomes == {True, False}

"""A small file that claims a great deal is refused from its headers."""

import io
import json
import random
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
import tifffile

from bgsub.errors import InputError
from bgsub.video import open_source
from tests.video.helpers import pictures

STACK = np.random.default_rng(0).integers(0, 255, (5, 2, 6, 7), np.uint8)
WIDTH, HEIGHT, COMPRESSION, SAMPLES, ROWS, BYTES, TILE_WIDTH, TILE_HEIGHT = (
    256, 257, 259, 277, 278, 279, 322, 323,
)  # fmt: skip


def tiff(description="", data=bytes(64), tags=()):
    """One page of 8×8 grey pixels, unless `tags` say otherwise."""
    text = description.encode().ljust(8) + b"\0"
    values = {WIDTH: 8, HEIGHT: 8, 258: 8, COMPRESSION: 1, 262: 1, 270: 8, 273: 0, SAMPLES: 1}
    values |= {ROWS: 2**20, BYTES: len(data)} | dict(tags)
    values[273] = 8 + len(text) + 6 + 12 * len(values)
    entries = b"".join(
        struct.pack("<HHII", code, *((2, len(text)) if code == 270 else (4, 1)), value)
        for code, value in sorted(values.items())
    )
    head = b"II*\0" + struct.pack("<I", 8 + len(text))
    return head + text + struct.pack("<H", len(values)) + entries + bytes(4) + data


def ome(frames, entry):
    return (
        '<?xml version="1.0"?><OME><Image><Pixels DimensionOrder="XYCZT" SizeX="8" SizeY="8" '
        f'SizeC="1" SizeZ="1" SizeT="{frames}"><TiffData {entry}/></Pixels></Image></OME>'
    )


def npy(*shape):
    file = io.BytesIO()
    layout = {"descr": "|u1", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, layout)
    return file.getvalue() + bytes(64)


OVERSIZED = {
    "images": lambda: tiff("ImageJ=1.5\nimages=30000000\n"),
    "frames": lambda: tiff("ImageJ=1.5\nimages=60000000\nframes=30000000\nchannels=2\n"),
    "shape": lambda: tiff(json.dumps({"shape": [10**9, 8, 8], "truncated": True})),
    "ome": lambda: tiff(ome(10**9, "")),
    "ome planes": lambda: tiff(ome(10**9, 'IFD="0" PlaneCount="1000000000"')),
    "samples": lambda: tiff(tags={WIDTH: 2000, HEIGHT: 2000, SAMPLES: 600}),
    "bytes": lambda: tiff(tags={WIDTH: 5000, HEIGHT: 5000, SAMPLES: 60}),
    "pixels": lambda: tiff(tags={WIDTH: 50_000, HEIGHT: 50_000}),
    "volume": lambda: tiff(tags={32997: 10**8}),
    "tile": lambda: tiff(tags={TILE_WIDTH: 65536, TILE_HEIGHT: 65536}),
    "tiles": lambda: tiff(tags={WIDTH: 4000, HEIGHT: 4000, TILE_WIDTH: 1, TILE_HEIGHT: 1}),
    "absent": lambda: tiff(tags={WIDTH: 8000, HEIGHT: 4000, SAMPLES: 12, COMPRESSION: 8}),
    "strip": lambda: tiff(tags={COMPRESSION: 8, BYTES: 2**31}),
    "packed": lambda: tiff(data=zlib.compress(bytes(80 << 20), 1), tags={COMPRESSION: 8}),
    "npy frames": lambda: npy(10**10, 8, 8),
    "npy pixels": lambda: npy(2, 50_000, 50_000),
}


def test_the_hand_made_files_are_sound_without_their_claims(tmp_path):
    for content in (tiff(), tiff(ome(1, "")), tiff("ImageJ=1.5\nimages=1\n"), npy(1, 8, 8)):
        (tmp_path / "a.tif").write_bytes(content)
        assert pictures(open_source(tmp_path / "a.tif", strict=True)).shape == (1, 8, 8)


@pytest.mark.parametrize("claim", OVERSIZED)
def test_an_oversized_claim_is_refused_by_name_in_little_memory(tmp_path, claim):
    (tmp_path / "a.tif").write_bytes(OVERSIZED[claim]())
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"a\.tif: (damaged|.*limit|.*volume)"):
            open_source(tmp_path / "a.tif")
        assert tracemalloc.get_traced_memory()[1] < 16 << 20
    finally:
        tracemalloc.stop()


def test_pages_that_run_in_a_circle_end(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, np.zeros((150, 2, 2), np.uint8), metadata=None, photometric="minisblack")
    with tifffile.TiffFile(path) as file:
        first, last_link = file.pages.first.offset, file.pages.next_page_offset
    with path.open("r+b") as file:
        file.seek(last_link)
        file.write(struct.pack("<I", first))
    assert len(pictures(open_source(path))) == 150


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"ome": True, "compression": "zlib"}, 0])
def test_any_changed_byte_is_read_or_refused(tmp_path, options):
    path = tmp_path / "a.npy"
    if options == 0:
        np.save(path, STACK)
    else:
        tifffile.imwrite(path, STACK, metadata={"axes": "TCYX"}, **options)
    whole, chance, outcomes = path.read_bytes(), random.Random(0), set()
    for _ in range(80):
        data = bytearray(whole)
        for _ in range(chance.randint(1, 4)):
            data[chance.randrange(len(data))] = chance.choice(b"\0\1\x7f\xff9-")
        path.write_bytes(data)
        try:
            outcomes.add(len(list(open_source(path, channel=1).frames())) > 0)
        except InputError as error:
            assert str(path) in str(error) and "\n" not in str(error)
            outcomes.add(False)
    assert outcomes == {True, False}

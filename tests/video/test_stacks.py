"""TIFF stacks and arrays: which of their pictures are frames."""

import os
from contextlib import closing

import numpy as np
import pytest
import tifffile

from bgsub.errors import InputError, UsageError
from bgsub.video import open_source, write_png
from tests.clips import moving_scene, write_clip
from tests.video.helpers import difference, pictures

HYPER = np.random.default_rng(0).integers(0, 4000, (6, 2, 3, 9, 11), np.uint16)  # TZCYX
STACK = HYPER[:, 0, 0]
GREY = {"photometric": "minisblack"}


def write_hyperstack(path, axes="TZCYX", **options):
    values = HYPER.transpose(["TZCYX".index(axis) for axis in axes])
    tifffile.imwrite(path, values, metadata={"axes": axes}, **options)
    return path


@pytest.mark.parametrize(
    ("axes", "options"),
    [
        ("TZCYX", {"imagej": True}),
        ("TZCYX", {"imagej": True, "truncate": True}),
        ("TZCYX", {"ome": True, **GREY}),
        ("CZTYX", {"ome": True, "compression": "zlib"}),
        ("ZTCYX", {"ome": True, **GREY}),
        ("CTZYX", {"truncate": True, **GREY}),
        ("TZCYX", {"photometric": "rgb", "planarconfig": "separate"}),
        ("TZYXC", {"planarconfig": "contig", **GREY}),
    ],
)
def test_channels_and_slices_are_never_frames(tmp_path, axes, options):
    path = write_hyperstack(tmp_path / "a.tif", axes, **options)
    source = open_source(path, channel=2, slice=1, fps=5, strict=True)
    assert np.array_equal(pictures(source), HYPER[:, 1, 2]) and not source.warnings
    with pytest.raises(InputError, match=r"a\.tif.*--channel \(0 to 2\) and --slice \(0 to 1\)"):
        open_source(path)
    with pytest.raises(InputError, match="has no slice 2"):
        open_source(path, channel=0, slice=2)


@pytest.mark.parametrize("options", [{"imagej": True}, {"imagej": True, "truncate": True}, GREY])
def test_a_hyperstack_that_is_cut_short_keeps_its_axes(tmp_path, options):
    compression = {} if options.get("truncate") else {"compression": "zlib"}
    path = write_hyperstack(tmp_path / "a.tif", **options, **compression)
    os.truncate(path, path.stat().st_size * 6 // 10)
    source = open_source(path, channel=0, slice=0)
    seen = pictures(source)
    assert 3 <= len(seen) < 6 and np.array_equal(seen, STACK[: len(seen)])
    assert "truncated" in source.warnings[0]


def test_imagej_calls_a_plain_stack_slices(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True, metadata={"axes": "ZYX"})
    source = open_source(tmp_path / "a.tif", fps=5)
    assert np.array_equal(pictures(source), STACK) and "--slice" in source.warnings[0]
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK, metadata={"axes": "ZYX"})
    with pytest.raises(InputError, match="6 slices"):
        open_source(tmp_path / "a.ome.tif")


def test_newer_tifffile_calls_a_plain_stack_a_composite(tmp_path):
    path, composite = tmp_path / "a.tif", {"axes": "CYX", "mode": "composite"}
    tifffile.imwrite(path, STACK, imagej=True, metadata=composite)
    source = open_source(path, fps=5)
    assert np.array_equal(pictures(source), STACK) and "--channel" in source.warnings[0]
    path.write_bytes(path.read_bytes().replace(b"ImageJ=1.11a", b"ImageJ=1.54f"))
    with pytest.raises(InputError, match="6 channels"):
        open_source(path)
    tifffile.imwrite(path, STACK[:2], imagej=True, metadata=composite)
    with pytest.raises(InputError, match="2 channels"):
        open_source(path)


def test_a_file_for_each_moment(tmp_path):
    for number, moment in enumerate(HYPER):
        tifffile.imwrite(tmp_path / f"{number}.ome.tif", moment, metadata={"axes": "ZCYX"}, **GREY)
    assert np.array_equal(pictures(open_source(tmp_path, channel=1, slice=1)), HYPER[:, 1, 1])


@pytest.mark.parametrize("companion", [False, True])
def test_one_ome_description_for_several_files(tmp_path, companion):
    names = ["rec.ome.tif", "rec_1.ome.tif"]
    entries = "".join(
        f'<TiffData IFD="{plane % 9}" FirstT="{plane // 3}" FirstC="{plane % 3}">'
        f'<UUID FileName="{names[plane // 9]}">urn:{plane // 9}</UUID></TiffData>'
        for plane in range(18)
    )
    image = (
        '<Image><Pixels DimensionOrder="XYCZT" SizeX="11" SizeY="9" SizeC="3" SizeZ="1" SizeT="6">'
        f"{entries}</Pixels></Image>"
    )
    if companion:
        (tmp_path / "rec.companion.ome").write_text(f"<OME>{image}</OME>")
        image = '<BinaryOnly MetadataFile="rec.companion.ome"/>'
    for part, pages in enumerate(HYPER[:, 0].reshape(2, 9, 9, 11)):
        xml = f'<?xml version="1.0"?><OME UUID="urn:{part}">{image}</OME>'
        tifffile.imwrite(tmp_path / names[part], pages, description=xml, metadata=None, ome=False)
    source = open_source(tmp_path, channel=1, fps=5)
    assert np.array_equal(pictures(source), HYPER[:, 0, 1]) and not source.warnings


def test_of_several_ome_series_the_first_is_used_and_named(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for place in range(2):
            file.write(HYPER[:, place, 0], metadata={"axes": "TYX"})
    source = open_source(tmp_path / "a.ome.tif")
    assert np.array_equal(pictures(source), STACK) and "2 series" in source.warnings[0]


@pytest.mark.parametrize("options", [{}, {"ome": True}, {"metadata": None}])
def test_a_stack_written_a_frame_at_a_time(tmp_path, options):
    with tifffile.TiffWriter(tmp_path / "a.tif", ome=options.get("ome")) as file:
        for frame in STACK:
            file.write(frame, metadata=options.get("metadata", {}))
    assert np.array_equal(pictures(open_source(tmp_path / "a.tif", strict=True)), STACK)


@pytest.mark.parametrize("tail", ["", "rec*"])
@pytest.mark.parametrize("suffix", ["tif", "btf", "npy", "dat"])
def test_several_stacks_are_one_recording(tmp_path, suffix, tail):
    parts = {"rec": STACK[:2], "rec_2": STACK[2:5], "rec_10": STACK[5:]}
    for name, part in parts.items():
        if suffix == "npy":
            np.save(tmp_path / name, part)
        else:
            tifffile.imwrite(tmp_path / f"{name}.{suffix}", part, bigtiff=True, **GREY)
    np.save(tmp_path / "times", np.zeros((6, 2)))
    source = open_source(tmp_path / tail)
    assert np.array_equal(pictures(source), STACK)
    assert [source.number(frame) for frame in source.frames()] == [1, 2, 3, 4, 5, 6]
    assert [source.file_of(index).stem for index in (1, 2, 4, 5)] == [
        "rec",
        *["rec_2"] * 2,
        "rec_10",
    ]
    with closing(source.frames(4, 5)) as frames:
        assert np.array_equal([frame.planes[0] for frame in frames], STACK[4:])


def test_a_last_stack_that_was_stored_as_colours(tmp_path):
    tifffile.imwrite(tmp_path / "1.tif", STACK[:2])
    tifffile.imwrite(tmp_path / "2.tif", STACK[2:], photometric="rgb", planarconfig="separate")
    assert np.array_equal(pictures(open_source(tmp_path)), STACK)


def test_a_preview_beside_a_stack_is_no_frame(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK)
    write_png(tmp_path / "a.png", STACK[0])
    source = open_source(tmp_path)
    assert np.array_equal(pictures(source), STACK) and "a.png" in source.warnings[0]


@pytest.mark.parametrize("name", ["a", "a.png", "a.mp4"])
def test_content_decides_what_a_file_is(tmp_path, name):
    tifffile.imwrite(tmp_path / name, STACK)
    assert np.array_equal(pictures(open_source(tmp_path / name)), STACK)
    write_clip(tmp_path / "clip.mkv", moving_scene(4)[0]).replace(tmp_path / name)
    assert len(pictures(open_source(tmp_path / name))) == 4


@pytest.mark.parametrize(
    ("array", "channel"),
    [
        (STACK, None),
        (STACK.astype(">u2"), None),
        (np.asfortranarray(STACK), None),
        (STACK[..., None].astype(float), None),
        (HYPER[:, 0], 0),
        (np.moveaxis(HYPER[:, :, 0], 1, -1), 0),
        (np.moveaxis(HYPER[:, 0], 1, -1), 0),
    ],
)
def test_arrays_in_files_and_in_memory(tmp_path, array, channel):
    np.save(tmp_path / "a.npy", array)
    for input in (tmp_path / "a.npy", array, list(array)):
        assert np.array_equal(pictures(open_source(input, channel=channel)), STACK)


def test_an_array_in_colour():
    frames, _ = moving_scene(5)
    assert difference(pictures(open_source(frames)), np.asarray(frames)).max() <= 1


def test_an_npy_file_that_is_cut_short(tmp_path):
    np.save(tmp_path / "a.npy", STACK)
    os.truncate(tmp_path / "a.npy", (tmp_path / "a.npy").stat().st_size - 1)
    source = open_source(tmp_path / "a.npy")
    assert np.array_equal(pictures(source), STACK[:5]) and "5 of 6" in source.warnings[0]


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_an_npy_file_is_never_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.full((2, 5, 5), Trap(tmp_path / "sprung")))
    with pytest.raises(InputError, match=r"a\.npy: holds object"):
        open_source(tmp_path / "a.npy")
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    "input", [STACK[0, 0], HYPER, STACK[:0], STACK * 1j, [], 3, [STACK, HYPER]]
)
def test_what_is_no_array_of_frames_is_refused(input):
    with pytest.raises((InputError, UsageError), match=r"shape|picture|should be"):
        open_source(input)

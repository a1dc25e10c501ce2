import os

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from bgsub.errors import InputError, OutputError
from bgsub.video import open_source, read_image, sequence_files, write_png
from tests.clips import backdrop
from tests.video.helpers import difference, pictures

STACK = np.random.default_rng(0).integers(1000, 1200, (6, 21, 33), np.uint16)


def flat(path, level, size=(16, 12)):
    Image.new("L", size, level).save(path)


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "cam [red]"
    folder.mkdir()
    for number in (1, 2, 10):
        flat(folder / f"in{number}.png", number)
    for stray in ("Thumbs.db", ".DS_Store", "._in1.png", "notes.txt"):
        (folder / stray).write_bytes(b"stray")
    return folder


@pytest.mark.parametrize("tail", ["", "*", "in*.png", "in%d.png", "**/*.png"])
def test_folders_globs_and_patterns(folder, tail):
    source = open_source(folder / tail)
    assert pictures(source)[:, 0, 0].tolist() == [1, 2, 10]
    assert [source.number(frame) for frame in source.frames()] == [1, 2, 10]
    assert (source.name, source.files) == ("cam [red]", sequence_files(folder))
    assert len(source.warnings) == 1 and "assuming 25" in source.warnings[0]


def test_a_padded_pattern_takes_only_its_own_files(tmp_path):
    for name in ("in002500.JPG", "in002501.JPG", "in7.JPG", "gt002500.JPG"):
        flat(tmp_path / name, 0)
    source = open_source(tmp_path / "in%06d.JPG", start=1)
    assert [source.number(frame) for frame in source.frames()] == [2501]
    everything = open_source(tmp_path)  # its numbers repeat, so they would overwrite masks
    assert [everything.number(frame) for frame in everything.frames()] == [1, 2, 3, 4]


def test_an_unnumbered_image_among_numbered_ones_is_left_out(folder):
    flat(folder / "preview.png", 99)
    source = open_source(folder, fps=5)
    assert len(source.files) == 3 and "preview.png" in source.warnings[0]


def test_an_image_of_another_size_is_named(folder):
    flat(folder / "in5.png", 5, (20, 12))
    with pytest.raises(InputError, match=r"in5\.png.*20×12.*16×12"):
        pictures(open_source(folder))


@pytest.mark.parametrize(("number", "left"), [(1, [2, 10]), (2, [1, 10])])
def test_a_damaged_image_is_skipped_and_named(folder, number, left):
    os.truncate(folder / f"in{number}.png", 40)
    source = open_source(folder, fps=5)
    assert pictures(source)[:, 0, 0].tolist() == left
    assert f"in{number}.png" in source.warnings[0]
    with pytest.raises(InputError, match=f"in{number}.png"):
        pictures(open_source(folder, strict=True))


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [(mode, "png") for mode in ("1", "L", "LA", "P", "RGB", "RGBA")]
    + [("CMYK", "jpg"), ("P", "bmp"), ("P", "tif"), ("1", "tif"), ("RGBA", "tif"), ("L", "pgm")],
)
def test_image_modes(tmp_path, mode, suffix):
    path = tmp_path / f"a.{suffix}"
    Image.fromarray(backdrop(33, 21)).convert(mode).save(path)
    with Image.open(path) as image:
        expected = np.array(image.convert("L" if mode in ("1", "L", "LA") else "RGB"))
    assert np.array_equal(read_image(path), expected)
    assert difference(pictures(open_source(path))[0], expected).max() <= 1


def test_a_grey_palette_gives_values_not_indices(tmp_path):
    image = Image.new("P", (4, 4), 1)
    image.putpalette([0, 0, 0, 170, 170, 170])
    image.save(tmp_path / "a.png")
    assert np.array_equal(read_image(tmp_path / "a.png"), np.full((4, 4), 170))


@pytest.mark.parametrize("code", range(1, 9))
def test_exif_orientation(tmp_path, code):
    exif = Image.Exif()
    exif[274] = code
    Image.fromarray(backdrop(32, 16)).save(tmp_path / "a.jpg", exif=exif)
    with Image.open(tmp_path / "a.jpg") as image:
        assert np.array_equal(read_image(tmp_path / "a.jpg"), ImageOps.exif_transpose(image))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(21, 33), (21, 33, 3)])
def test_png_is_exact_under_any_name(tmp_path, dtype, shape):
    pixels = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype)[:, ::-1]
    write_png(tmp_path / "a.partial", pixels)
    assert np.array_equal(read_image(tmp_path / "a.partial"), pixels)
    with pytest.raises(OutputError, match="missing"):
        write_png(tmp_path / "missing" / "a.png", pixels)


@pytest.mark.parametrize(
    "options",
    [{}, {"byteorder": ">"}, {"compression": "zlib"}, {"imagej": True, "truncate": True}],
)
def test_a_tiff_stack_keeps_its_values(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", STACK, **options)
    assert np.array_equal(pictures(open_source(tmp_path / "a.tif", strict=True)), STACK)


def test_an_lzw_stack(tmp_path):
    first, *rest = map(Image.fromarray, STACK)
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest, compression="tiff_lzw")
    assert np.array_equal(pictures(open_source(tmp_path / "a.tif", every=2)), STACK[::2])


@pytest.mark.parametrize("dtype", [np.int32, np.float32])
def test_wide_types_keep_values_that_fit_16_bits(tmp_path, dtype):
    tifffile.imwrite(tmp_path / "a.tif", STACK.astype(dtype))
    assert np.array_equal(pictures(open_source(tmp_path / "a.tif")), STACK)


def test_other_values_share_one_scale(tmp_path):
    stack = np.linspace(-1, 1, 6, dtype=np.float32)[:, None, None] * np.ones((8, 8), np.float32)
    stack[2, 1, 1] = np.nan
    tifffile.imwrite(tmp_path / "a.tif", stack)
    source = open_source(tmp_path / "a.tif", fps=5)
    assert pictures(source)[:, 0, 0].tolist() == list(range(0, 65536, 13107))
    assert "-1 to 1" in source.warnings[0]


def test_a_truncated_stack_is_warned_of(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK, compression="zlib")
    os.truncate(tmp_path / "a.tif", (tmp_path / "a.tif").stat().st_size * 6 // 10)
    source = open_source(tmp_path / "a.tif")
    assert np.array_equal(pictures(source), STACK[:3])
    assert "truncated" in source.warnings[0]


@pytest.mark.parametrize("code", range(1, 9))
@pytest.mark.parametrize("kind", ["plain", "zlib", "float", "planar", "lzw", "palette", "png"])
def test_orientation_is_applied_exactly_once(tmp_path, kind, code):
    path, stored = tmp_path / "a.tif", backdrop(32, 16)
    exif = Image.Exif()
    exif[274] = code
    image = Image.fromarray(stored).convert("P" if kind == "palette" else "RGB")
    tag = {"extratags": [(274, "H", 1, code)], "photometric": "rgb"}
    if kind in ("lzw", "palette", "png"):
        compression = {"compression": "tiff_lzw"} if kind == "lzw" else {}
        image.save(path, "PNG" if kind == "png" else "TIFF", exif=exif, **compression)
    elif kind == "planar":
        tifffile.imwrite(path, np.moveaxis(stored, 2, 0), planarconfig="separate", **tag)
    else:
        values = stored.astype("f4" if kind == "float" else "u1")
        tifffile.imwrite(path, values, compression="zlib" if kind == "zlib" else None, **tag)
    shown = image.convert("RGB")
    shown.getexif()[274] = code
    assert np.array_equal(read_image(path), ImageOps.exif_transpose(shown))


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif"])
def test_a_grey_first_image_does_not_make_the_rest_grey(tmp_path, suffix):
    for number in range(5):
        flat(tmp_path / f"{number}.{suffix}", 90)
    Image.new("RGB", (16, 12), (200, 100, 0)).save(tmp_path / f"3.{suffix}")
    seen = pictures(open_source(tmp_path))[:, 0, 0]
    assert difference(seen[[0, 3]], np.array([[90, 90, 90], [200, 100, 0]])).max() <= 2


def photographs(folder, numbers, minutes):
    """Each shows ten times its place in the lists."""
    for place, (number, minute) in enumerate(zip(numbers, minutes, strict=True)):
        exif = Image.Exif()
        if minute is not None:
            exif[0x8769] = {36867: f"2024:05:01 12:{minute:02d}:00"}
        Image.new("L", (8, 8), 10 * place).save(folder / f"IMG_{number:04d}.JPG", exif=exif)
    source = open_source(folder, fps=1)
    return (pictures(source)[:, 0, 0] / 10).round().tolist(), " ".join(source.warnings)


@pytest.mark.parametrize(
    ("numbers", "minutes"),
    [
        ([9997, 9998, 9999, 1, 2], [0, 1, 2, 3, 4]),
        ([9998, 9999, 0, 1, 2], [0, 1, 1, 1, 2]),
        ([350, 351, 352, 1, 2], [None, 1, 2, 3, None]),
    ],
)
def test_exif_times_put_a_wrapped_counter_in_order(tmp_path, numbers, minutes):
    order, warnings = photographs(tmp_path, numbers, minutes)
    assert order == [0, 1, 2, 3, 4] and "wraps" in warnings


def test_a_clock_that_was_set_back_is_no_wrapped_counter(tmp_path):
    order, warnings = photographs(tmp_path, [1, 2, 3, 4, 5], [30, 31, 32, 0, 1])
    assert order == [0, 1, 2, 3, 4] and "go back at IMG_0004" in warnings


@pytest.mark.parametrize("format", ["EPS", "PCX", "ICO", "SGI"])
def test_pillow_opens_only_the_documented_formats(tmp_path, format):
    Image.new("RGB", (16, 16)).save(tmp_path / "a.png", format)
    with pytest.raises(InputError, match=r"a\.png.*unsupported format"):
        read_image(tmp_path / "a.png")

"""What a refusal advises is true, and it comes before the work."""

import re
from fractions import Fraction

import numpy as np
import pytest

import bgsub
from bgsub.errors import OutputError, TooLargeError
from bgsub.learning.budget import plan_memory
from bgsub.options import make_options
from bgsub.settings import memory_settings
from bgsub.video import PictureFormat, VideoWriter
from tests import kinds
from tests.cli.helpers import bgsub as command
from tests.cli.helpers import small_clip
from tests.clips import read_clip


@pytest.mark.parametrize("name", ["separate", "compare"])
def test_the_budget_that_is_named_is_enough_for_several_windows(tmp_path, name):
    run = name, small_clip(tmp_path / "in.mp4", 40), "-o", tmp_path / "out", "--window", "12f"
    budget = re.search(r"--max-memory (\w+)$", command(*run, "--max-memory", "300M").err)[1]
    assert command(*run, "--max-memory", budget).status == 0


@pytest.mark.parametrize("seed", range(40))
def test_each_way_out_that_is_named_fits(seed):
    rng = np.random.default_rng(seed)
    width, height, count = rng.integers((300, 200, 2), (8000, 4000, 5000)).tolist()
    asked = {"plain": seed % 3 == 0, "outputs": "all", "max_memory": f"{rng.integers(300, 700)}MiB"}

    def plan(scale=1, every=1, **changes):
        format = PictureFormat(round(width * scale), round(height * scale))
        options = make_options(**asked | changes, scale=scale, every=every)
        return plan_memory(
            "in", format, -(-count // every), memory_settings(options), windowed=seed % 3 == 1
        )

    with pytest.raises(TooLargeError) as refusal:
        plan()
    ways = dict(re.findall(r"--(scale|every|max-memory) ([\w.]+)", str(refusal.value)))
    plan(max_memory=ways["max-memory"])
    if "scale" in ways:
        plan(scale=float(ways["scale"]))
    if "every" in ways:
        plan(every=int(ways["every"]))


@pytest.mark.parametrize("shape", [(16, 16400), (16400, 16)])
@pytest.mark.parametrize("output", ["foreground", "clips", "report"])
def test_a_picture_too_long_for_an_mp4_is_refused_at_once(tmp_path, shape, output):
    with pytest.raises(OutputError, match="can hold at most 16384 pixels on a side"):
        bgsub.separate(np.zeros((2, *shape), np.uint8), tmp_path / "out", outputs=output)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("width", [1, 2, 3, 4])
@pytest.mark.parametrize("chroma", ["gray", "420", "444"])
def test_lossless_video_of_a_few_columns(tmp_path, width, chroma):
    format = PictureFormat(width, 64, chroma, full_range=True)
    planes = [kinds.recorded(np.full(shape, 128.0), 9) for shape in format.plane_shapes]
    with VideoWriter(tmp_path / "out.mkv", format, Fraction(25), "lossless") as video:
        for number in range(3):
            video.write(planes, Fraction(number, 25))
    np.testing.assert_array_equal(read_clip(tmp_path / "out.mkv", "gray"), [planes[0]] * 3)


def test_the_seek_head_points_at_each_top_level_element(tmp_path):
    with VideoWriter(tmp_path / "out.mkv", PictureFormat(8, 8), Fraction(25), "mask") as video:
        video.write([np.zeros((8, 8), np.uint8)], Fraction())
    data = (tmp_path / "out.mkv").read_bytes()
    segment = data[data.index(bytes.fromhex("18538067")) + 12 :]
    seeks = re.findall(b"\x53\xab\x84(.{4})\x53\xac\x88(.{8})", segment, re.S)
    assert [name.hex() for name, _ in seeks] == ["1549a966", "1654ae6b", "1c53bb6b"]
    assert all(segment[int.from_bytes(at) :].startswith(name) for name, at in seeks)

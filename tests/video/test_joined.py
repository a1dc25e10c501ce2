"""Several video files as one recording."""

import json
import os
from fractions import Fraction

import numpy as np
import pytest

from bgsub.errors import InputError
from bgsub.video import VideoWriter, open_source, write_png
from tests.clips import moving_scene, write_clip
from tests.video.helpers import beeps, beeps_in, difference, pictures, times

FRAMES, _ = moving_scene(30, 64, 48)


def write_parts(folder, suffix="mp4", **options):
    return [
        write_clip(folder / f"cam_{number}.{suffix}", FRAMES[10 * place :][:10], **options)
        for place, number in enumerate((1, 2, 10))
    ]


@pytest.fixture
def parts(tmp_path):
    return write_parts(tmp_path)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts", "h264"])
def test_parts_share_one_timeline(tmp_path, suffix):
    parts = write_parts(tmp_path, suffix)
    whole = np.concatenate([pictures(open_source(part)) for part in parts])
    source = open_source(tmp_path)
    assert np.array_equal(pictures(source), whole)
    assert times(source) == [Fraction(index, 25) for index in range(30)]
    assert [source.file_of(index) for index in (0, 9, 10, 29)] == [parts[i] for i in (0, 0, 1, 2)]
    chosen = open_source(tmp_path, start=Fraction(7, 25), end=23, every=3)
    assert np.array_equal(pictures(chosen), whole[7:23:3])


def test_a_folder_a_glob_a_pattern_and_a_list(tmp_path, parts):
    write_png(tmp_path / "cam_1.png", FRAMES[0])
    for input in (tmp_path, tmp_path / "*.mp4", tmp_path / "cam_%d.mp4", sorted(parts, key=str)):
        source = open_source(input)
        assert (source.files, source.warnings) == (parts, [])
        assert open_source(source.input).files == parts
    assert "natural order" in open_source(parts[::-1]).warnings[0]


def test_any_frame_is_reached_directly(tmp_path, parts):
    source, whole = open_source(tmp_path), list(open_source(tmp_path).frames())
    assert source.file_of(20) == parts[2]
    assert [source.timeline().time(row) for row in range(30)] == [frame.time for frame in whole]
    for frame, expected in zip(source.frames(18, 22), whole[18:23], strict=True):
        assert frame.index == expected.index and np.array_equal(frame.planes[0], expected.planes[0])


def test_parts_in_other_formats_and_rates(tmp_path):
    write_clip(
        tmp_path / "1.mkv", np.array(FRAMES)[:10, ..., 1], codec="ffv1", pix_fmt="gray", options={}
    )
    write_clip(tmp_path / "2.mkv", FRAMES[10:], rate=10)
    source = open_source(tmp_path)
    assert difference(pictures(source)[10:], np.array(FRAMES[10:])).mean() < 4
    assert times(source)[10:12] == [Fraction(4, 10), Fraction(5, 10)]


@pytest.mark.parametrize("victim", [0, 1])
def test_a_damaged_part_is_a_warning(tmp_path, parts, victim):
    os.truncate(parts[victim], 500)
    source = open_source(tmp_path)
    assert len(times(source)) == 20 and parts[victim].name in source.warnings[0]
    assert source.file_of(10) == parts[2]
    with pytest.raises(InputError, match=parts[victim].name):
        open_source(tmp_path, strict=True)


def test_a_part_that_is_cut_short_is_named(tmp_path):
    parts = write_parts(tmp_path, "mkv", codec="ffv1", options={})
    os.truncate(parts[1], parts[1].stat().st_size // 2)
    source = open_source(tmp_path)
    assert 20 < len(times(source)) < 30 and "cam_2.mkv: truncated" in " ".join(source.warnings)


def test_a_part_of_another_size_is_named(tmp_path, parts):
    write_clip(parts[0], moving_scene(4, 80, 48)[0])
    with pytest.raises(InputError, match=r"cam_1\.mp4: its size is 80×48, but cam_2\.mp4 is 64×48"):
        open_source(tmp_path)


@pytest.mark.parametrize(("suffix", "start"), [("mp4", 0), ("ts", 0), ("mkv", 10)])
def test_each_parts_sound_stays_with_its_pictures(tmp_path, suffix, start):
    """Parts of a second, each with a beep in its middle. Their tracks may be longer, or absent."""
    (tmp_path / "in").mkdir()
    for number, seconds in enumerate([1.3, 1, 0, 0.8, 1]):
        sound = beeps(2, [0.5])[: round(48000 * seconds)] if seconds else None
        write_clip(tmp_path / f"in/{number}.{suffix}", FRAMES[:25], sound=sound)
    source = open_source(tmp_path / "in", start=start)
    with VideoWriter(tmp_path / "a.mp4", source.format, source.rate, "h264", audio=source) as video:
        for frame in source.frames():
            video.write(frame.planes, frame.time)
    expected = np.array([0.5, 1.5, 3.5, 4.5]) - start / 25
    assert beeps_in(tmp_path / "a.mp4") == pytest.approx(expected, abs=0.005)


def test_what_may_be_no_part(tmp_path, parts):
    write_clip(tmp_path / "background.mp4", FRAMES[:2])
    assert "unlike names" in open_source(tmp_path).warnings[0]
    record = {"bgsub_version": "0.1.0", "files": {"background": ["background.mp4"]}}
    (tmp_path / "run.json").write_text(json.dumps(record))
    assert open_source(tmp_path).files == parts
    with pytest.raises(InputError, match="result: no such file"):
        open_source([parts[0], tmp_path / "result"])
    write_png(tmp_path / "a.png", FRAMES[0])
    with pytest.raises(InputError, match=r"a\.png: images cannot be joined"):
        open_source([parts[0], tmp_path / "a.png"])

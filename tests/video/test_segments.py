from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from bgsub.errors import OutputError
from bgsub.video import PictureFormat, VideoWriter, from_rgb, join_videos, open_source
from tests.clips import moving_scene, read_clip, read_times, write_clip
from tests.video.helpers import beeps, beeps_in, difference

FRAMES, MASKS = moving_scene(12, 47, 33, noise=0)
FORMAT = PictureFormat(47, 33, matrix="bt709", pixel_aspect=Fraction(4, 3))
NTSC = Fraction(30000, 1001)


def write(path, kind, rate, frames, format=FORMAT, **options):
    with VideoWriter(path, format, rate, kind, **options) as writer:
        for planes, time in frames:
            writer.write(planes, time)
    return path


def pictures_for(kind):
    colours = [from_rgb(frame, FORMAT) if kind != "mask" else () for frame in FRAMES]
    with_mask = kind in ("mask", "alpha")
    return [
        (*planes, mask) if with_mask else planes
        for planes, mask in zip(colours, MASKS, strict=True)
    ]


@pytest.mark.parametrize("kind", ["h264", "lossless", "mask", "alpha"])
@pytest.mark.parametrize(
    ("rate", "pauses"), [(NTSC, ()), (Fraction(4000), ()), (Fraction(25), (2, 5))]
)
def test_joined_segments_equal_one_go(tmp_path, kind, rate, pauses):
    times = [(7 + n) / rate + 30000 * sum(n >= pause for pause in pauses) for n in range(12)]
    frames = list(zip(pictures_for(kind), times, strict=True))
    whole = write(tmp_path / "whole", kind, rate, frames)
    parts = [
        write(
            tmp_path / f"{first}", kind, rate, frames[first:end], segment=True, threads=1 + end % 3
        )
        for first, end in pairwise([0, 5, 6, 12])
    ]
    join_videos(parts, joined := tmp_path / "joined")
    assert read_times(joined) == read_times(whole)
    assert open_source(joined).format == open_source(whole).format
    if kind == "h264":
        assert difference(read_clip(joined), read_clip(whole)).mean(axis=(1, 2, 3)).max() < 3
    else:
        assert joined.read_bytes() == whole.read_bytes()


def test_sound_is_added_at_the_join(tmp_path):
    path = write_clip(
        tmp_path / "a.mkv", [FRAMES[0, :32, :32]] * 100, sound=beeps(4, [0.3, 1.2, 3.5])
    )
    source = open_source(path, start=25)
    parts = [
        write(
            tmp_path / f"{first}",
            "h264",
            source.rate,
            [(frame.planes, frame.time) for frame in source.frames(first, last)],
            source.format,
            segment=True,
        )
        for first, last in ((0, 49), (50, 99))
    ]
    join_videos(parts, tmp_path / "b.mp4", audio=source)
    assert beeps_in(tmp_path / "b.mp4") == pytest.approx([0.2, 2.5], abs=0.005)


def test_segments_that_do_not_belong_together_are_named(tmp_path):
    masks = [((mask,), Fraction(n, 25)) for n, mask in enumerate(MASKS)]
    first = write(tmp_path / "first", "mask", Fraction(25), masks[:6], segment=True)
    second = write(tmp_path / "second", "mask", Fraction(25), masks[6:], segment=True)
    square = replace(FORMAT, pixel_aspect=Fraction(1))
    other = write(tmp_path / "other", "mask", Fraction(25), masks[6:], square, segment=True)
    (tmp_path / "short").write_bytes(second.read_bytes()[:-30])
    (tmp_path / "newer").write_bytes(second.read_bytes().replace(b'version": 1', b'version": 2'))
    for parts, reason in [
        ([second, first], "first: .* begins before"),
        ([first, other], "other: .* encoded otherwise"),
        ([first, tmp_path / "short"], "short: .* cut short"),
        ([first, tmp_path / "newer"], "newer: .* another version"),
        ([first, tmp_path / "absent"], "absent: No such file"),
        ([write(tmp_path / "video", "mask", Fraction(25), masks)], "video: not a segment"),
    ]:
        with pytest.raises(OutputError, match=reason):
            join_videos(parts, tmp_path / "joined")


def test_a_segment_of_version_1_still_joins(tmp_path):
    join_videos([Path(__file__).parents[1] / "fixtures/segment-v1.bin"], tmp_path / "a.mkv")
    assert np.array_equal(read_clip(tmp_path / "a.mkv", "gray"), MASKS[:3])
    assert read_times(tmp_path / "a.mkv") == [0, Fraction(1, 25), Fraction(2, 25)]

"""The rule of seeking, where a stream's settings change or come only once."""

from fractions import Fraction

import av
import numpy as np
import pytest

from bgsub.video import open_source
from tests.clips import write_clip
from tests.video.test_seeking import FRAMES, GROUPS, HEVC, MPEG, assert_any_frames_match, in_order

FLAT = GROUPS | {"bf": "0"}
COARSE = {"crf": "30", "coder": "cavlc"}  # which gives other parameter sets
X265 = HEVC["x265-params"]
JOINS = {
    "late B-frames": ("libx264", FLAT, GROUPS),
    "early B-frames": ("libx264", GROUPS, FLAT),
    "late open groups": ("libx264", FLAT, GROUPS | {"x264-params": "open-gop=1"}),
    "other parameters": ("libx264", FLAT, FLAT | COARSE),
    "other parameters and B-frames": ("libx264", GROUPS, GROUPS | COARSE),
    "HEVC": ("libx265", HEVC | {"x265-params": f"{X265}:bframes=0"}, HEVC | {"preset": "fast"}),
    "MPEG-4": ("mpeg4", MPEG, MPEG | {"mpeg_quant": "1"}),
}


def write_joined(path, codec, *settings):
    """Recordings end to end, not encoded again. Each sends its headers once, at its start."""
    with av.open(str(path), "w") as output:
        stream = output.add_stream(codec, 25, dict(settings[0]))
        stream.width, stream.height, stream.pix_fmt = 64, 48, "yuv420p"
        output.start_encoding()
        for part, options in enumerate(settings):
            encoder = av.CodecContext.create(codec, "w")
            encoder.width, encoder.height, encoder.pix_fmt = 64, 48, "yuv420p"
            encoder.time_base, encoder.thread_count, encoder.options = Fraction(1, 25), 1, options
            encoder.flags |= av.codec.context.Flags.global_header.value
            frames = [av.VideoFrame.from_ndarray(each) for each in FRAMES[50 * part :][:50]]
            for number, frame in enumerate(frames):
                frame.pts = number
            packets = [each for frame in (*frames, None) for each in encoder.encode(frame)]
            for number, coded in enumerate(packets):
                packet = av.Packet(encoder.extradata * (number == 0) + bytes(coded))
                packet.pts, packet.dts = 50 * part + coded.pts + 2, 50 * part + number
                packet.stream, packet.time_base = stream, encoder.time_base
                packet.is_keyframe, packet.duration = coded.is_keyframe, 1
                output.mux(packet)
    return path


@pytest.mark.parametrize("container", ["mp4", "mkv", "ts", "avi"])
@pytest.mark.parametrize("join", JOINS)
def test_joined_recordings(tmp_path, join, container):
    if (join, container) == ("HEVC", "avi"):
        pytest.skip("AVI has no tag for HEVC")
    path = write_joined(tmp_path / f"joined.{container}", *JOINS[join])
    whole = in_order(path)
    if container != "avi":  # which stores no times of display
        assert [time for _, time, _ in whole] == [Fraction(n, 25) for n in range(100)]
    assert_any_frames_match(path, whole)


@pytest.mark.parametrize("container", ["mkv", "avi"])
def test_mpeg4_whose_b_frames_begin_late_is_decoded_from_the_start(tmp_path, container):
    path = write_joined(tmp_path / f"joined.{container}", "mpeg4", {"g": "12"}, MPEG)
    assert open_source(path).timeline() is None


@pytest.mark.parametrize("changes", [False, True], ids=["one palette", "three palettes"])
@pytest.mark.parametrize(
    ("codec", "container"),
    [("rawvideo", "avi"), ("rawvideo", "mov"), ("png", "avi"), ("gif", "gif")],
)
def test_palettes(tmp_path, codec, container, changes):
    palettes = np.random.default_rng(0).integers(256, size=(3, 256, 4), dtype=np.uint8)
    palettes[..., 0] = 255
    with av.open(str(path := tmp_path / f"palette.{container}"), "w") as output:
        stream = output.add_stream(codec, 25)
        stream.width, stream.height, stream.pix_fmt = 64, 48, "pal8"
        for number, picture in enumerate(FRAMES):
            indices, palette = picture[..., 0].copy(), palettes[changes * number // 40]
            frame = av.VideoFrame.from_ndarray((indices, palette), "pal8")
            frame.pts, frame.time_base = number, Fraction(1, 25)
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    whole = in_order(path)
    assert len(set(whole[-1][2])) > 50
    assert_any_frames_match(path, whole)


@pytest.mark.parametrize("name", ["paused.mp4", "paused.mkv", "paused.webm"])
@pytest.mark.parametrize("place", [1, 50, 99])
def test_a_pause_does_not_lower_the_rate(tmp_path, name, place):
    times = np.arange(100) / 25 + 3600 * (np.arange(100) >= place)
    codec = "libvpx" if name.endswith("webm") else "libx264"
    source = open_source(write_clip(tmp_path / name, FRAMES, times=times, codec=codec))
    assert source.rate == 25
    assert source.duration_hint == pytest.approx(3604, abs=0.1)

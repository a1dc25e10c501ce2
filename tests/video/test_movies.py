import shutil
from fractions import Fraction
from itertools import pairwise, product

import av
import numpy as np
import pytest

from bgsub.video import open_source
from tests.clips import LOSSLESS_H264, moving_scene, read_clip, write_clip
from tests.video.helpers import centres, difference, patches, pictures, times

FRAMES, _ = moving_scene(12, 64, 48, noise=0)
STEADY = [Fraction(index, 25) for index in range(12)]


@pytest.mark.parametrize(("degrees", "mirror"), list(product([0, 90, 180, 270], [False, True])))
def test_pictures_stand_as_a_player_shows_them(tmp_path, degrees, mirror):
    cos, sin = (round(f(np.radians(degrees))) << 16 for f in (np.cos, np.sin))
    flip = -1 if mirror else 1
    matrix = [flip * cos, -sin, 0, flip * sin, cos, 0, 0, 0, 1 << 30]  # anticlockwise, then mirror
    tags = {"sample_aspect_ratio": Fraction(4, 3)}
    path = write_clip(tmp_path / "a.mp4", FRAMES[:2], display_matrix=matrix, tags=tags)
    source = open_source(path)
    expected = np.rot90(read_clip(path, "yuv420p")[0, :48], degrees // 90)
    assert np.array_equal(list(source.frames())[0].planes[0], expected[:, ::flip])  # noqa: RUF015
    assert (source.format.height, source.format.width) == expected.shape
    assert source.format.pixel_aspect == (Fraction(3, 4) if degrees % 180 else Fraction(4, 3))


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_variable_rate_keeps_each_frame_and_time(tmp_path, suffix):
    stamps = [Fraction(ms, 1000) for ms in (0, 40, 55, 300, 340, 1000, 1010, 1500)]
    source = open_source(write_clip(tmp_path / f"a.{suffix}", FRAMES[:8], times=stamps))
    assert times(source) == stamps
    assert source.warnings == []


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.mkv", "libx264"),
        ("a.ts", "libx264"),
        ("a.avi", "libx264"),
        ("a.avi", "mpeg4"),
        ("a.flv", "libx264"),
        ("a.mpg", "mpeg2video"),
        ("a.webm", "libvpx-vp9"),
    ],
)
def test_containers_give_every_frame_in_order_from_time_zero(tmp_path, name, codec):
    tags = {"max_b_frames": 2}
    source = open_source(write_clip(tmp_path / name, FRAMES, codec=codec, tags=tags), strict=True)
    assert times(source) == STEADY
    assert (difference(pictures(source), FRAMES) > 60).mean() < 0.002  # each block in its place
    assert (source.rate, source.warnings) == (25, [])


def test_a_trimmed_mp4_has_fewer_frames_than_its_header_counts(tmp_path):
    stamps = [time - Fraction(4, 25) for time in STEADY]  # an edit list hides those before zero
    source = open_source(write_clip(tmp_path / "a.mp4", FRAMES, times=stamps), strict=True)
    assert source.count_hint == 8
    assert times(source) == STEADY[:8]


def test_raw_h264_states_its_rate_and_fps_overrides_it(tmp_path):
    path = write_clip(tmp_path / "a.h264", FRAMES, rate=10)
    source = open_source(path)
    assert times(source) == [Fraction(index, 10) for index in range(12)]
    assert "assuming 10 frames" in source.warnings[0]
    source = open_source(path, fps=25)
    assert (times(source), source.warnings) == (STEADY, [])


def test_cover_art_sound_and_data_tracks_are_passed_over(tmp_path):
    path = tmp_path / "camera.mp4"
    with av.open(str(path), "w", container_options={"write_tmcd": "1"}) as output:
        cover = output.add_stream("mjpeg", width=128, height=128, pix_fmt="yuvj420p")
        cover.disposition = av.stream.Disposition.attached_pic
        video = output.add_stream("libx264", 25, width=64, height=48)
        video.metadata["timecode"] = "01:00:00:00"
        sound = output.add_stream("aac", 48000, layout="mono")
        output.mux(cover.encode(av.VideoFrame(128, 128, "yuvj420p")) + cover.encode(None))
        for pixels in FRAMES:
            output.mux(video.encode(av.VideoFrame.from_ndarray(pixels)))
        silence = av.AudioFrame.from_ndarray(np.zeros((1, 48000), np.float32), "fltp", "mono")
        silence.sample_rate = 48000
        output.mux(video.encode(None) + sound.encode(silence) + sound.encode(None))
    with av.open(str(path)) as container:
        assert (len(container.streams.video), len(container.streams.data)) == (2, 1)
    source = open_source(path, strict=True)
    assert pictures(source).shape == FRAMES.shape
    assert source.sound()


def test_interlaced_video_loses_its_combs_and_keeps_its_frames(tmp_path):
    combed = FRAMES.copy()
    combed[:-1, 1::2] = FRAMES[1:, 1::2]
    options = {"flags": "+ildct+ilme", "crf": "5"}
    path = write_clip(tmp_path / "a.mp4", combed, options=options)

    def comb(frames):
        return (difference(frames[:, 1:], frames[:, :-1]) > 50).sum()

    source = open_source(path)
    assert times(source) == STEADY
    assert comb(pictures(source)) < comb(read_clip(path)) / 2


@pytest.mark.parametrize("pix_fmt", ["uyvy422", "yuyv422", "nv12", "yuv420p"])
@pytest.mark.parametrize(("matrix", "full_range"), [(None, 0), ("ITU709", 0), ("ITU601", 1)])
def test_interlaced_video_keeps_its_colours(tmp_path, pix_fmt, matrix, full_range):
    colours = {"pix_fmt": pix_fmt, "matrix": matrix, "full_range": full_range}
    top_field_first = {"field_order": 2}
    path = write_clip(
        tmp_path / "a.mkv", [patches()] * 3, codec="rawvideo", tags=top_field_first, **colours
    )
    with av.open(str(path)) as container:
        assert next(container.decode(video=0)).interlaced_frame
    assert difference(centres(pictures(open_source(path))[1]), centres(patches())).max() <= 2


@pytest.mark.parametrize(("matrix", "full_range"), list(product(["ITU601", "ITU709"], [0, 1])))
def test_colours_follow_the_tags(tmp_path, matrix, full_range):
    path = write_clip(
        tmp_path / "a.mp4", [patches()], matrix=matrix, full_range=full_range, options=LOSSLESS_H264
    )
    assert difference(centres(pictures(open_source(path))[0]), centres(patches())).max() <= 2


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt", "chroma", "depth"),
    [
        ("a.mkv", "ffv1", "yuv422p", "444", 8),
        ("a.mkv", "ffv1", "yuv420p10le", "420", 10),
        ("a.mkv", "ffv1", "yuva444p", "444", 8),
        ("a.mkv", "ffv1", "gbrp12le", "444", 12),
        ("a.mkv", "ffv1", "bgra", "444", 8),
        ("a.avi", "rawvideo", "bgr24", "444", 8),
        ("a.avi", "rawvideo", "yuyv422", "444", 8),
        ("a.avi", "rawvideo", "nv12", "420", 8),
    ],
)
def test_pixel_formats(tmp_path, name, codec, pix_fmt, chroma, depth):
    source = open_source(write_clip(tmp_path / name, [patches()], codec=codec, pix_fmt=pix_fmt))
    assert (source.format.chroma, source.format.depth) == (chroma, depth)
    picture = pictures(source)[0] / (1 if depth == 8 else 257)
    assert np.abs(centres(picture) - centres(patches())).max() <= 2


def test_sixteen_bit_grey_of_odd_size_keeps_its_values(tmp_path):
    frames = np.random.default_rng(0).integers(1000, 1200, (3, 21, 33), np.uint16)
    source = open_source(write_clip(tmp_path / "a.mkv", frames, codec="ffv1", pix_fmt="gray16le"))
    assert np.array_equal(pictures(source), frames)


def test_gif(tmp_path):
    import imageio.v3 as iio

    iio.imwrite(tmp_path / "a.gif", FRAMES[:3], duration=[100, 300, 100])
    source = open_source(tmp_path / "a.gif")
    assert times(source) == [0, Fraction(1, 10), Fraction(4, 10)]
    assert difference(pictures(source), FRAMES[:3]).mean() < 4


def test_hdr_is_warned_of(tmp_path):
    tags = {"color_trc": 18, "color_primaries": 9, "colorspace": 9}
    source = open_source(write_clip(tmp_path / "a.mp4", FRAMES, pix_fmt="yuv420p10le", tags=tags))
    assert (source.format.transfer, source.format.matrix) == (18, "bt2020")
    assert "HLG" in source.warnings[0]


def test_a_change_of_size_is_scaled_back_with_one_warning(tmp_path):
    larger = FRAMES.repeat(2, axis=1).repeat(2, axis=2)
    parts = [write_clip(tmp_path / "a.ts", frames).read_bytes() for frames in (FRAMES, larger)]
    (tmp_path / "joined.ts").write_bytes(b"".join(parts))
    source = open_source(tmp_path / "joined.ts")
    assert difference(pictures(source), np.concatenate([FRAMES, FRAMES])).mean() < 3
    assert all(later - earlier == Fraction(1, 25) for earlier, later in pairwise(times(source)))
    assert sum("128×96" in warning for warning in source.warnings) == 1


@pytest.mark.parametrize(
    "stem", ["a b", "été", "监控", "100%d", "2024-01-01T12:30:00", "[red]", "-x", "pipe:0"]
)
def test_awkward_names(tmp_path, monkeypatch, stem):
    monkeypatch.chdir(tmp_path)
    shutil.move(write_clip(tmp_path / "plain.mp4", FRAMES[:2]), tmp_path / f"{stem}.mp4")
    source = open_source(f"{stem}.mp4")
    assert (source.name, len(times(source))) == (stem, 2)


def test_tags_that_are_not_utf8(tmp_path):
    path = write_clip(tmp_path / "a.mp4", FRAMES, metadata={"title": "cafXX"})
    path.write_bytes(path.read_bytes().replace(b"cafXX", b"caf\xe9\xff"))
    assert times(open_source(path)) == STEADY

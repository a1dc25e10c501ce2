from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
import pytest

from bgsub.errors import OutputError
from bgsub.video import PictureFormat, VideoWriter, from_rgb, open_source
from tests.clips import moving_scene, read_clip, read_times, write_clip
from tests.video.helpers import centres, difference, patches, pictures

RATE = Fraction(25)
SMALL = PictureFormat(48, 32)


def write(path, format, kind, frames, times=None, rate=RATE):
    with VideoWriter(path, format, rate, kind) as writer:
        for index, planes in enumerate(frames):
            writer.write(planes, times[index] if times else index / rate)
    return path


@pytest.mark.parametrize(
    "format",
    [
        SMALL,
        PictureFormat(48, 32, "420", 8, True, "bt709"),
        PictureFormat(48, 32, "444", 16, True),
        PictureFormat(48, 32, "420", 10, False, "bt2020", 9, 18, Fraction(4, 3)),
    ],
)
def test_h264_is_plain_tagged_and_true_to_colour(tmp_path, format):
    path = write(tmp_path / "a.partial", format, "h264", [from_rgb(patches(), format)] * 3)
    assert open_source(path).format == replace(format, chroma="420", depth=8, full_range=False)
    assert difference(centres(read_clip(path)[0]), centres(patches())).max() <= 2
    assert path.read_bytes().index(b"moov") < path.read_bytes().index(b"mdat")


def test_untagged_hd_stays_untagged(tmp_path):
    source = open_source(write_clip(tmp_path / "a.mp4", np.zeros((1, 16, 1280, 3), np.uint8)))
    path = write(tmp_path / "b.mp4", source.format, "h264", (f.planes for f in source.frames()))
    assert open_source(path).format.matrix_guessed


def test_h264_pads_an_odd_size_without_rescaling(tmp_path):
    frames, _ = moving_scene(2, 65, 49, gray=True, noise=0)
    format = PictureFormat(65, 49, "gray", full_range=True)
    written = read_clip(write(tmp_path / "a.mp4", format, "h264", frames[:, None]))[..., 1]
    assert difference(written, np.pad(frames, ((0, 0), (0, 1), (0, 1)), "edge")).mean() < 2


@pytest.mark.parametrize("kind", ["h264", "lossless", "mask", "alpha"])
@pytest.mark.parametrize(
    ("rate", "times"),
    [
        (RATE, [7 + Fraction(ms, 1000) for ms in (0, 40, 55, 300, 340, 1000, 1010, 1500)]),
        (Fraction(24000, 1001), [Fraction(1001 * index, 24000) for index in range(3, 11)]),
        (Fraction(1, 60), [Fraction(60 * index) for index in range(8)]),
    ],
)
def test_times_and_duration(tmp_path, kind, rate, times):
    planes = (np.zeros((32, 48), np.uint8),) * (2 if kind == "alpha" else 1)
    path = write(tmp_path / "a", replace(SMALL, chroma="gray"), kind, [planes] * 8, times, rate)
    tolerance = 0 if kind in ("h264", "alpha") else Fraction(1, 2000)  # MKV counts milliseconds
    for written, time in zip(read_times(path), times, strict=True):
        assert abs(written - (time - times[0])) <= tolerance
    with av.open(str(path)) as container:
        assert container.duration / 1e6 == pytest.approx(times[-1] - times[0] + 1 / rate, abs=2e-3)


@pytest.mark.parametrize("kind", ["h264", "lossless", "mask", "alpha"])
@pytest.mark.parametrize("rate", [Fraction(4000), Fraction(250_000), Fraction(1, 86400)])
def test_extreme_rates_keep_their_times(tmp_path, kind, rate):
    planes = (np.zeros((32, 48), np.uint8),) * (2 if kind == "alpha" else 1)
    path = write(tmp_path / "a", replace(SMALL, chroma="gray"), kind, [planes] * 9, rate=rate)
    assert read_times(path) == [index / rate for index in range(9)]


@pytest.mark.usefixtures("either_way")
def test_masks_with_empty_bands_are_exact(tmp_path):
    rng = np.random.default_rng(0)
    masks = (rng.random((30, 203, 1)) < 0.015) * rng.integers(2, size=(30, 203, 37), dtype="u1")
    masks[3] = 0
    path = write(tmp_path / "mask.mkv", PictureFormat(37, 203), "mask", 255 * masks[:, None])
    assert np.array_equal(pictures(open_source(path, strict=True)), 255 * masks)


def test_a_player_can_seek_in_a_mask(tmp_path):
    masks = np.random.default_rng(0).integers(0, 2, (200, 32, 48), np.uint8) * 255
    capture = cv2.VideoCapture(str(write(tmp_path / "a.mkv", SMALL, "mask", masks[:, None])))
    for index in (150, 64, 3, 199):
        capture.set(cv2.CAP_PROP_POS_FRAMES, index)
        assert np.array_equal(capture.read()[1][..., 0], masks[index])


@pytest.mark.parametrize("size", [(64, 48), (65, 49), (240, 135), (5, 3)])
def test_masks_are_exact_in_pyav_and_opencv(tmp_path, size):
    masks = np.random.default_rng(0).integers(0, 2, (12, *size[::-1]), np.uint8) * 255
    format = PictureFormat(*size, pixel_aspect=Fraction(4, 3))
    path = write(tmp_path / "mask.mkv", format, "mask", [(mask,) for mask in masks])
    assert np.array_equal(read_clip(path, "gray"), masks)
    assert np.array_equal(read_clip(path), masks[..., None].repeat(3, axis=3))
    assert np.array_equal(pictures(open_source(path, strict=True)), masks)
    assert open_source(path).format.pixel_aspect == Fraction(4, 3)
    capture = cv2.VideoCapture(str(path))
    assert (capture.get(cv2.CAP_PROP_FRAME_COUNT), capture.get(cv2.CAP_PROP_FPS)) == (12, 25)
    assert all(np.array_equal(capture.read()[1], np.dstack([mask] * 3)) for mask in masks)


@pytest.mark.parametrize(
    "format",
    [
        PictureFormat(33, 21),
        PictureFormat(33, 21, "gray", 16, True),
        PictureFormat(33, 21, "444", 12, True, "bt709", pixel_aspect=Fraction(4, 3)),
    ],
)
def test_lossless_is_exact(tmp_path, format):
    rng = np.random.default_rng(0)
    planes = [rng.integers(0, 2**format.depth, s, format.dtype) for s in format.plane_shapes]
    source = open_source(write(tmp_path / "a", format, "lossless", [planes]))
    (frame,) = source.frames()
    assert (source.codec, source.format) == ("ffv1", format)
    assert all(map(np.array_equal, frame.planes, planes))


@pytest.mark.parametrize("size", [(48, 32), (48, 31), (47, 31)])
def test_alpha_survives(tmp_path, size):
    format = PictureFormat(*size, matrix="bt709")
    alpha = moving_scene(1, *size)[1][0]
    path = write(tmp_path / "a", format, "alpha", [(*from_rgb(patches(), format), alpha)])
    (rgba,) = read_clip(path, "rgba")
    assert np.array_equal(rgba[..., 3], alpha)
    assert difference(centres(rgba[..., :3]), centres(patches())).max() <= 2


@pytest.mark.parametrize("start", [0, 20])
@pytest.mark.parametrize(
    ("name", "codec", "carried"),
    [
        ("a.mp4", "aac", "aac"),
        ("a.ts", "aac", "aac"),
        ("a.mkv", "libmp3lame", "mp3"),
        ("a.mkv", "pcm_s16le", "aac"),
        ("a.mov", "pcm_s16le", "aac"),
        ("a.mkv", "libopus", "aac"),
    ],
)
def test_sound_is_in_sync_and_covers_the_written_span(tmp_path, name, codec, carried, start):
    sound = np.zeros(3 * 48000)
    sound[57600:60000] = 0.8 * np.sin(np.arange(2400) / 8)  # a beep at 1.2 s
    path = write_clip(tmp_path / name, moving_scene(75, 32, 32)[0], sound=sound, sound_codec=codec)
    source = open_source(path, start=start, end=50)
    with VideoWriter(tmp_path / "b.mp4", source.format, RATE, "h264", audio=source) as writer:
        for frame in source.frames():
            writer.write(frame.planes, frame.time)
    with av.open(str(tmp_path / "b.mp4")) as container:
        assert container.streams.audio[0].codec_context.codec.canonical_name == carried
        assert container.duration / 1e6 == pytest.approx(2 - start / 25, abs=0.03)
        frames = list(container.decode(audio=0))
    loud = np.abs(np.concatenate([frame.to_ndarray()[0] for frame in frames])) > 0.3
    assert frames[0].time + loud.argmax() / 48000 == pytest.approx(1.2 - start / 25, abs=0.005)
    assert read_times(tmp_path / "b.mp4")[0] == 0


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full on this system")
@pytest.mark.parametrize("count", [1, 500])
@pytest.mark.parametrize("kind", ["h264", "lossless"])
@pytest.mark.usefixtures("either_way")
def test_a_full_disk_reaches_the_caller(kind, count):
    with pytest.raises(OutputError, match="/dev/full: No space"):
        write("/dev/full", SMALL, kind, [from_rgb(patches(), SMALL)] * count)


@pytest.mark.usefixtures("either_way")
def test_other_failures_name_the_file(tmp_path):
    with pytest.raises(OutputError, match="missing"):
        write(tmp_path / "missing" / "a.mp4", SMALL, "h264", [])
    with pytest.raises(OutputError, match=r"a\.mp4: there are no frames"):
        write(tmp_path / "a.mp4", SMALL, "h264", [])
    too_wide = PictureFormat(20000, 2, "gray")
    with pytest.raises(OutputError, match=r"a\.mp4"):
        write(tmp_path / "a.mp4", too_wide, "h264", [(np.zeros((2, 20000), np.uint8),)] * 50)
    with pytest.raises(ValueError, match="expected planes"):
        write(tmp_path / "a.mp4", SMALL, "h264", [(np.zeros((2, 2), np.uint8),)])


@pytest.mark.usefixtures("either_way")
def test_an_interrupt_passes_through_and_stops_the_thread(tmp_path):
    def interrupted():
        yield from [from_rgb(patches(), SMALL)] * 20
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "a.mp4", SMALL, "h264", interrupted())

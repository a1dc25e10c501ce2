from fractions import Fraction

import av
import numpy as np
import pytest

from bgsub.video import VideoWriter, open_source
from bgsub.video.decode.clock import Clock
from tests.clips import moving_scene, read_times, write_clip
from tests.video.helpers import beeps, beeps_in, times

FRAMES, _ = moving_scene(50, 32, 32)
STEADY = [Fraction(index, 25) for index in range(100)]


def repaired(stamps, may_jump=False):
    clock = Clock(Fraction(1), Fraction(1), may_jump)
    return [ticks * clock.tick for _, ticks in clock.repair((None, stamp) for stamp in stamps)]


def with_sound(source, path):
    with VideoWriter(path, source.format, source.rate, "h264", audio=source) as writer:
        for frame in source.frames():
            writer.write(frame.planes, frame.time)
    return path


def test_repeated_missing_and_restarted_stamps():
    assert repaired([100, 101, 101, 103, None, 0, 1]) == [0, 1, 2, 3, 4, 5, 6]
    assert repaired([7] * 9) == list(range(9))


def test_a_pause_is_kept_unless_the_format_may_jump():
    assert repaired([0, 1, 500, 501]) == [0, 1, 500, 501]
    assert repaired([0, 1, 500, 501, 505], may_jump=True) == [0, 1, 2, 3, 7]


@pytest.mark.parametrize("may_jump", [False, True])
def test_one_bad_stamp_moves_no_other_frame(may_jump):
    rng = np.random.default_rng(0)
    for _ in range(300):
        true = np.cumsum(rng.choice([1, 1, 1, 2], 12)).tolist()
        victim = rng.integers(1, 10)
        stamps = true.copy()
        stamps[victim] += int(rng.choice([-1, 1]) * 2 ** rng.integers(3, 32))
        found = repaired(stamps, may_jump)
        assert found[victim - 1] < found[victim] < found[victim + 1]
        del found[victim], true[victim]
        assert found == [stamp - true[0] for stamp in true]


@pytest.mark.parametrize("b_frames", ["0", "2"])
@pytest.mark.parametrize("victim", [0, 20, 49])
@pytest.mark.parametrize(("byte", "bit"), [(10, 0x80), (11, 0x08)])
def test_a_flipped_bit_in_a_transport_stream(tmp_path, b_frames, victim, byte, bit):
    path = write_clip(tmp_path / "a.ts", FRAMES, options={"bf": b_frames, "g": "10"})
    data = bytearray(path.read_bytes())
    starts = [at for at in range(len(data)) if data.startswith(b"\0\0\1\xe0", at)]
    data[starts[victim] + byte] ^= bit
    path.write_bytes(data)
    found = times(open_source(path))
    assert len(found) == 50
    if victim == 20 or byte == 10:  # a small error at an end cannot be told from a pause
        assert found == STEADY[:50]


@pytest.mark.parametrize("codec", ["aac", "mp2"])
@pytest.mark.parametrize("second_starts", [0, 3600])
def test_sound_follows_the_pictures_over_a_restart_or_jump(tmp_path, codec, second_starts):
    parts = [
        write_clip(
            tmp_path / "part.ts",
            FRAMES,
            sound=beeps(2, [1.2]),
            sound_codec=codec,
            container_options={"output_ts_offset": str(offset + 1)},
        ).read_bytes()
        for offset in (0, second_starts)
    ]
    (tmp_path / "a.ts").write_bytes(b"".join(parts))
    source = open_source(tmp_path / "a.ts")
    assert times(source) == STEADY
    assert any("jumps or restarts 1 time(s), first at 2.00 s" in line for line in source.warnings)
    assert beeps_in(with_sound(source, tmp_path / "b.mp4")) == pytest.approx([1.2, 3.2], abs=0.03)
    late = open_source(tmp_path / "a.ts", start=60)
    assert beeps_in(with_sound(late, tmp_path / "c.mp4")) == pytest.approx([0.8], abs=0.03)


def test_a_bad_stamp_in_the_sound_loses_none_of_it(tmp_path):
    path = write_clip(tmp_path / "a.ts", FRAMES, sound=beeps(2, [0.3, 1.0, 1.7]))
    data = bytearray(path.read_bytes())
    starts = [at for at in range(len(data)) if data.startswith(b"\0\0\1\xc0", at)]
    data[starts[1] + 10] ^= 0x80
    path.write_bytes(data)
    found = beeps_in(with_sound(open_source(path), tmp_path / "b.mp4"))
    assert found == pytest.approx([0.3, 1.0, 1.7], abs=0.03)


@pytest.mark.parametrize("suffix", ["mkv", "ts"])
@pytest.mark.parametrize("codec", ["aac", "mp2"])
def test_an_empty_sound_track_is_a_warning(tmp_path, suffix, codec):
    path = write_clip(tmp_path / f"a.{suffix}", FRAMES, sound=np.zeros(0), sound_codec=codec)
    source = open_source(path)
    with av.open(str(with_sound(source, tmp_path / "b.mp4"))) as written:
        assert (written.streams.video[0].frames, len(written.streams.audio)) == (50, 0)
    assert "sound track is empty" in source.warnings[-1]


@pytest.mark.parametrize("codec", ["aac", "pcm_s16le"])
def test_a_pause_too_long_for_mp4_is_shortened_there(tmp_path, codec):
    sound = {"sound": beeps(2, [0.3, 1.5]), "sound_codec": codec}
    unbroken = write_clip(tmp_path / "unbroken.mkv", FRAMES, options={"bf": "0"}, **sound)
    with av.open(str(unbroken)) as given, av.open(str(tmp_path / "a.mkv"), "w") as output:
        streams = [output.add_stream_from_template(stream) for stream in given.streams]
        for packet in (packet for packet in given.demux() if packet.size):
            packet.pts = packet.dts = packet.pts + 7 * 3600_000 * (packet.pts >= 1000)
            packet.stream = streams[packet.stream_index]
            output.mux(packet)
    source = open_source(tmp_path / "a.mkv")
    assert times(source) == [time + 7 * 3600 * (time >= 1) for time in STEADY[:50]]
    assert read_times(with_sound(source, tmp_path / "b.mp4")) == STEADY[:25] + STEADY[49:74]
    assert beeps_in(tmp_path / "b.mp4") == pytest.approx([0.3, 2.46], abs=0.03)
    assert "1 pause(s), the first at 0.96 s" in source.warnings[0]


@pytest.mark.parametrize("codec", ["libx264", "libvpx"])
def test_a_start_offset_is_not_length(tmp_path, codec):
    stamps = [time + 36000 for time in STEADY[:50]]
    source = open_source(write_clip(tmp_path / "a.mkv", FRAMES, codec=codec, times=stamps))
    assert (source.count_hint, times(source), source.warnings) == (50, STEADY[:50], [])


def test_frames_that_share_a_late_stamp_are_spread_before_it():
    clock = Clock(Fraction(1, 1000), Fraction(25), may_jump=False)
    ticks = clock.repair_all(np.array([0, 40, 200, 200, 200, 200, 240, 280]))
    assert [tick * clock.tick for tick in ticks.tolist()] == [Fraction(n, 25) for n in range(8)]

import gc
import os
import pickle
import threading
from contextlib import closing
from fractions import Fraction
from itertools import islice
from threading import Event

import av
import numpy as np
import pytest

from bgsub.runtime.cores import limit_threads, share_cores
from bgsub.video import Timeline, open_source, selection
from bgsub.video.decode import seeking
from tests.clips import moving_scene, write_clip

FRAMES, _ = moving_scene(100, 64, 48, noise=3)
GROUPS = {"g": "12", "sc_threshold": "0", "crf": "18", "bf": "3", "b_strategy": "0"}
OPEN = GROUPS | {"x264-params": "open-gop=1"}
MPEG = {"g": "12", "bf": "2"}
HEVC = {"preset": "ultrafast", "x265-params": "keyint=12:log-level=none:pools=none"}
KINDS = {
    "closed.mp4": {"options": GROUPS},
    "open.mp4": {"options": OPEN},
    "open.mkv": {"options": OPEN},
    "open.ts": {"options": OPEN, "sound": np.zeros(4 * 48000)},
    "closed.flv": {"options": GROUPS},
    "plain.avi": {"options": GROUPS | {"bf": "0"}},
    "trimmed.mp4": {"options": OPEN, "times": (np.arange(100) - 17) / 25},
    "variable.mp4": {"options": GROUPS, "times": np.cumsum(np.arange(100) % 7 + 1) / 50},
    "fragments.mp4": {"options": GROUPS, "container_options": {"movflags": "frag_keyframe"}},
    "interlaced.ts": {"options": GROUPS | {"flags": "+ildct+ilme"}},
    "refresh.mp4": {"options": {"g": "12", "bf": "0", "intra-refresh": "1"}},
    "mpeg2.ts": {"codec": "mpeg2video", "options": MPEG},
    "mpeg4.mp4": {"codec": "mpeg4", "options": MPEG},
    "hevc.mp4": {"codec": "libx265", "options": HEVC},
    "vp9.webm": {"codec": "libvpx-vp9", "options": {"g": "12", "cpu-used": "8"}},
    "jpeg.avi": {"codec": "mjpeg", "pix_fmt": "yuvj420p"},
    "ffv1.mkv": {"codec": "ffv1"},
}


def listed(frames):
    return [(f.index, f.time, b"".join(plane.tobytes() for plane in f.planes)) for f in frames]


def in_order(path):
    """Every frame, decoded from the beginning without an index."""
    return listed(open_source(path, threads=1)._reader.read(lambda *_: True, Event()))


def assert_any_frames_match(path, whole):
    rng = np.random.default_rng(0)
    for threads in (1, 3):
        source = open_source(path, threads=threads)
        assert listed(source.frames()) == whole
        for first in [*range(22, 27), *rng.integers(0, 100, 4).tolist()]:
            last = first + int(rng.integers(0, 15))
            assert listed(source.frames(first, last)) == [f for f in whole if first <= f[0] <= last]
        for start, every in ((30, 7), (1, 31)):
            expected = [f for f in whole if f[0] >= start and (f[0] - start) % every == 0]
            part = open_source(path, start=start, every=every, threads=threads)
            assert listed(part.frames()) == expected


@pytest.fixture
def decoded(monkeypatch):
    """Grows by one for each frame that comes out of an indexed movie's decoder."""
    run, frames = seeking.Seeker._run, []

    def counted(*arguments):
        for frame in run(*arguments):
            frames.append(None)
            yield frame

    monkeypatch.setattr(seeking.Seeker, "_run", counted)
    return frames


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("clip") / "a.mp4", FRAMES, options=GROUPS)


@pytest.mark.parametrize("name", KINDS)
def test_seeking_gives_what_a_full_decode_gives(tmp_path, name, decoded):
    path = write_clip(tmp_path / name, FRAMES, **KINDS[name])
    whole, source = in_order(path), open_source(path, strict=True)
    timeline = source.timeline()
    assert [(index, timeline.time(index)) for index in timeline.indices] == [f[:2] for f in whole]
    assert listed(source.frames(75, 77)) == whole[75:78]
    has_whole_key_frames = name != "refresh.mp4"
    assert (len(decoded) < 20) == has_whole_key_frames
    assert source.warnings == []
    assert_any_frames_match(path, whole)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.h264", "libx264"), ("a.avi", "libx264"), ("a.webm", "libvpx")]
)
def test_without_a_timeline_the_same_frames_are_decoded_in_order(tmp_path, name, codec):
    path = write_clip(tmp_path / name, FRAMES, codec=codec)
    source = open_source(path, start=10)
    assert source.timeline() is None
    assert [frame.index for frame in source.sample(most=4)] == [10, 40, 69, 99]
    assert [frame.index for frame in source.sample(20, 40, 3)] == [20, 30, 40]
    assert_any_frames_match(path, in_order(path))


def test_transport_streams_that_are_cut_or_joined(tmp_path):
    data = write_clip(tmp_path / "a.ts", FRAMES[:60], options=OPEN).read_bytes()
    (tmp_path / "a.ts").write_bytes(data[len(data) // 188 // 4 * 188 :] + data)
    whole = in_order(tmp_path / "a.ts")
    assert len(open_source(tmp_path / "a.ts").timeline()) == len(whole) > 90
    assert_any_frames_match(tmp_path / "a.ts", whole)


def test_b_frames_that_are_stamped_in_the_order_stored(tmp_path, clip):
    with av.open(str(clip)) as given, av.open(str(tmp_path / "a.mp4"), "w") as output:
        stream = output.add_stream_from_template(given.streams.video[0])
        for index, packet in enumerate(p for p in given.demux() if p.size):
            packet.pts = packet.dts = index * packet.duration
            packet.stream = stream
            output.mux(packet)
    found = listed(open_source(tmp_path / "a.mp4", start=50).frames())
    assert [f[::2] for f in found] == [f[::2] for f in in_order(clip)[50:]]


@pytest.mark.parametrize("victim", [24, 25, 30])
def test_a_damaged_frame_leaves_the_others_their_numbers(tmp_path, clip, victim):
    with av.open(str(clip)) as container:
        packet = list(container.demux())[victim]
        lost = round(packet.pts * packet.time_base * 25)
    data = bytearray(clip.read_bytes())
    data[packet.pos : packet.pos + 16] = b"\xff" * 16
    (tmp_path / "a.mp4").write_bytes(data)
    source = open_source(tmp_path / "a.mp4")
    whole = listed(source.frames())
    assert lost not in [f[0] for f in whole] and "damaged packet" in source.warnings[0]
    assert whole[-50:] == in_order(clip)[-50:]
    assert_any_frames_match(tmp_path / "a.mp4", whole)


def test_scattered_frames_are_shared_among_decoders_that_end_with_the_pass(clip, monkeypatch):
    run, users = seeking.Seeker._run, set()

    def watched(*arguments):
        users.add(threading.current_thread())
        return run(*arguments)

    monkeypatch.setattr(seeking.Seeker, "_run", watched)
    with limit_threads(3), closing(open_source(clip).sample(most=20)) as frames:
        assert [frame.index for frame in islice(frames, 6)] == [0, 5, 10, 16, 21, 26]
    assert len(users) == 3 and not any(thread.is_alive() for thread in users)


def test_a_timeline_lists_the_selected_frames(clip):
    source = open_source(clip, start=Fraction(1), end=40, every=5)
    timeline = pickle.loads(pickle.dumps(source)).timeline()
    assert (timeline.indices.tolist(), timeline.keys.tolist()) == ([25, 30, 35], [24, 24, 24])
    assert timeline.times.tolist() == [1.0, 1.2, 1.4]


@pytest.mark.parametrize("end", [10, Fraction(2), Fraction(16)])
def test_an_early_end_is_found_without_reading_the_rest(tmp_path, end):
    stamps = np.cumsum(np.where(np.arange(2000) < 1600, 0.01, 1))  # far faster than the average
    path = write_clip(tmp_path / "a.mp4", [FRAMES[0, :16, :16]] * 2000, times=stamps)
    source = open_source(path, end=end)
    assert source.count_hint == len(list(source.frames())) == (end if end == 10 else 100 * end)
    assert len(source._reader.timeline(end)) < 2000


def test_an_end_is_found_where_frames_come_faster_than_at_first(tmp_path):
    stamps = np.cumsum(np.where(np.arange(2000) < 200, 0.1, 0.01))
    path = write_clip(tmp_path / "a.mp4", [FRAMES[0, :16, :16]] * 2000, times=stamps)
    assert open_source(path, end=Fraction(30)).count_hint == 200 + 1009


def test_a_short_clip_is_sampled_evenly_and_can_be_kept(clip, decoded):
    whole, source = in_order(clip), open_source(clip)
    assert listed(source.sample(9, 99, 10)) == whole[9::10]
    assert listed(source.sample(most=34, keep=100 * 64 * 48 * 3 // 2)) == whole[::3]
    assert listed(pickle.loads(pickle.dumps(source)).frames()) == whole
    decoded.clear()
    assert listed(source.frames()) == whole and not decoded
    assert listed(source.sample(0, 49, 8, keep=1 << 30)) == whole[:50:7]
    assert listed(source.frames(40, 60)) == whole[40:61]
    assert listed(source.sample(most=34, keep=100 * 64 * 48)) == whole[::3]
    decoded.clear()
    assert listed(source.frames()) == whole and len(decoded) == 100


def test_a_long_video_is_sampled_at_its_i_frames(tmp_path, monkeypatch, decoded):
    monkeypatch.setattr(selection, "_SMALL_PICTURE", 0)
    monkeypatch.setattr(selection, "_SHORT_CLIP", 0)
    path = write_clip(tmp_path / "a.mp4", [*FRAMES] * 6, options=GROUPS)
    whole = in_order(path)
    assert listed(open_source(path).sample()) == [*whole[::12], whole[-1]]
    assert len(decoded) < 60


@pytest.mark.parametrize("every", [1, 7])
@pytest.mark.parametrize(
    ("group", "share"), [(1, 0.02), (48, 0.02), (250, 0.05), (500, 0.22), (2000, 0.85), (20000, 1)]
)
def test_a_sample_is_spread_and_cheap(group, share, every):
    indices = np.arange(0, 10000, every)
    frames = Timeline(indices, indices, Fraction(1, 25), indices // group * group)
    chosen = selection.cheap_spread(frames, 128)
    assert 40 <= len(chosen) <= 128 and np.isin(chosen, indices).all()
    assert (chosen[0], chosen[-1]) == (0, indices[-1])
    assert 0 < np.diff(chosen).min() <= np.diff(chosen).max() <= 500
    assert selection.decoded_share(frames, chosen) <= share + 0.04 * (every > 1)


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="no affinity on this system")
def test_threads_follow_the_cores_that_may_be_used(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0})
    assert (share_cores(), share_cores(of=3)) == (1, 3)
    with limit_threads(2):
        assert share_cores() == 2


def test_a_pass_frees_its_decoder_without_the_collector(clip):
    gc.collect()
    gc.disable()
    try:
        listed(open_source(clip).frames(30, 33))
        assert not [each for each in gc.get_objects() if type(each).__name__ == "Cursor"]
    finally:
        gc.enable()

import os
import threading
import wave
from http.server import BaseHTTPRequestHandler, HTTPServer

import av
import numpy as np
import pytest

from bgsub.errors import InputError
from bgsub.video import open_source, write_png
from bgsub.video.files import open_container
from tests.clips import moving_scene, write_clip
from tests.video.helpers import pictures, times

FRAMES, _ = moving_scene(50, 64, 48, noise=4)


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        times(open_source(path, **options))
    message = str(caught.value)
    assert str(path) in message and "\n" not in message
    return message.replace(str(path), "")


def decodable(path):
    count = 0
    with av.open(str(path)) as container:
        container.streams.video[0].codec_context.thread_count = 1
        for packet in container.demux(video=0):
            try:
                count += len(packet.decode())
            except av.FFmpegError:
                continue
    return count


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("suffix", ["mp4", "mkv", "avi"])
def test_a_truncated_file_gives_all_that_decodes(tmp_path, suffix, threads):
    faststart = {"movflags": "+faststart"} if suffix == "mp4" else None
    path = write_clip(tmp_path / f"a.{suffix}", FRAMES, container_options=faststart)
    os.truncate(path, path.stat().st_size * 2 // 3)
    source = open_source(path, threads=threads)
    assert 10 < len(times(source)) == decodable(path) < 50
    assert any("truncated" in warning for warning in source.warnings)
    assert refusal(path, strict=True)


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("victim", [20, 47, 48, 49])
def test_a_damaged_packet_is_skipped_alike_in_every_pass(tmp_path, victim, threads):
    path = write_clip(tmp_path / "a.mp4", FRAMES)
    with av.open(str(path)) as container:
        position = [packet.pos for packet in container.demux()][victim]
    with path.open("r+b") as file:
        file.seek(position)
        file.write(b"\xff" * 16)
    source = open_source(path, threads=threads)
    first, warnings = pictures(source), source.warnings
    assert 45 <= len(first) == decodable(path) < 50
    assert np.array_equal(pictures(source), first)
    assert source.warnings == warnings and "1 damaged packet" in warnings[0]
    assert "damaged" in refusal(path, strict=True, threads=threads)


def test_files_that_are_no_video(tmp_path):
    assert "no such file" in refusal(tmp_path / "missing.mp4")
    assert "no image matches" in refusal(tmp_path / "*.png")
    assert "no images" in refusal(tmp_path)
    for name, content, reason in [
        ("empty.mp4", b"", "empty"),
        ("empty.png", b"", "empty"),
        ("page.mp4", b"<html>" * 100, "not a video"),
        ("page.png", b"<html>" * 100, "not an image"),
        ("notes.txt", b"some words\n" * 500, "not a video"),
    ]:
        (tmp_path / name).write_bytes(content)
        assert reason in refusal(tmp_path / name)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes on this system")
def test_a_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "a.mp4")
    assert "not a regular file" in refusal(tmp_path / "a.mp4")


def test_sound_only(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(bytes(8000))
    assert "sound only" in refusal(tmp_path / "a.wav")


def test_an_mp4_that_was_never_finalised(tmp_path):
    path = write_clip(tmp_path / "a.mp4", FRAMES)
    os.truncate(path, path.read_bytes().rindex(b"moov") - 4)
    assert "never finalised" in refusal(path)


def test_frames_above_8k(tmp_path):
    huge = np.zeros((5000, 9000), np.uint8)
    write_png(tmp_path / "a.png", huge)
    assert "9000×5000" in refusal(tmp_path / "a.png")
    options = {"preset": "ultrafast"}
    path = write_clip(tmp_path / "a.mp4", [huge], pix_fmt="gray", options=options)
    assert "9000×5000" in refusal(path)
    level = av.logging.get_level()
    av.logging.set_level(av.logging.ERROR)
    try:
        with av.logging.Capture() as log:
            open_container(path).close()  # this would decode a frame
    finally:
        av.logging.set_level(level)
    assert any("max pixel count" in message for *_, message in log)
    (tmp_path / "a.y4m").write_bytes(b"YUV4MPEG2 W16000 H12000 F25:1 Cmono\nFRAME\n")
    assert "16000×12000" in refusal(tmp_path / "a.y4m")


def test_a_frame_above_8k_in_mid_stream_is_not_decoded(tmp_path):
    huge, options = [np.zeros((5000, 9000), np.uint8)], {"preset": "ultrafast"}
    first = write_clip(tmp_path / "a.h264", FRAMES, options=options).read_bytes()
    second = write_clip(tmp_path / "a.h264", huge, pix_fmt="gray", options=options).read_bytes()
    (tmp_path / "a.h264").write_bytes(first + second)
    source = open_source(tmp_path / "a.h264", fps=25)
    assert len(times(source)) == 50
    assert "1 damaged packet" in source.warnings[0]


def test_a_playlist_without_its_end_tag_is_read_whole(tmp_path):
    path, segments = tmp_path / "a.m3u8", {"hls_time": "0.2", "hls_list_size": "0"}
    write_clip(path, FRAMES, options={"g": "5"}, container_options=segments)
    whole = pictures(open_source(path))
    path.write_text(path.read_text().replace("#EXT-X-ENDLIST", ""))
    assert len(whole) == 50
    assert np.array_equal(pictures(open_source(path, strict=True)), whole)
    assert np.array_equal(pictures(open_source(path, start=33)), whole[33:])
    (tmp_path / "all.m3u8").write_text("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\na.m3u8\n")
    assert "unfinished playlist" in refusal(tmp_path / "all.m3u8")


def test_nothing_is_fetched(tmp_path):
    requests = []

    class Recorder(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/a.ts"
        playlists = {
            "a.m3u8": f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n#EXT-X-ENDLIST\n",
            "live.m3u8": f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n",
            "a.ffconcat": f"ffconcat version 1.0\nfile '{url}'\n",
        }
        try:
            for name, text in playlists.items():
                (tmp_path / name).write_text(text)
                assert "never URLs" in refusal(tmp_path / name)
            with pytest.raises(InputError):
                open_source(url)
        finally:
            server.shutdown()
    assert requests == []

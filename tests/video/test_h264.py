import re
from fractions import Fraction
from itertools import pairwise

import av
import numpy as np
import pytest

from bgsub.video import PictureFormat, VideoWriter, from_rgb
from bgsub.video.encode import encodings
from bgsub.video.encode.encodings import Codec
from tests.clips import backdrop
from tests.video.helpers import difference


def frame_number(sample):
    """The first slice begins: block 0; its type, 0, 2 or 5; settings 0; this number."""
    return int(re.match("1(?:1|011|00110)1(....)", f"{int.from_bytes(sample[5:7]):016b}")[1], 2)


def written(path, format, pictures, threads=1):
    """The luma planes as decoded by a decoder that forgives nothing, and the packets."""
    with VideoWriter(path, format, Fraction(25), "h264", threads=threads) as writer:
        for index, planes in enumerate(pictures):
            writer.write(planes, Fraction(index, 25))
    with av.open(str(path)) as container:
        decoder = container.streams.video[0].codec_context
        decoder.options = {"err_detect": "explode+bitstream+buffer+careful+compliant+aggressive"}
        packets = list(container.demux())
        frames = [frame for packet in packets for frame in packet.decode()]
    assert not any(frame.is_corrupt for frame in frames)
    since_key = 0  # FFmpeg would hide a gap in the count, and other decoders might not
    for packet in packets[:-1]:
        since_key = 0 if packet.is_keyframe else since_key + 1
        assert packet.is_keyframe or frame_number(bytes(packet)) == since_key % 16
    lumas = [frame.to_ndarray()[: format.height, : format.width] for frame in frames]
    return lumas, packets[:-1]


@pytest.fixture
def encoded_rows(monkeypatch):
    encode, rows = Codec.encode, []

    def counted(self, planes, **options):
        rows.append(len(planes[0]))
        return encode(self, planes, **options)

    monkeypatch.setattr(Codec, "encode", counted)
    return rows


@pytest.mark.parametrize("threads", [1, 3])
def test_a_held_picture_is_encoded_once_and_stays_exactly_still(tmp_path, encoded_rows, threads):
    format = PictureFormat(96, 256)
    looks = [from_rgb(backdrop(96, 256) + np.uint8(9 * step), format) for step in range(5)]
    holds = [1, 16, 3, 37, 260]
    pictures = [look for look, hold in zip(looks, holds, strict=True) for _ in range(hold)]
    lumas, packets = written(tmp_path / "a.mp4", format, pictures, threads)
    assert (
        max(difference(*pair).mean() for pair in zip(lumas, (p[0] for p in pictures), strict=True))
        < 2
    )
    changes = [n for n, pair in enumerate(pairwise(lumas), 1) if not np.array_equal(*pair)]
    assert changes == [1, 17, 20, 57, 250]
    assert [n for n, packet in enumerate(packets) if packet.is_keyframe] == [0, 250]
    assert len(encoded_rows) == 6


@pytest.mark.parametrize("size", [(64, 48), (65, 47)])
@pytest.mark.parametrize("is_baseline", [True, False])
def test_an_equal_picture_is_skipped_unless_x264_writes_another_profile(
    tmp_path, monkeypatch, encoded_rows, size, is_baseline
):
    if not is_baseline:
        monkeypatch.setitem(encodings._X264, "x264-params", "keyint=infinite:cabac=1")
    format = PictureFormat(*size)
    pictures = [from_rgb(backdrop(*size) + np.uint8(9 * (n // 4)), format) for n in range(12)]
    lumas, _ = written(tmp_path / "a.mp4", format, pictures)
    assert max(difference(a, b[0]).mean() for a, b in zip(lumas, pictures, strict=True)) < 2
    assert len(encoded_rows) == (3 if is_baseline else 12)

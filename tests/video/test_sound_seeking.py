"""The sound of a part of a long recording."""

from fractions import Fraction

import av
import numpy as np
import pytest

from bgsub.video import VideoWriter, open_source
from bgsub.video.encode import sound
from tests.clips import moving_scene, write_clip
from tests.video.helpers import beeps, beeps_in

FRAMES = np.tile(moving_scene(20, 32, 32)[0], (10, 1, 1, 1))  # 40 s at five a second


def excerpt(path, start):
    source, out = (
        open_source(path, start=Fraction(start), end=Fraction(start + 2)),
        path.with_name("out.mp4"),
    )
    with VideoWriter(out, source.format, source.rate, "h264", audio=source) as video:
        for frame in source.frames():
            video.write(frame.planes, frame.time)
    return out, source.warnings


@pytest.mark.parametrize("container", ["mp4", "mkv"])
def test_a_late_part_has_its_own_sound_and_reads_no_more(tmp_path, monkeypatch, container):
    looks = {"rate": 5, "options": {"g": "5"}, "sound": beeps(40, [6.5, 30, 37.2])}
    path, read, original = (
        write_clip(tmp_path / f"in.{container}", FRAMES, **looks),
        [],
        sound._sound_packets,
    )
    monkeypatch.setattr(
        sound, "_sound_packets", lambda file: (read.append(0) or each for each in original(file))
    )
    counts = []
    for start, beep in ((6, 0.5), (36, 1.2)):
        assert beeps_in(excerpt(path, start)[0]) == pytest.approx([beep], abs=0.05)
        counts.append(len(read) - sum(counts))
    assert counts[1] < 1.3 * counts[0]


def test_a_track_that_ends_early_is_not_called_empty(tmp_path):
    out, warnings = excerpt(
        write_clip(tmp_path / "in.mp4", FRAMES, rate=5, sound=beeps(3, [1])), 30
    )
    with av.open(str(out)) as clip:
        assert not clip.streams.audio and not warnings

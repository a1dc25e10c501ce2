"""The files of events, clips and tracks, from known masks."""

import csv
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from bgsub.analysis.detection_log import DetectionLogWriter
from bgsub.errors import OutputError
from bgsub.options import make_options
from bgsub.outputs.frames.layers import open_layers
from bgsub.outputs.frames.pictures import id_colour
from bgsub.outputs.reports.activity import Profile
from bgsub.outputs.reports.analytics import write_analytics
from bgsub.outputs.store.folder import ResultFolder
from bgsub.outputs.target import Target
from bgsub.runtime.progress import Progress
from bgsub.separation.result import Separation
from bgsub.video import Source, from_rgb, open_source, read_image
from tests.clips import read_clip, write_clip
from tests.outputs.helpers import make_record
from tests.scenes import Scene

PASSES = range(20, 50), range(100, 130)
BEEP = 4.2  # seconds


@pytest.fixture(scope="module")
def scene():
    scene = Scene(150).walk(PASSES[0], top=30).walk(PASSES[1], top=70)
    scene.frames[:, :16, :16] = (40 + 20 * (np.arange(150) % 10))[:, None, None, None]
    return scene


@pytest.fixture(scope="module")
def clip(scene, tmp_path_factory):
    """With a single I-frame, a beep, and the last digit of each frame's number in its corner."""
    sound = np.zeros(6 * 48000)
    sound[round(BEEP * 48000) :][:4800] = 0.5 * np.sin(np.arange(4800) / 5)
    path = tmp_path_factory.mktemp("answers") / "yard.mp4"
    options = {"crf": "12", "preset": "ultrafast"}
    return write_clip(path, scene.frames.clip(0, 255).astype("u1"), sound=sound, options=options)


def answer(scene, clip, out, split_at=None, **settings):
    options = make_options(**settings)
    source = open_source(clip, start=options.start, every=options.every, scale=options.scale)
    size = source.format.width, source.format.height
    separations = [
        Separation(frame, cv2.resize(scene.truth[frame.index] * np.uint8(255), size), None)
        for frame in source.frames()
    ]
    plate = from_rgb(cv2.resize(scene.picture, size).astype("u1"), source.format)
    with ResultFolder(out, overwrite=True, inputs=source.files) as folder:
        target = Target(folder, source, options)
        with open_layers(target) as layers:
            for separation in separations[:split_at]:
                layers.write(separation)
        logs = [layers.detection_log.path]
        if split_at:
            logs.append(folder.scratch("second.npz"))
            with DetectionLogWriter(
                logs[1], changes=True, shapes=True, visits=True
            ) as detection_log:
                for separation in separations[split_at - detection_log.lead_in : split_at]:
                    detection_log.remember(separation)
                for separation in separations[split_at:]:
                    detection_log.write(separation)
        answers = write_analytics(target, logs, lambda: plate, Progress())
        folder.commit(make_record(out, [name for each in answers.files.values() for name in each]))
    return answers


def table(path):
    return list(csv.reader(path.read_text().splitlines()))


EVERYTHING = {"outputs": "activity,events,clips,tracks,overlay", "track_formats": "mot,dlc"}


@pytest.fixture(scope="module")
def out(scene, clip):
    answer(scene, clip, clip.parent / "out", **EVERYTHING)
    return clip.parent / "out"


def test_the_table_of_events(out):
    header, first, second = (",".join(row) for row in table(out / "events.csv"))
    assert header.startswith("event,start,end,start_frame,end_frame,")
    assert first == "1,0.8,2.0,20,50,00:00:00.800,1.2,0.8,600,9.5,44.5,yard.mp4"
    assert second.startswith("2,4.0,5.2,100,130,00:00:04.000,")


def test_the_tables_of_tracks(out):
    header, *rows = table(out / "tracks.csv")
    assert header[:5] == ["frame", "time", "id", "x", "y"]
    assert ",".join(rows[0]) == "20,0.8,1,9.5,44.5,0,30,20,30,600,0,yard.mp4"
    expected = [(frame, id) for id, frames in enumerate(PASSES, 1) for frame in frames]
    assert [(int(row[0]), int(row[2])) for row in rows] == expected

    mot = (out / "tracks_mot.txt").read_text().splitlines()
    assert (len(mot), mot[0]) == (60, "21,1,1,31,20,30,1,-1,-1,-1")
    dlc = table(out / "tracks_dlc.csv")
    assert [row[0] for row in dlc[:5]] == ["scorer", "individuals", "bodyparts", "coords", "0"]
    assert (len(dlc), dlc[4 + 100]) == (4 + 150, ["100", "", "", "", "9.5", "84.5", "1.0"])


def test_paths_and_the_overlay_show_each_id_in_its_colour(out):
    paths, overlay = read_image(out / "tracks.png"), read_clip(out / "overlay.mp4")
    assert len(overlay) == 150
    for id, (row, frame) in enumerate([(44, 35), (84, 115)], 1):
        for picture, least in ((paths[row - 1 : row + 2], 100), (overlay[frame, : row - 15], 20)):
            assert (np.abs(picture - np.array(id_colour(id))).max(axis=2) < 40).sum() >= least


@pytest.mark.parametrize("seekable", [True, False])
def test_clips_start_and_end_where_they_say_with_their_sound(
    scene, clip, tmp_path, monkeypatch, seekable
):
    if not seekable:
        monkeypatch.setattr(Source, "timeline", lambda _: None)
    answer(scene, clip, tmp_path, outputs="clips", before=1.08, after=1.2, scale=0.5, start=0.4)
    for name, frames in (("0001", range(80)), ("0002", range(73, 150))):
        pictures = read_clip(tmp_path / "clips" / f"{name}.mp4")
        assert pictures.shape[1:3] == (120, 160)
        digits = (pictures[:, 8, 8].mean(axis=1) - 40) / 20
        assert digits.round().tolist() == [index % 10 for index in frames]
        assert read_image(tmp_path / "clips" / f"{name}.jpg").shape == (240, 320, 3)
    with av.open(tmp_path / "clips" / "0002.mp4") as container:
        loud = next(f for f in container.decode(audio=0) if np.abs(f.to_ndarray()).max() > 0.2)
    assert loud.time == pytest.approx(BEEP - 73 / 25, abs=0.03)


def test_clips_follow_the_bit_rate_of_a_thrifty_input(scene, tmp_path):
    pixels = scene.frames.clip(0, 255).astype("u1")
    clip = write_clip(tmp_path / "in.mp4", pixels, options={"crf": "36", "preset": "veryfast"})
    answer(scene, clip, tmp_path / "out", outputs="clips", merge_gap=5)
    assert (tmp_path / "out/clips/0001.mp4").stat().st_size < 1.5 * clip.stat().st_size


def test_frames_and_pixels_are_the_inputs_whatever_is_selected(scene, clip, tmp_path):
    answer(scene, clip, tmp_path, outputs="events,tracks", scale=0.5, every=2, start=Fraction(3))
    assert table(tmp_path / "events.csv")[1][:5] == ["1", "4.04", "5.24", "101", "131"]
    assert ",".join(table(tmp_path / "tracks.csv")[1][:10]) == "101,4.04,1,13.5,84.5,4,70,20,30,600"


@pytest.mark.parametrize("split_at", [20, 35])
def test_two_spools_give_what_one_gives(scene, clip, out, tmp_path, split_at):
    answer(scene, clip, tmp_path, split_at, **EVERYTHING)
    files = [path.relative_to(out) for path in out.rglob("*.*") if path.name != "run.json"]
    assert len(files) == 12
    for file in files:
        assert (tmp_path / file).read_bytes() == (out / file).read_bytes(), file


def test_a_file_of_the_users_among_the_clips_is_never_replaced(scene, clip, tmp_path):
    for _ in range(2):
        answer(scene, clip, tmp_path, outputs="clips", before=0, after=0)
    (tmp_path / "clips" / "the fox.mp4").write_text("mine")
    with pytest.raises(OutputError, match="the fox"):
        answer(scene, clip, tmp_path, outputs="clips")


def test_a_count_that_is_not_met_or_not_used_is_a_warning(scene, clip, tmp_path):
    (warning,) = answer(scene, clip, tmp_path, outputs="tracks", count=5).warnings
    assert "2 of the 5" in warning
    (warning,) = answer(scene, clip, tmp_path, outputs="events", count=5).warnings
    assert "no effect" in warning


def test_the_profile_of_a_long_recording_is_short_and_keeps_its_peak():
    profile = Profile(Fraction(1))
    for second in range(100, 20100):
        profile.add(second, float(second == 12345))
    assert 1000 <= len(profile.peaks) <= 2000
    assert profile.peaks.index(1) == (12345 - 100) // profile.bin_width

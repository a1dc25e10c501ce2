from fractions import Fraction

import numpy as np
import pytest

from bgsub.learning.shots.boundaries import ShotDetector
from bgsub.learning.shots.windows import WHOLE, plan_windows
from bgsub.options import make_options
from bgsub.runtime.progress import Progress
from bgsub.settings import make_learner, open_input
from bgsub.video import Source
from tests.clips import LOSSLESS_H264, write_clip
from tests.footage import FOOTAGE, needs_footage
from tests.scenes import BLUE, DARK, Scene, ground, separate

pytestmark = pytest.mark.usefixtures("one_thread")

COUNT, AT = 130, 67


def cut(frames):
    frames[:] = ground(1)


def knock(frames):
    frames[:] = np.roll(frames, (3, 5), (1, 2))


def infrared(frames):
    frames[:] = frames @ np.array([0.7, 0.3, 0.1], np.float32)[:, None]


def changed(change, when=np.s_[AT:], count=COUNT):
    scene = Scene(count)
    change(scene.frames[when])
    return scene.walk(colour=DARK)


def changes_in(input, **values):
    if isinstance(input, Scene):
        noise = np.random.default_rng(0).integers(-2, 3, input.frames.shape, np.int8)
        input = (input.frames + noise).clip(0, 255).astype(np.uint8)
    options = make_options(**values)
    source = open_input(input, options)
    frames = make_learner(source, options, Progress()).sample(WHOLE)
    found = ShotDetector(source, float(source.rate)).changes(frames, None, (0, None))
    return [(change.frame, change.kind) for change in found]


def test_a_view_that_is_about_half_grey_does_not_change_to_infrared():
    scene = Scene(COUNT)
    scene.frames[:] = scene.frames.mean(axis=-1, keepdims=True)
    scene.frames[:AT, :, :88, 0] += np.linspace(10, 40, 88)
    scene.frames[AT:, :, :72, 0] += np.linspace(10, 40, 88)[:72]
    assert changes_in(scene) == []


def timed_clip(path, scene, seconds):
    pixels = scene.frames.clip(0, 255).astype(np.uint8)
    times = [Fraction(round(25 * time), 25) for time in seconds]
    return write_clip(path, pixels, times=times, options=LOSSLESS_H264)


@pytest.mark.parametrize("change", [cut, knock, infrared])
def test_a_window_ends_where_the_view_changes(tmp_path, change):
    scene = changed(change)
    result = scene.separate(tmp_path)
    run = result.run
    assert [(c.frame, c.time, c.kind) for c in run.view_changes] == [(AT, AT / 25, change.__name__)]
    assert [(w.first_frame, w.last_frame) for w in run.windows] == [(0, AT - 1), (AT, COUNT - 1)]
    assert f"frame {AT} ({change.__name__})" in run.warnings[0]
    assert (result.masks ^ scene.truth).sum(axis=(1, 2)).max() < 150


@pytest.mark.parametrize("at", [62, 65, 68])
def test_a_cut_at_or_beside_a_seam(tmp_path, at):
    scene = changed(cut, np.s_[at:])
    result = scene.separate(tmp_path, window="65f", outputs="mask,background", lossless=True)
    assert [change.frame for change in result.run.view_changes] == [at]
    assert result.f(scene.truth) > 0.97
    views = np.where((np.arange(COUNT) < at)[:, None, None, None], ground(0), ground(1))
    assert np.abs(result.backgrounds() - views).mean(axis=(1, 2, 3)).max() < 3


def test_a_recorder_that_switches_to_and_fro():
    assert changes_in(changed(cut, np.s_[60:125], 190)) == [(60, "cut"), (125, "cut")]


def test_a_cut_through_black_and_among_skipped_frames():
    scene = changed(cut)
    scene.frames[AT - 2 : AT] = 0
    assert changes_in(scene) == [(AT, "cut")]
    assert changes_in(changed(cut), every=3, start="3f") == [(69, "cut")]


def test_a_knock_that_takes_some_frames_is_one_change():
    scene = Scene(COUNT)
    for index in range(AT, AT + 4):
        knock(scene.frames[index:])
    ((frame, kind),) = changes_in(scene.walk())
    assert kind == "knock"
    assert AT <= frame < AT + 4


def test_a_cut_between_cameras_that_shake():
    scene = changed(cut)
    for frame, shift in zip(
        scene.frames, np.random.default_rng(0).integers(-4, 5, (COUNT, 2)), strict=True
    ):
        frame[:] = np.roll(frame, shift, (0, 1))
    assert changes_in(scene) == [(AT, "cut")]


def test_a_long_gap_between_samples_is_halved_and_not_decoded(monkeypatch):
    views = np.array([ground(seed, 48, 36) for seed in (0, 1)]).astype(np.uint8)
    monkeypatch.setattr("bgsub.learning.budget.SAMPLED_FRAMES", 8)
    read, frames = [], Source.frames
    monkeypatch.setattr(Source, "frames", lambda s, a, b: read.append(b - a) or frames(s, a, b))
    assert changes_in(views[(np.arange(7000) >= 3456) * 1], window="7000f") == [(3456, "cut")]
    assert sum(read) < 500


def lamp(frames):
    frames[AT:] *= np.linspace(0.15, 0.6, frames.shape[2], dtype=np.float32)[:, None]


def blackout(frames):
    frames[AT:] *= 0.01


def fade(frames):
    frames *= np.abs(np.linspace(-1, 1, COUNT, dtype=np.float32))[:, None, None, None]


def shake(frames):
    for index, frame in enumerate(frames):
        frame[:] = np.roll(frame, round(5 * np.sin(index / 3)), 0)


def pan(frames):
    for index, frame in enumerate(frames):
        frame[:] = np.roll(frame, 2 * max(0, index - 50), 1)


def cover(frames):
    for index in range(20, 120):
        width = 16 * min(index - 19, 120 - index)
        frames[index, :, :width] = ground(2)[:, :width]


def colour_on_grey(frames):
    infrared(frames)
    frames[AT:, 20:70, 20:80] = BLUE


@pytest.mark.parametrize("event", [lamp, blackout, fade, shake, pan, cover, colour_on_grey])
def test_these_leave_the_view_as_it_is(event):
    scene = Scene(COUNT)
    event(scene.frames)
    assert changes_in(scene) == []


@needs_footage
@pytest.mark.parametrize("name", ["hard/Foliage", "scenes/Board", "scenes/LightSwitch"])
def test_real_covers_and_lamps_leave_the_view_as_it_is(name):
    assert changes_in(FOOTAGE / name / "video.mp4") == []


@pytest.mark.parametrize("after", [40, 1])
def test_what_appears_during_a_pause_is_background(tmp_path, after):
    scene = Scene(40 + after).put(np.s_[40:], 100, 5, colour=BLUE)
    scene.truth[:] = False
    rows = np.arange(40 + after)
    clip = timed_clip(tmp_path / "a.mkv", scene.walk(colour=DARK), rows / 25 + 600 * (rows >= 40))
    result = separate(clip, tmp_path)
    assert [(c.frame, c.time, c.kind) for c in result.run.view_changes] == [(40, 601.6, "pause")]
    assert result.f(scene.truth) > 0.97
    assert any("too few frames" in text for text in result.run.warnings) == (after == 1)


@pytest.mark.parametrize("burst", [1, 3])
def test_a_time_lapse_has_no_pauses(tmp_path, burst):
    gaps = np.random.default_rng(0).lognormal(6, 1.5, 60)
    seconds = np.cumsum(np.where(np.arange(60) % burst, 0.4, gaps))
    clip = timed_clip(tmp_path / "a.mkv", Scene(60), seconds - seconds[0])
    windows = plan_windows(open_input(clip, make_options()), Fraction(300))
    assert not any(window.pause for window in windows)
    assert min(window.last - window.first for window in windows) >= 15

import numpy as np
import pytest

from bgsub.analysis.frame_difference import mark_changed
from bgsub.analysis.objects import Blob, find_objects
from tests.analysis.helpers import Stage

CAR = {"axes": (20, 9)}


def assert_events(found, expected, tolerance=0.2):
    assert len(found) == len(expected), found
    np.testing.assert_allclose(found, expected, atol=tolerance + 1e-6)


@pytest.mark.parametrize("rough", [False, True])
def test_a_parked_car_is_at_rest_whatever_the_light_and_its_outline_do(tmp_path, rough):
    stage = Stage(350)
    stage.move(25, 75, (-18, 60), (80, 60), **CAR)
    stage.move(75, 275, (80, 60), (80, 60), **CAR)
    stage.move(275, 325, (80, 60), (178, 60), **CAR)
    stage.frames[125:] *= 1.4
    stage.frames[160:] *= np.linspace(1, 0.6, 20).take(range(190), mode="clip")[:, None, None]
    stage.light(np.s_[210:240], np.s_[40:100, 85:140], 1.6)
    if rough:
        stage.roughen()
    assert_events(stage.events(tmp_path), [(1, 3), (11, 13)])


def test_light_that_switches_fades_or_flickers_in_place_is_no_event(tmp_path):
    stage = Stage(200)
    stage.light(np.s_[20:], np.s_[10:50, 10:60], 1.7)
    stage.light(np.s_[40::3], np.s_[80:100, 20:40], 1.7)
    for index in range(60, 200):
        reach = min(25, (index - 55) // 2)
        pool = np.s_[60 - reach : 60 + reach, 120 - reach : 120 + reach]
        stage.light(index, pool, 1 + reach / 30)
    stage.roughen()
    assert stage.events(tmp_path) == []


@pytest.mark.parametrize(
    ("rate", "frames", "stop", "axes"),
    [(25, 200, 50, (8, 8)), (25, 20, 150, (1, 1)), (25, 5, 60, (5, 5)), (1, 4, 150, (8, 8))],
    ids=["slow", "tiny", "brief", "time-lapse"],
)
def test_anything_that_travels_is_an_event(tmp_path, rate, frames, stop, axes):
    stage = Stage(frames + 20, rate)
    stage.move(10, 10 + frames, (20, 60), (stop, 60), axes=axes)
    assert_events(stage.events(tmp_path), [(10 / rate, (10 + frames) / rate)], tolerance=0)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [(0.4, 3.2), (5.2, 5.6)]),
        ({"merge_gap": 0.5}, [(0.4, 1.2), (2, 3.2), (5.2, 5.6)]),
        ({"merge_gap": 2}, [(0.4, 5.6)]),
        ({"merge_gap": 0.5, "min_length": 0.8}, [(0.4, 1.2), (2, 3.2)]),
        ({"merge_gap": 2, "min_length": 1.3}, []),
    ],
)
def test_brief_objects_are_dropped_before_events_are_merged(tmp_path, settings, expected):
    stage = Stage(150)
    for first, end in ((10, 30), (50, 80), (130, 140)):
        stage.move(first, end, (20, 60), (70, 60))
    assert_events(stage.events(tmp_path, **settings), expected, tolerance=0)


def test_an_event_does_not_span_a_pause_in_the_recording(tmp_path):
    stage = Stage(60)
    stage.move(0, 60, (10, 60), (150, 60))
    stage.times[30:] = [time + 3600 for time in stage.times[30:]]
    assert_events(stage.events(tmp_path), [(0, 1.2), (3601.2, 3602.4)], tolerance=0)


@pytest.mark.parametrize("shift", [0, 4])
def test_a_thing_that_differs_only_in_colour_is_seen_to_move(shift):
    def picture(left):
        mask, chroma = np.zeros((64, 64), np.uint8), np.full((32, 32), 128, np.uint8)
        mask[20:40, left : left + 20], chroma[10:20, left // 2 : left // 2 + 10] = 255, 170
        return (np.full_like(mask, 100), chroma, chroma), mask

    table, _ = find_objects(picture(20)[1])
    mark_changed(table, *picture(20), *picture(20 - shift))
    assert Blob(*table[0]).changed == bool(shift)


def test_a_walk_is_one_event_though_the_recorder_repeats_each_picture(tmp_path):
    stage = Stage(200)
    for index in range(25, 175):
        stage.put(index, 10 + 25 * (index // 25 - 1), 60)
    assert_events(stage.events(tmp_path, merge_gap=0.5), [(1, 6.2)])


@pytest.mark.parametrize(
    ("rate", "axes", "times"), [(25, (20, 9), (0.8, 1.2)), (5, (3, 3), (1, 1.2))]
)
def test_what_crosses_a_narrow_strip_is_an_event_there(tmp_path, rate, axes, times):
    stage = Stage(3 * rate, rate)
    stage.watched = np.zeros_like(stage.masks[0])
    stage.watched[40:80, 78:82] = 255
    for index in range(2 * rate):
        stage.put(index, -10 + 100 * index / rate, 60, axes)
        stage.put(index + rate, -10 + 100 * index / rate, 105, axes)  # beside the strip
    assert_events(stage.events(tmp_path, merge_gap=0), [times], tolerance=0.13)


def test_a_visitor_that_comes_between_stills_and_stays_put_is_an_event(tmp_path):
    stage = Stage(30, rate=1)
    stage.move(10, 15, (60, 60), (60, 60))
    assert_events(stage.events(tmp_path), [(10, 15)], tolerance=0)


@pytest.mark.parametrize("drops", [2, 8])
def test_rain_is_no_event_and_hides_none(tmp_path, drops):
    stage = Stage(200)
    for index in range(200):
        for x, y in stage.rng.uniform(0, (160, 120), (drops, 2)):
            stage.put(index, x, y, axes=(1, 7), level=240)
    stage.move(75, 125, (-10, 60), (170, 60), axes=(8, 16))
    assert_events(stage.events(tmp_path), [(3, 5)], tolerance=0.5)


def test_what_swings_about_its_place_is_no_event(tmp_path):
    stage = Stage(200)
    for index in range(200):
        stage.put(index, 80 + 12 * np.sin(index / 5), 30, axes=(2, 28))
    assert stage.events(tmp_path) == []


@pytest.mark.parametrize("begins_whole", [True, False])
@pytest.mark.parametrize("shown", [35, 45, 55])
def test_a_thread_of_which_at_times_only_one_end_shows_is_no_event(tmp_path, shown, begins_whole):
    stage = Stage(250)
    for index in range(250):
        stage.put(index, 80 + 11 * np.sin(index / 4), 60, axes=(2, 50))
        if (index // 60 % 2 == 1) == begins_whole:
            stage.masks[index, shown:] = 0
    assert stage.events(tmp_path) == []


@pytest.mark.parametrize("is_light", [True, False])
def test_a_beam_is_no_event_but_a_bright_object_is(tmp_path, is_light):
    stage = Stage(60)
    for index in range(10, 50):
        pool = np.s_[40:80, 3 * index - 30 : 3 * index + 10]
        stage.light(index, pool, 1.5)
        if not is_light:
            stage.frames[index][pool] = 1.5 * stage.ground[:40, :40]
    assert len(stage.events(tmp_path)) == (0 if is_light else 1)

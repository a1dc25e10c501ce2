"""Measures of paths whose true figures are known."""

from pathlib import Path

import numpy as np
import pytest

from bgsub.analysis.measures import Layout, Point, TrackMeasures
from bgsub.options import make_options
from bgsub.video import PictureFormat


def measured(path, rate=25, times=None, areas=None, **options):
    layout = Layout.of(PictureFormat(320, 240, "gray"), make_options(**options), Path("in.mp4"))
    track = TrackMeasures(layout, rate)
    for frame, place in enumerate(path):
        time = frame / rate if times is None else times[frame]
        track.add(Point(frame, time, complex(place), 300 if areas is None else areas[frame]))
    track.finish()
    return track


def trembling(place, count, sigma=1.0):
    return place + np.random.default_rng(0).normal(0, sigma, (count, 2)) @ (1, 1j)


def crossings(path, line="gate=100,50,100,150"):
    return [(each.frame, each.direction) for each in measured(path, line=line).lines[0].crossings]


@pytest.mark.parametrize("rate", [1, 10, 25, 200])
def test_a_walk_and_a_rest(rate):
    walk = np.linspace(20 + 20j, 260 + 200j, 6 * rate, endpoint=False)  # 300 pixels
    track = measured(np.r_[walk, trembling(260 + 200j, 20 * rate, 0.7)], rate)
    assert track.distance == pytest.approx(300, abs=5)
    assert (track.start, track.end, track.time_in_view) == pytest.approx((0, 26, 26))
    assert track.time_at_rest == pytest.approx(19.5, abs=0.6)
    assert (track.mean_speed, track.top_speed) == pytest.approx((300 / 26, 50), rel=0.05)


def test_jitter_and_a_stray_point_add_no_distance():
    path = trembling(100 + 100j, 2000)
    path[700] += 30
    track = measured(path)
    assert (track.distance, track.top_speed) == (0, 0)


def test_a_circle_and_a_crawl_have_their_lengths():
    circle = 150 + 120j + 30 * np.exp(2j * np.pi * np.arange(501) / 100)
    assert measured(circle).distance == pytest.approx(5 * 60 * np.pi, rel=0.02)
    assert measured(np.linspace(20, 220, 4000)).distance == pytest.approx(200, abs=5)


def test_neither_a_pause_nor_a_jump_out_of_sight_counts_as_speed_or_time_in_view():
    path = np.r_[np.linspace(20, 69, 50), np.full(25, 69), np.linspace(250, 299, 50)]
    times = np.arange(125) / 25 + 3600 * (np.arange(125) >= 100)
    track = measured(path, times=times, areas=[300] * 50 + [0] * 25 + [300] * 50)
    assert (track.time_in_view, track.time_unseen) == pytest.approx((4, 1))
    assert track.top_speed == pytest.approx(track.mean_speed)  # which holds the jump
    assert track.top_speed < 60


def test_trembling_on_the_border_of_a_zone_is_one_entry():
    there = np.linspace(20 + 60j, 150 + 60j, 65, endpoint=False)
    path = np.r_[there, there[::-1], there[:40], trembling(100 + 60j, 200)]
    (zone,) = measured(path, zone="a=100,40,100,40").zones
    assert zone.entries == 2
    assert zone.seconds == pytest.approx(2 + 4, abs=1)


@pytest.mark.parametrize("line", ["gate=100,50,100,150", "gate=100,150,100,50"])
def test_one_that_lingers_on_a_line_crosses_once_each_way(line):
    there = np.r_[np.linspace(20, 100, 40), trembling(100, 200, 2), np.linspace(100, 180, 40)] + 90j
    assert [way for _, way in crossings(np.r_[there, there[::-1]], line)] == ["right", "left"]


def test_what_is_no_crossing():
    near = np.r_[np.linspace(20, 103, 40), np.full(9, 103), np.linspace(103, 20, 40)] + 90j
    assert crossings(near) == []
    assert crossings(np.linspace(20, 180, 40) + 160j) == []  # beyond its end
    assert crossings(trembling(100 + 90j, 101)) == []


def test_a_crossing_between_two_frames_or_as_the_track_ends():
    assert crossings([50 + 10j, 50 + 200j], "a=0,100,320,100") == [(1, "down")]
    assert crossings(50 + 1j * np.arange(140.5, 97, -2), "a=0,100,320,100") == [(21, "up")]

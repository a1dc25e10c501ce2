"""Events and tracks from the whole pipeline, on a long generated recording and on real footage."""

import csv

import cv2
import numpy as np
import pytest

import bgsub
from benchmarks.answers import idf1, read_tracks
from tests.footage import FOOTAGE, marked_points, needs_footage, read_masks
from tests.yard import misses, write_yard

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("one_thread")]

ANIMALS = FOOTAGE / "animals"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def event_frames(folder):
    return [range(int(e["start_frame"]), int(e["end_frame"])) for e in rows(folder / "events.csv")]


def test_ten_minutes_have_exactly_their_events(tmp_path):
    bgsub.separate(write_yard(tmp_path / "yard.mp4", rate=10), tmp_path, outputs="events")
    errors = misses(tmp_path / "events.csv")
    assert errors is not None, (tmp_path / "events.csv").read_text()
    assert errors.max() <= 0.3


@needs_footage
def test_no_event_in_the_lobby_is_only_light(tmp_path):
    # Frames, model-labelled. The lamps go off from about 420, and are on again by 1130.
    someone_walks, nobody = [180, 370, 645, 1000, 1260, 1370], [410, 430, 500, 1130]
    bgsub.separate(FOOTAGE / "clips" / "i2r-lobby-lights.mp4", tmp_path, outputs="events")
    events = event_frames(tmp_path)
    assert all(any(frame in event for event in events) for frame in someone_walks)
    assert all(any(frame in event for frame in [*someone_walks, 1440, 1520]) for event in events)
    assert not any(frame in event for event in events for frame in nobody)


@pytest.fixture(scope="module")
def deer(tmp_path_factory):
    """The result for an infrared clip in which lamps come on."""
    folder = tmp_path_factory.mktemp("deer")
    return bgsub.separate(ANIMALS / "night-deer.mp4", folder, outputs="mask,events").folder


@needs_footage
def test_the_deer_are_in_events(deer):
    events, frames = event_frames(deer), marked_points("night-deer")
    assert frames and all(any(frame in event for event in events) for frame in frames)


@needs_footage
def test_the_deer_are_in_the_masks_and_the_light_is_not(deer):
    points, found, shares = marked_points("night-deer"), [], []
    for index, mask in enumerate(read_masks(deer)):
        found += [mask[place] > 0 for place in points.get(index, [])]
        shares.append(cv2.countNonZero(mask) / mask.size)
    assert found == [True] * 5
    assert np.quantile(shares, 0.98) <= 0.04


@needs_footage
def test_fourteen_fish_keep_their_ids(tmp_path):
    bgsub.separate(ANIMALS / "zebrafish-14.mp4", tmp_path, outputs="tracks", count=14)
    tracks = read_tracks(tmp_path / "tracks.csv")
    assert len(tracks) == 14
    assert idf1(tracks, read_tracks(ANIMALS / "zebrafish-14.csv")) >= 0.9

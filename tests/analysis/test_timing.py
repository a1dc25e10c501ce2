"""Durations are seconds, whatever the rate does elsewhere in the recording."""

from fractions import Fraction

import pytest

from tests.analysis.helpers import Stage


def slowed(count, stated, actual):
    """A file that states one rate, and has another."""
    stage = Stage(count, stated)
    stage.times = [Fraction(index, actual) for index in range(count)]
    return stage


@pytest.mark.parametrize(("stated", "actual"), [(1, 25), (25, 25), (25, 5)])
@pytest.mark.parametrize(("hidden", "ids"), [(0.8, 1), (2.4, 2)])
def test_a_walker_keeps_its_id_while_hidden_for_a_second_but_not_two(
    tmp_path, stated, actual, hidden, ids
):
    stage, gone = slowed(8 * actual, stated, actual), round((4 + hidden) * actual)
    for index in (*range(2 * actual, 4 * actual), *range(gone, 8 * actual)):
        stage.put(index, 20 * index / actual - 20, 60)
    assert len(stage.tracks(tmp_path)) == ids


@pytest.mark.parametrize(("pause", "ids"), [(Fraction(2, 5), 1), (3600, 2)])
def test_a_gap_in_the_recording_is_time_out_of_sight(tmp_path, pause, ids):
    stage = Stage(60)
    stage.times[30:] = [time + pause for time in stage.times[30:]]
    for index in range(60):
        stage.put(index, 15 + 2 * index + 20 * (index >= 30 and ids == 1), 60)
    assert len(stage.tracks(tmp_path)) == ids


@pytest.mark.parametrize("stated", [1, 25, 100])
def test_an_event_ends_when_the_movement_does(tmp_path, stated):
    stage = slowed(100, stated, 25)
    stage.move(20, 50, (20, 60), (110, 60))
    stage.move(50, 70, (110, 60), (110, 60))
    stage.move(90, 100, (20, 20), (80, 20))
    events = stage.events(tmp_path, merge_gap=0.5)
    assert events == [pytest.approx(each, abs=0.05) for each in ((0.8, 2.12), (3.6, 4.0))]

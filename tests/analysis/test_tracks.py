import math
from itertools import permutations

import cv2
import numpy as np
import pytest

from bgsub.analysis.tracking.linking import assign
from tests.analysis.helpers import Stage


def assert_follow(tracks, paths, tolerance=4):
    """Each path has one track from end to end, and there is no other."""
    assert sorted(tracks) == list(range(1, len(paths) + 1))

    def error(track, path):
        return max(
            math.dist(track[index].blob[:2], place) if index in track else math.inf
            for index, place in list(path.items())[3:]
        )

    errors = [[error(track, path) for track in tracks.values()] for path in paths]
    assert np.min(errors, axis=1).max() <= tolerance, errors


@pytest.mark.parametrize("count", [None, 2])
@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("rise", [0, 20, 45], ids=["head on", "glancing", "square"])
def test_ids_last_through_a_crossing(tmp_path, count, rough, rise):
    stage, angle = Stage(60), math.degrees(math.atan2(rise, 60))
    paths = [
        stage.move(0, 60, (20, 60 - rise), (140, 60 + rise), axes=(11, 5), angle=angle),
        stage.move(0, 60, (140, 60 - rise), (20, 60 + rise), axes=(11, 5), angle=-angle),
    ]
    if rough:
        stage.roughen()
    tracks = stage.tracks(tmp_path, count)
    assert_follow(tracks, paths, tolerance=6)
    assert all(track[30].inferred and not track[10].inferred for track in tracks.values())


@pytest.mark.parametrize("count", [None, 2])
def test_animals_that_touch_and_turn_back_keep_their_ids(tmp_path, count):
    stage = Stage(100)
    paths = [
        stage.move(0, 30, (far, 60), (near, 60))
        | stage.move(30, 70, (near, 60), (near, 60))
        | stage.move(70, 100, (near, 60), (far, 60))
        for far, near in ((20, 73), (140, 87))
    ]
    assert_follow(stage.tracks(tmp_path, count), paths)


def test_a_count_splits_animals_that_touch_from_the_start(tmp_path):
    stage = Stage(90)
    paths = [
        stage.move(0, 30, (x, 20), (x, 50)) | stage.move(30, 90, (x, 50), (end, 100))
        for x, end in ((73, 20), (87, 140))
    ]
    assert_follow(stage.tracks(tmp_path, 2), paths)


def test_one_who_leaves_does_not_ride_back_on_one_who_comes_in(tmp_path):
    stage = Stage(90)
    stage.move(0, 50, (120, 45), (-27, 45), axes=(24, 10))
    stage.move(32, 90, (-20, 62), (140, 62), axes=(22, 9))
    first, second = stage.tracks(tmp_path).values()
    assert max(first) < 55 and min(second) > 30 and second[89].blob.x == pytest.approx(139, abs=2)


def test_a_walker_is_not_carried_off_by_a_car_that_comes_in_beside_them(tmp_path):
    stage = Stage(90)
    walk = stage.move(0, 90, (30, 80), (10, 80), axes=(4, 9))
    stage.move(30, 70, (-24, 64), (184, 64), axes=(26, 11))
    walker, _ = stage.tracks(tmp_path).values()
    assert_follow({1: walker}, [walk], tolerance=20)


def test_a_gap_is_filled_and_marked_but_nothing_follows_the_last_sighting(tmp_path):
    stage = Stage(130)
    path = stage.move(10, 70, (20, 60), (140, 60))
    stage.masks[30:50] = 0
    tracks = stage.tracks(tmp_path)
    assert_follow(tracks, [path], tolerance=1)
    assert list(tracks[1]) == list(path)
    assert [index for index, at in tracks[1].items() if at.inferred] == list(range(30, 50))


@pytest.mark.parametrize("count", [None, 1])
def test_light_and_specks_get_no_id(tmp_path, count):
    stage = Stage(400)
    stage.light(np.s_[5:], np.s_[90:106, 20:36], 1.7)
    path = stage.move(200, 400, (20, 30), (140, 60))
    stage.roughen()
    assert_follow(stage.tracks(tmp_path, count), [path])


def test_a_counted_animal_keeps_its_id_through_a_long_absence_beside_its_reflection(tmp_path):
    stage = Stage(450)
    first = stage.move(0, 50, (20, 30), (100, 30))
    stage.move(0, 100, (20, 100), (140, 100), axes=(3, 3))
    second = stage.move(400, 450, (140, 90), (40, 90))
    tracks = stage.tracks(tmp_path, 1)
    assert_follow(tracks, [first | dict.fromkeys(range(50, 400), (100, 30)) | second], tolerance=1)
    assert tracks[1][200].inferred and not tracks[1][200].blob.area


def test_a_counted_animal_that_never_moves_has_a_track(tmp_path):
    stage = Stage(60)
    paths = [stage.move(0, 60, (20, 30), (20, 30)), stage.move(0, 60, (20, 90), (140, 90))]
    assert_follow(stage.tracks(tmp_path, 2), paths, tolerance=1)


def test_there_are_never_more_ids_than_the_count(tmp_path):
    stage = Stage(120)
    for lane in range(5):
        stage.move(10 * lane, 60 + 15 * lane, (10, 12 + 24 * lane), (150, 12 + 24 * lane))
    assert len(stage.tracks(tmp_path)) == 5
    assert sorted(stage.tracks(tmp_path, 3)) == [1, 2, 3]


@pytest.mark.parametrize("seed", range(12))
def test_assignment_is_the_cheapest(seed):
    costs = np.random.default_rng(seed).random((3, 4))
    best = min(costs[range(3), columns].sum() for columns in permutations(range(4), 3))
    for each in costs, costs.T:
        assert sum(each[pair] for pair in assign(each)) == pytest.approx(best)


@pytest.mark.parametrize("count", [None, 1])
def test_the_point_is_on_the_body_and_not_on_its_tether(tmp_path, count):
    stage = Stage(50)
    path = stage.move(0, 50, (30, 100), (130, 90), axes=(14, 8))
    for index, (x, y) in path.items():
        cv2.line(stage.masks[index], (80, 0), (round(x), round(y)), 255, 2)
    assert_follow(stage.tracks(tmp_path, count), [path], tolerance=2)


def test_an_id_goes_to_the_animal_and_not_to_its_paler_mirror_image(tmp_path):
    stage = Stage(90)
    paths = []
    for side, level in ((-1, 75), (1, 30)):
        legs = (
            (0, 45, (20, 60 + 40 * side), (80, 60 + 6 * side)),
            (45, 90, (80, 60 + 6 * side), (140, 60 + 40 * side)),
        )
        paths.append(stage.move(*legs[0], level=level) | stage.move(*legs[1], level=level))
    stage.masks[:3, 60:] = 0  # so that the image is found first
    assert_follow(stage.tracks(tmp_path, 1), paths[1:])


def test_a_sleeper_keeps_its_id_while_a_neighbour_wakes_and_leaves_a_ghost(tmp_path):
    stage = Stage(150)
    sleeper = stage.move(0, 40, (20, 30), (80, 30)) | dict.fromkeys(range(40, 150), (80, 30))
    waker = stage.move(100, 150, (80, 75), (140, 75))
    stage.move(112, 150, (72, 75), (66, 75), level=230)
    assert_follow(stage.tracks(tmp_path, 4), [sleeper, waker])


def test_an_id_passes_from_a_piece_to_the_animal_that_comes_out_beside_it(tmp_path):
    stage = Stage(100)
    stage.move(0, 100, (20, 20), (140, 20))
    stage.move(0, 100, (20, 50), (140, 50))
    stage.move(0, 60, (20, 104), (92, 104), axes=(7, 4))
    animal = stage.move(40, 100, (68, 88), (140, 88))
    tracks = stage.tracks(tmp_path, 4)
    assert len(tracks) == 3
    assert any(abs(each[99].blob.position - complex(*animal[99])) < 2 for each in tracks.values())


def test_steps_of_several_lengths_are_followed(tmp_path):
    stage = Stage(40)
    paths = [
        {
            index: centre + 12 * np.array([np.cos(turn), np.sin(turn)])
            for index, turn in enumerate(np.cumsum(stage.rng.choice([-1.6, 1.6], 40)))
        }
        for centre in ((25, 25), (135, 25), (80, 95))
    ]
    for path in paths:
        for index, (x, y) in path.items():
            stage.put(index, x, y, axes=(2, 2))
    assert_follow(stage.tracks(tmp_path, 3), paths, tolerance=1)


def huddle(stage, looks):
    """Two animals meet thrice and lie on each other. They part as they came, or the other way."""
    paths, sides = [{}, {}], [-1, 1]
    for first, changes in ((0, True), (90, False), (180, True)):
        later = sides[::-1] if changes else sides
        for path, before, after, look in zip(paths, sides, later, looks, strict=True):
            path |= stage.move(first, first + 25, (80 + 50 * before, 60), (80, 60), **look)
            stage.move(first + 25, first + 65, (80, 60), (80, 60), **look)
            path |= stage.move(first + 65, first + 90, (80, 60), (80 + 50 * after, 60), **look)
        sides = later
    return [
        {index: place for index, place in path.items() if abs(place[0] - 80) > 20} for path in paths
    ]


@pytest.mark.parametrize("other", [{"axes": (10, 10)}, {"level": 65}], ids=["larger", "paler"])
def test_unequal_animals_keep_their_ids_through_long_contacts(tmp_path, other):
    stage = Stage(270)
    paths = huddle(stage, [{}, other])
    assert_follow(stage.tracks(tmp_path, 2), paths)
    assert stage.doubtful_contacts == []


def test_the_contacts_of_equal_animals_are_listed_as_doubtful(tmp_path):
    stage = Stage(270)
    huddle(stage, [{}, {}])
    stage.tracks(tmp_path, 2)
    assert [contact.ids for contact in stage.doubtful_contacts] == [(1, 2)] * 3
    for contact, start in zip(stage.doubtful_contacts, (1, 4.6, 8.2), strict=True):
        assert contact[:2] == pytest.approx((start, start + 1.6), abs=0.3)


def test_two_that_come_in_as_one_both_get_the_whole_way(tmp_path):
    stage = Stage(70)
    paths = [
        stage.move(0, 35, (10, 60 + 7 * side), (80, 60 + 7 * side))
        | stage.move(35, 70, (80, 60 + 7 * side), (150, 60 + 40 * side))
        for side in (-1, 1)
    ]
    assert_follow(stage.tracks(tmp_path), paths, tolerance=14)


def test_a_thin_ring_is_its_own_body(tmp_path):
    stage = Stage(30)
    path = stage.move(0, 30, (40, 60), (120, 60), axes=(25, 25))
    for index, (x, y) in path.items():
        cv2.circle(stage.masks[index], (round(x), round(y)), 22, 0, cv2.FILLED)
    assert_follow(stage.tracks(tmp_path), [path], tolerance=5)

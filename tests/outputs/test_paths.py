import numpy as np

from bgsub.outputs.reports.paths import read_tracks
from bgsub.outputs.reports.tables import write_csv


def read(tmp_path, rows, ids=1):
    write_csv(tmp_path / "tracks.csv", ("frame", "time", "id", "x", "y", "area"), rows)
    return read_tracks(tmp_path / "tracks.csv", ids)


def test_an_id_out_of_view_is_not_counted_and_its_way_is_not_drawn(tmp_path):
    places = [(0, 25), (9, 25), (9, 0), (200, 25), (209, 25)]
    rows = [(frame, frame / 10, 1, x, 5, area) for frame, (x, area) in enumerate(places)]
    tracks, most_at_once = read(tmp_path, sorted([*rows, (2, 0.2, 2, 50, 50, 25)]))
    assert most_at_once == 1
    assert tracks[1].strokes == [[(0, 5), (9, 5)], [(200, 5), (209, 5)]]
    assert (tracks[1].start, tracks[1].end) == (0, 0.4)


def test_a_long_path_keeps_its_extent_in_few_points(tmp_path):
    walk = np.random.default_rng(0).normal(0, 3, (5000, 2)).cumsum(axis=0).round()
    rows = [(frame, frame, 1, x, y, 25) for frame, (x, y) in enumerate(walk.tolist())]
    (stroke,) = read(tmp_path, rows, ids=1000)[0][1].strokes
    assert 20 < len(stroke) <= 200
    np.testing.assert_allclose(np.ptp(stroke, axis=0), np.ptp(walk, axis=0), rtol=0.15)

from pathlib import Path

import cv2
import numpy as np
import pytest

from bgsub.analysis.detection_log import read_records, read_visits
from bgsub.analysis.objects import Blob, find_objects, paint, runs_of
from bgsub.errors import InputError

LOGS = [Path(__file__).parents[1] / "fixtures" / f"spool-v{version}.npz" for version in (1, 2)]


@pytest.mark.parametrize("seed", range(12))
def test_objects_are_those_of_opencv(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 60), rng.integers(1, 200)
    mask = np.uint8(255) * (rng.random(shape) < (0, 0.002, 0.1, 0.45, 0.7, 1)[seed % 6])
    table, runs = find_objects(mask)
    count, labels, boxes, centroids = cv2.connectedComponentsWithStats(mask, connectivity=8)
    assert len(table) == count - 1
    np.testing.assert_array_equal(paint(runs, shape), mask)
    for blob in map(Blob._make, table):
        own = paint(runs_of(blob, runs), shape) > 0
        (label,) = np.unique(labels[own])
        np.testing.assert_allclose(blob[:7], [*centroids[label], *boxes[label]])
        (yy, xy), (_, xx) = np.cov(np.nonzero(own), bias=True)
        np.testing.assert_allclose((blob.xx, blob.xy, blob.yy), (xx, xy, yy), atol=1e-7)


@pytest.mark.parametrize("detection_log", LOGS, ids=lambda path: path.stem)
def test_a_stored_spool_keeps_its_meaning(detection_log):
    empty, busy = read_records([detection_log])
    assert (empty.frame, empty.time, empty.blobs) == (7, 0.28, [])
    assert busy.blobs == [Blob(3.5, 2.5, 2, 2, 4, 2, 8, 1.25, 0, 0.25, 0, 2, changed=1)]
    assert busy.runs.tolist() == [[2, 2, 6], [3, 2, 6]]
    np.testing.assert_array_equal(
        read_visits([detection_log] * 2, (8, 10)), 2 * (paint(busy.runs, (8, 10)) > 0)
    )


def test_a_spool_that_was_cut_short_is_refused(tmp_path):
    (tmp_path / "cut.npz").write_bytes(LOGS[-1].read_bytes()[:-30])
    with pytest.raises(InputError, match="unfinished"):
        list(read_records([tmp_path / "cut.npz"]))


def test_a_stored_log_with_appearances_and_unclipped_objects_keeps_its_meaning():
    (record,) = read_records([LOGS[0].with_name("spool-v3.npz")])
    looks = {"changed": 1, "light": -1, "contrast_y": -60}
    assert record.blobs == [
        pytest.approx(Blob(2.5, 2.5, 2, 2, 2, 2, 4, 0.25, 0, 0.25, 0, 2, **looks))
    ]
    assert [(blob.area, blob.watched) for blob in record.unclipped] == [(8, 1), (1, 0)]

import subprocess
import sys
import threading

import numpy as np
import pytest

from bgsub.learning import early, learner
from bgsub.learning.opening import open_for_jobs
from bgsub.options import make_options
from tests.cli.helpers import bgsub, small_clip
from tests.clips import read_clip


def test_an_input_is_opened_and_sampled_without_numba():
    code = "import sys, bgsub.cli.app, bgsub.learning.early; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_command_learns_the_same_from_a_sample_that_it_began_early(tmp_path, monkeypatch, jobs):
    clip = small_clip(tmp_path / "in.mp4")

    def masks(name):
        flags = "--threads", 2, "--jobs", jobs
        assert bgsub("separate", clip, "-o", tmp_path / name, *flags).status == 0
        return read_clip(tmp_path / name / "mask.mkv", "gray")

    late = masks("late")
    monkeypatch.setattr(early, "MOST_KEPT", 0)
    monkeypatch.delattr(learner, "gather")  # so that no other sample can be read
    np.testing.assert_array_equal(masks("early"), late)
    assert late.any()


@pytest.mark.parametrize(
    ("changes", "begins"), [({}, True), ({"window": "8f"}, False), ({"plain": True}, False)]
)
def test_only_a_single_windows_sample_is_begun_and_no_thread_outlives_it(
    tmp_path, monkeypatch, changes, begins
):
    monkeypatch.setattr(early, "MOST_KEPT", 0)
    options, before = make_options(threads=2, **changes), set(threading.enumerate())
    opened = open_for_jobs(small_clip(tmp_path / "in.mp4"), options)
    with early.sampling_early(opened, options) as opened:
        assert bool(opened.samples) == begins
    assert set(threading.enumerate()) <= before

import subprocess
import sys

import numpy as np

from bgsub.learning import opening
from bgsub.video import Source
from tests.cli.helpers import bgsub, small_clip
from tests.clips import read_clip


def test_an_input_opens_without_numba():
    code = "import sys, bgsub.cli.app, bgsub.learning.opening; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_command_learns_the_same_from_a_sample_that_it_began_early(tmp_path, monkeypatch):
    clip = small_clip(tmp_path / "in.mp4")

    def masks(name):
        assert bgsub("separate", clip, "-o", tmp_path / name, "--threads", 2).status == 0
        return read_clip(tmp_path / name / "mask.mkv", "gray")

    late = masks("late")
    monkeypatch.setattr(opening, "MOST_KEPT", 0)
    monkeypatch.delattr(Source, "_sample")  # so that no other sample can be read
    np.testing.assert_array_equal(masks("early"), late)
    assert late.any()

"""The committed sample clip is what its script draws, and is as hard as it claims to be."""

from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from sample_data import make_clip
from tests.clips import read_clip

SAMPLE = Path(make_clip.__file__).parent


@pytest.fixture(scope="module")
def truth():
    return read_clip(SAMPLE / "truth.mkv", "gray")


@pytest.fixture(scope="module")
def clip():
    return read_clip(SAMPLE / "clip.mp4")


def test_the_files_are_small_and_match_frame_for_frame(clip, truth):
    assert sum((SAMPLE / name).stat().st_size for name in ("clip.mp4", "truth.mkv")) < 1_000_000
    assert clip.shape[:3] == truth.shape == (make_clip.FRAMES, make_clip.HEIGHT, make_clip.WIDTH)
    assert np.isin(truth[::10], (0, 255)).all()


def test_the_script_draws_the_committed_frames(clip, truth):
    for index, (picture, mask) in enumerate(islice(make_clip.render(), 12)):
        assert np.abs(clip[index].astype(int) - picture).mean() < 6  # noise and compression
        # OpenCV's releases may differ by a pixel along an outline.
        assert (truth[index] != mask).sum() < 0.02 * np.count_nonzero(mask)


def test_something_pauses_and_the_light_drifts(clip, truth):
    assert truth[60:110].all(axis=0).sum() > 1000
    assert not truth.all(axis=0).any()
    empty = ~truth.any(axis=0)
    brightness = [frame[empty].mean() for frame in clip[::10]]
    assert max(brightness) > 1.1 * min(brightness)

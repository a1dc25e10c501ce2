import signal
import subprocess
import sys
import threading
from contextlib import closing
from fractions import Fraction

import numpy as np
import pytest

from bgsub.errors import InputError, UsageError
from bgsub.runtime.cores import limit_threads
from bgsub.runtime.threads import read_ahead
from bgsub.video import PictureFormat, open_source
from tests.clips import moving_scene, write_clip
from tests.video.helpers import difference, pictures


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("clip") / "a.mp4", moving_scene(40)[0])


@pytest.mark.parametrize(
    ("options", "indices"),
    [
        ({"start": 5, "end": 9}, range(5, 9)),
        ({"start": Fraction(1)}, range(25, 40)),
        ({"start": 3, "end": Fraction(1, 2), "every": 4}, range(3, 13, 4)),
        ({"start": Fraction(1, 10), "end": 1000, "every": 10}, range(3, 40, 10)),
    ],
)
def test_a_selection_keeps_true_indices_and_times(clip, options, indices):
    source = open_source(clip, **options)
    found = [(frame.index, frame.time, source.number(frame)) for frame in source.frames()]
    assert found == [(index, Fraction(index, 25), index + 1) for index in indices]
    assert (source.count_hint, source.rate) == (len(indices), Fraction(25, indices.step))


@pytest.mark.parametrize(
    "options", [{"every": 0}, {"scale": 0}, {"fps": -1}, {"start": -1}, {"start": 5, "end": 5}]
)
def test_bad_selections(clip, options):
    with pytest.raises(UsageError):
        open_source(clip, **options)


def test_a_start_beyond_the_end(clip):
    with pytest.raises(InputError, match="no frame lies"):
        list(open_source(clip, start=40).frames())


def test_scale_and_gray(clip):
    luma = np.stack([frame.planes[0] for frame in open_source(clip).frames()])
    halved = luma.reshape(40, 32, 2, 48, 2).mean(axis=(2, 4))
    small = np.stack([frame.planes for frame in open_source(clip, scale=0.5, gray=True).frames()])
    assert difference(small[:, 0], halved).max() <= 1 and small.shape[1] == 1
    assert pictures(open_source(clip, scale=0.3)).shape == (40, 19, 29, 3)


def test_two_passes_at_once_give_the_same_views_of_the_decoders_memory(clip):
    source = open_source(clip)
    for first, second in zip(source.frames(), source.frames(), strict=True):
        assert all(map(np.array_equal, first.planes, second.planes))
        assert not any(plane.flags.owndata for plane in first.planes)


@pytest.mark.usefixtures("either_way")
def test_closing_stops_a_producer_that_is_only_a_few_items_ahead():
    made = []

    def produce(stop):
        while True:
            made.append(None)
            yield len(made)

    items = read_ahead(produce, 4)
    assert [next(items), next(items)] == [1, 2]
    items.close()
    assert len(made) <= 7


def test_a_head_start_is_made_during_the_first_pause_only():
    made, full = [], threading.Event()

    def produce(stop):
        for item in range(100):
            made.append(item)
            if item == 30:
                full.set()
            yield item

    with limit_threads(2), closing(read_ahead(produce, 2, head_start=30)) as items:
        assert next(items) == 0 and full.wait(30)
        leads = [len(made) - item for item in items]
    assert max(leads[:30]) <= 32 and max(leads[30:]) <= 4


def test_frames_that_are_decoded_early_are_the_same(clip):
    source = open_source(clip, scale=0.5)
    with limit_threads(2):
        early = list(source.frames(spare=100 * source.format.bytes))
    for ours, theirs in zip(early, source.frames(), strict=True):
        assert ours.index == theirs.index and all(map(np.array_equal, ours.planes, theirs.planes))


def test_queues_are_shorter_for_large_frames():
    assert PictureFormat(3840, 2160).queue_length == 2 < PictureFormat(1280, 720).queue_length


@pytest.mark.parametrize("ending", ["pass", "signal.raise_signal(signal.SIGINT)"])
def test_python_exits_with_a_pass_left_open(clip, ending):
    script = (
        "import signal, sys; from bgsub.video import open_source\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "frames = open_source(sys.argv[1]).frames(); next(frames)\n"
        "assert not {'PIL', 'tifffile'} & set(sys.modules)\n" + ending
    )
    done = subprocess.run([sys.executable, "-c", script, clip], timeout=60, capture_output=True)
    assert done.returncode == (0 if ending == "pass" else -signal.SIGINT), done.stderr

"""How many jobs share a recording, and where it is divided."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bgsub.learning.budget import memory_needed
from bgsub.options import Options
from bgsub.runtime.cores import share_cores
from bgsub.runtime.progress import Progress
from bgsub.settings import memory_settings
from bgsub.video import PictureFormat, Source

# Roughly what separating costs on one core, in seconds. A busy scene takes twice that.
_PER_FRAME, _PER_PIXEL = 1e-3, 6e-9
_WORTH_A_JOB = 4.0  # seconds of work; for less, threads in one job cost less than a start
_WORTH_THREADS = 2.0  # seconds of work in the last segment
_LONGEST = 8.0  # seconds of work in a segment, and so the most that a kill loses of each job
_SHORTEST = 0.5  # seconds of work: at the end, a job may wait for one such segment of another
_FEWEST_SEGMENTS = 8  # however short the input is, or however far apart its I-frames are
_FEWEST_FRAMES = 16


class Segment(NamedTuple):
    """Rows of the list of selected frames, the stop excluded."""

    start: int
    stop: int


def count_jobs(source: Source, options: Options, asked: int | None, progress: Progress) -> int:
    """How many processes on this machine share the input. By default, as many as make it faster."""
    timeline = source.timeline()
    if asked == 1:
        return 1
    if timeline is None or not source.files:
        if asked:
            cause = "cannot be sought" if source.files else "is in this process's memory"
            progress.note(f"{source.path} {cause}, so one job does it all")
        return 1
    alone = replace(memory_settings(options), threads=1, plain=False)
    needed = memory_needed(source.format, None, alone)
    fitting = max(1, options.max_memory // needed)
    if options.plain:  # its fit may take the whole budget
        fitting = 1
    if asked:
        if fitting < asked:
            advice = "--plain" if options.plain else f"--max-memory, at {needed >> 20} MiB each,"
            progress.note(f"{advice} leaves room for {fitting} of the {asked} jobs")
        return min(asked, fitting, max(1, len(timeline) // _FEWEST_FRAMES))
    worthwhile = int(len(timeline) * _seconds_per_frame(source.format) / _WORTH_A_JOB)
    groups = len(np.unique(timeline.keys))
    return max(1, min(share_cores(), fitting, worthwhile, groups // 2))


def divide(
    keys: np.ndarray, done: Sequence[Segment], format: PictureFormat, jobs: int, lead: int
) -> Iterator[Segment]:
    """Segments for the rows that are not `done`, given the I-frame of each row.

    They shorten towards the end, so that the jobs end together. Each begins `lead` rows after an
    I-frame if one is near, since those rows are decoded too.
    """
    count, cost = len(keys), _seconds_per_frame(format)
    entries = np.flatnonzero(np.diff(keys)) + 1
    largest_group = int(np.diff([0, *entries, count]).max())
    longest = max(_LONGEST / cost, largest_group / _FEWEST_SEGMENTS)
    longest = max(_FEWEST_FRAMES, min(longest, count / max(_FEWEST_SEGMENTS, jobs)))
    shortest = max(
        _SHORTEST / cost, _FEWEST_FRAMES, (largest_group + 1) // 2
    )  # to reach an I-frame
    left = count - sum(stop - start for start, stop in done)
    cheap, start = entries + lead, 0
    for end, resume in [*done, (count, count)]:
        while start < end:
            length = int(min(longest, max(shortest, left / (2 * jobs))))
            stop = start + length
            # Entering a group midway decodes its beginning twice, which a longer segment avoids.
            near = cheap[(cheap > start + length // 2) & (cheap <= start + 2 * length)]
            if len(near):
                stop = int(near[np.abs(near - stop).argmin()])
            stop = end if stop + length // 2 > end else stop
            yield Segment(start, stop)
            left, start = left - (stop - start), stop
        start = resume


def is_brief(segment: Segment, format: PictureFormat) -> bool:
    """Whether it is over before more threads, each with memory of its own, would gain anything."""
    return (segment.stop - segment.start) * _seconds_per_frame(format) < _WORTH_THREADS


def models_for(middles: Sequence[int], first: int, last: int) -> range:
    """Which windows or spans, known by their middle frames, serve the frames `first` to `last`."""
    begin, end = np.searchsorted(middles, (first, last))
    return range(max(0, int(begin) - 1), min(len(middles), int(end) + 1))


def _seconds_per_frame(format: PictureFormat) -> float:
    return _PER_FRAME + _PER_PIXEL * format.width * format.height

"""The two tasks of a job, in whichever process: learn a window, and separate a segment."""

import hashlib
import os
import pickle
import time
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bgsub.analysis.frame_difference import MOST_FRAMES
from bgsub.errors import OutputError
from bgsub.learning.learner import Learner
from bgsub.model.file import read_model, write_model
from bgsub.model.model import Model, Span
from bgsub.outputs.frames.panorama import save_piece
from bgsub.outputs.target import SegmentFolder, Target
from bgsub.pipeline.checkpoint import SegmentRecord, Store, StoredSpan, TaskRecord, WindowRecord
from bgsub.pipeline.plan import Segment, models_for
from bgsub.pipeline.segment import NoFrames, ShortLead, separate_range
from bgsub.runtime.computing import computing, release_freed_memory
from bgsub.runtime.progress import Progress
from bgsub.separation.stream import REACH, MaskSettings
from bgsub.separation.unreliable import UnreliableIntervals
from bgsub.video import Frame

_ASK_EVERY = 256  # frames, whether the run that gave a worker its task is still there


class Learn(NamedTuple):
    window: int


class Separate(NamedTuple):
    segment: Segment
    windows: tuple[WindowRecord, ...]  # whose models it needs


Task = Learn | Separate


@dataclass
class Work:
    """All that the tasks of one run have in common."""

    store: Store
    target: Target  # whose folder each segment replaces with its own
    learner: Learner
    settings: MaskSettings
    indices: np.ndarray  # of the selected frames
    _models: dict[Path, Model] = field(default_factory=dict)  # the last two that were used
    _has_learned: bool = False  # in its last task

    @property
    def lead(self) -> int:
        """The frames before a segment on which its masks and its objects' changes depend."""
        return REACH + (MOST_FRAMES if self.target.needs_changes else 0)

    def reach(self, segment: Segment) -> tuple[int, int]:
        """The first and the last frame that are read for a segment."""
        rows = max(0, segment.start - self.lead), min(segment.stop + REACH, len(self.indices)) - 1
        return int(self.indices[rows[0]]), int(self.indices[rows[1]])

    def do(self, task: Task, progress: Progress) -> TaskRecord:
        """Put a task's files in the store. `progress` advances by the frames that are separated."""
        began = time.perf_counter()
        record: TaskRecord
        if isinstance(task, Learn):
            self._models.clear()
        if self._has_learned or isinstance(task, Learn):  # a segment reuses what the last one freed
            release_freed_memory()
        self._has_learned = isinstance(task, Learn)
        with self.store.draft() as draft:
            if isinstance(task, Learn):
                record, place = self._learn(task.window, draft), self.store.window(task.window)
            else:
                record = self._separate(task, draft, progress)
                place = self.store.segment(*task.segment)
            record.seconds = time.perf_counter() - began
            record.notices = self.target.source.notices
            self.store.publish(draft, record, place)
        return record

    def model(self, window: WindowRecord, span: StoredSpan) -> Model:
        path = self.store.window(window.number) / Path(span.file).name
        if (model := self._models.pop(path, None)) is None:
            self._models = dict(list(self._models.items())[-1:])
            model = read_model(path, may_be_mosaic=True)
            if span.solved:
                model = replace(model, solved={at: row for row, at in enumerate(span.solved)})
        self._models[path] = model
        return model

    def _learn(self, number: int, folder: Path) -> WindowRecord:
        spans: list[StoredSpan] = []
        for span, report in self.learner.learn(self.learner.windows[number]):
            write_model(folder / (file := f"model-{len(spans)}.npz"), span.model)
            if span.model.path and "panorama" in self.target.files:
                save_piece(folder, span.model)
            solved = list(span.model.solved) if span.model.solved else None
            spans.append(StoredSpan(file, span.first, span.last, span.ends_shot, solved, report))
            if len(self.learner.windows) == 1:  # its segments come next, and need not read it
                self._models = {self.store.window(number) / file: span.model}
            del span
        return WindowRecord(number, spans)

    def _spans(self, task: Separate) -> Iterator[Span]:
        stored = [(window, span) for window in task.windows for span in window.spans]
        middles = [(span.first + span.last) // 2 for _, span in stored]
        if not stored:
            raise NoFrames
        for row in models_for(middles, *self.reach(task.segment)):
            window, span = stored[row]
            yield Span(self.model(window, span), span.first, span.last, span.ends_shot)

    def _separate(self, task: Separate, folder: Path, progress: Progress) -> SegmentRecord:
        target, (start, stop) = self.target.in_folder(SegmentFolder(folder)), task.segment
        own, context = range(self.indices[start], self.indices[stop - 1] + 1), self.lead
        while True:
            row = max(0, start - context)
            try:
                with closing(self._frames(int(self.indices[row]), task.segment)) as frames:
                    lead, spans = self.lead if row else 0, self._spans(task)
                    record = separate_range(
                        target, self.settings, frames, spans, progress, own, lead
                    )
            except ShortLead:
                context *= 2
            except NoFrames:
                return SegmentRecord(start, stop, 0, 0, UnreliableIntervals(), {})
            else:
                return replace(record, start=start, stop=stop)

    def _frames(self, first: int, segment: Segment) -> Generator[Frame, None, None]:
        """Up to REACH frames after the segment, which lie further on if damage took some."""
        source, last, missing = self.target.source, self.reach(segment)[1], REACH
        with closing(source.frames(first, last)) as frames:
            for frame in frames:
                if frame.index > self.indices[segment.stop - 1]:
                    missing -= 1
                yield frame
        if missing and last < self.indices[-1]:
            with closing(source.frames(last + 1)) as frames:
                yield from islice(frames, missing)


class JobFile(NamedTuple):
    """A `Work` in a file, which each worker reads once. A long input's index is large."""

    path: Path
    digest: str  # it comes with the task, so that only this run's own pickle is ever opened
    folder: Path  # from which relative paths start

    @classmethod
    def of(cls, work: Work) -> "JobFile":
        content, path = pickle.dumps(work), work.store.unfinished()
        path.write_bytes(content)
        return cls(path, hashlib.sha256(content).hexdigest(), Path.cwd())


def prepare(job_file: JobFile, _progress: Progress) -> None:
    """In a worker: get ready, so that no task waits for this."""
    _unpack(job_file)


def do_task(job_file: JobFile, task: Task, threads: int, progress: Progress) -> TaskRecord:
    """In a worker."""
    with suppress(OSError):  # which matters only to relative paths, and those have been checked
        os.chdir(job_file.folder)
    with computing(threads, progress):
        return _unpack(job_file).do(task, _WhileWanted(job_file.path, progress))


@lru_cache(maxsize=1)
def _unpack(job_file: JobFile) -> Work:
    content = job_file.path.read_bytes()
    if hashlib.sha256(content).hexdigest() != job_file.digest:
        raise OutputError(f"{job_file.path}: was changed while bgsub ran")
    return pickle.loads(content)


class _WhileWanted(Progress):
    """Dask cannot stop a task that has begun, so a task looks whether its run has ended."""

    def __init__(self, marker: Path, progress: Progress) -> None:
        self._marker, self._progress, self._frames = marker, progress, 0

    def advance(self, count: int = 1) -> None:
        self._frames += count
        if self._frames % _ASK_EVERY == 0 and not self._marker.exists():
            raise OutputError(f"{self._marker.parent}: the run has ended")
        self._progress.advance(count)

"""Which task comes next. Segments go first, so that few models wait on the disk."""

import threading
from collections import Counter, deque

from bgsub.pipeline.checkpoint import SegmentRecord, TaskRecord, WindowRecord
from bgsub.pipeline.plan import Segment, divide, models_for
from bgsub.pipeline.tasks import Learn, Separate, Task, Work


class Schedule:
    """What is left of a run, given what is in its store. Any thread may call it."""

    def __init__(self, work: Work, jobs: int) -> None:
        self._store, source = work.store, work.target.source
        self.segments = work.store.finished_segments()
        timeline = source.timeline()
        keys = 0 * work.indices if timeline is None else timeline.keys
        middles = [((each.first or 0) + (each.last or 0)) // 2 for each in work.learner.windows]
        self._waiting = {
            segment: models_for(middles, *work.reach(segment))
            for segment in divide(keys, list(self.segments), source.format, jobs, work.lead)
        }
        self._users = Counter(number for needed in self._waiting.values() for number in needed)
        self._users[len(middles) - 1] += 1  # for the plate
        found = (
            work.store.finished_window(number, with_models=number in self._users)
            for number in range(len(middles))
        )
        self.windows = {record.number: record for record in found if record}
        self._unlearned = deque(n for n in range(len(middles)) if n not in self.windows)
        self._returned: deque[Task] = deque()
        self._running = 0
        self._changed = threading.Condition()
        self._error: BaseException | None = None
        self.seconds = {Learn: 0.0, Separate: 0.0}  # of this run's tasks, added up

    @property
    def is_over(self) -> bool:
        return self.is_handed_out and not self._running

    @property
    def is_handed_out(self) -> bool:
        return not (self._returned or self._waiting or self._unlearned)

    def take(self, *, wait: bool = True) -> Task | None:
        """None if all is done, or without `wait` if nothing can start now."""
        with self._changed:
            while True:
                self.check()
                if (task := self._next()) is not None:
                    self._running += 1
                    return task
                if self.is_over or not wait:
                    return None
                self._changed.wait()

    def finish(self, task: Task, record: TaskRecord) -> None:
        with self._changed:
            self._running -= 1
            self.seconds[type(task)] += record.seconds
            if isinstance(task, Learn):
                assert isinstance(record, WindowRecord)
                self.windows[task.window] = record
            else:
                assert isinstance(record, SegmentRecord)
                self.segments[task.segment] = record
                self._release(task)
            self._changed.notify_all()

    def give_back(self, task: Task) -> None:
        with self._changed:
            self._running -= 1
            self._returned.append(task)
            self._changed.notify_all()

    def fail(self, error: BaseException) -> None:
        """Make `take` and `check` raise the first such error, in every thread."""
        with self._changed:
            self._error = self._error or error
            self._changed.notify_all()

    def check(self) -> None:
        if self._error:
            raise self._error

    def _next(self) -> Task | None:
        if self._returned:
            return self._returned.popleft()
        if (segment := self._ready_segment()) is not None:
            return Separate(
                segment, tuple(map(self.windows.__getitem__, self._waiting.pop(segment)))
            )
        return Learn(self._unlearned.popleft()) if self._unlearned else None

    def _ready_segment(self) -> Segment | None:
        for segment, needed in self._waiting.items():
            if all(number in self.windows for number in needed):
                return segment
            if self._unlearned and needed[-1] >= self._unlearned[0]:
                break
        return None

    def _release(self, task: Separate) -> None:
        for window in task.windows:
            self._users[window.number] -= 1
            following = self.windows.get(window.number + 1)
            # If nothing after it can be decoded, its model is the last.
            if not self._users[window.number] and following and following.spans:
                self._store.drop_models(window)

"""Which task comes next. Segments go first, so that few models wait on the disk."""

from collections import Counter, deque

from bgsub.pipeline.checkpoint import SegmentRecord, TaskRecord, WindowRecord
from bgsub.pipeline.plan import Segment, divide, models_for
from bgsub.pipeline.tasks import Learn, Separate, Task, Work


class Schedule:
    """What is left of a run, given what is in its store."""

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
        self.seconds = {Learn: 0.0, Separate: 0.0}  # of this run's tasks, added up

    @property
    def is_handed_out(self) -> bool:
        return not (self._waiting or self._unlearned)

    def take(self) -> Task | None:
        """None if nothing can start now."""
        if (segment := self._ready_segment()) is not None:
            windows = tuple(self.windows[number] for number in self._waiting.pop(segment))
            return Separate(segment, windows)
        return Learn(self._unlearned.popleft()) if self._unlearned else None

    def finish(self, task: Task, record: TaskRecord) -> None:
        self.seconds[type(task)] += record.seconds
        if isinstance(task, Learn):
            assert isinstance(record, WindowRecord)
            self.windows[task.window] = record
        else:
            assert isinstance(record, SegmentRecord)
            self.segments[task.segment] = record
            self._release(task)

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

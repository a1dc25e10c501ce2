"""Activity, events, clips, tracks and measures, from a run's detection logs."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np

from bgsub.analysis.detection_log import FrameDetections, read_records, read_visits
from bgsub.analysis.events import Event, EventFinder
from bgsub.analysis.motion import Pace, find_search_range
from bgsub.analysis.objects import Blob
from bgsub.analysis.tracking.animals import Animal, typical_animal
from bgsub.analysis.tracking.reidentification import Contact
from bgsub.analysis.tracking.tracks import TrackFinder, detections_by_arena
from bgsub.options import MEASURE_OPTIONS
from bgsub.outputs.frames.stills import write_heatmap
from bgsub.outputs.reports import track_formats, tracks
from bgsub.outputs.reports.activity import Profile, open_activity
from bgsub.outputs.reports.events import clock, write_clips, write_events, write_thumbnails
from bgsub.outputs.reports.measures import Table, write_measures
from bgsub.outputs.store.names import TRACK_FILES, output_files
from bgsub.outputs.target import Target
from bgsub.runtime.progress import Progress
from bgsub.settings import watched
from bgsub.video import Planes

_MOST_OBJECTS = 1000  # that are followed in a frame; the cost grows with their square
_SURVEY_STRIDE = 5  # frames, of those that show what the animals look like

Consume = Callable[[FrameDetections], None]


@dataclass
class Analytics:
    """What was written, and what the report shows of it."""

    profile: Profile
    files: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    scene: np.ndarray | None = None  # the plate in RGB, for viewing
    events: list[Event] = field(default_factory=list)
    ids: int = 0
    doubtful_contacts: list[Contact] = field(default_factory=list)  # in order of their starts
    measures: Table | None = None
    crossings: Table | None = None  # None unless there are lines


def write_analytics(
    target: Target, logs: Sequence[Path], plate: Callable[[], Planes], progress: Progress
) -> Analytics:
    """Stage whichever of these outputs are asked for. `logs` cover the run's frames in order."""
    wanted, format = target.files, target.source.format
    analytics = Analytics(Profile(target.source.rate))
    for output, names in (("tracks", ("count", "arena")), ("measures", MEASURE_OPTIONS)):
        analytics.warnings += [
            f"{name.replace('_', '-')} has no effect unless {output} is among the outputs"
            for name in names
            if getattr(target.options, name) and output not in output_files(target.options)
        ]
    if not logs:
        return analytics
    if "activity" in wanted or "tracks" in wanted:
        analytics.scene = target.stretch.rgb(plate())
    _read_logs(target, logs, analytics, progress)

    if "activity" in wanted and analytics.scene is not None and not target.camera_travels:
        visits = read_visits(logs, (format.height, format.width))
        write_heatmap(target.folder.stage(wanted["activity"][1]), visits, analytics.scene)
    if "events" in wanted:
        write_events(target, analytics.events)
    folders = {o: target.folder.stage(wanted[o][-1]) for o in ("clips", "report") if o in wanted}
    for folder in folders.values():
        folder.mkdir()
    if folders:
        write_thumbnails(target, analytics.events, list(folders.values()))
    if "clips" in wanted:
        write_clips(target, analytics.events, folders["clips"], progress)

    if "measures" in wanted:
        table, rate = target.folder.stage(wanted["tracks"][0]), float(target.source.rate)
        analytics.measures, analytics.crossings = write_measures(
            table, rate, target.layout(), target.folder.stage
        )

    written = ["activity", "events", "clips", "tracks", "measures"]
    if "tracks" in wanted:
        written.append("overlay")
    analytics.files = {output: list(wanted[output]) for output in written if output in wanted}
    _convert_tracks(target, logs, analytics)
    return analytics


def _read_logs(
    target: Target, logs: Sequence[Path], analytics: Analytics, progress: Progress
) -> None:
    source, wanted = target.source, target.files
    pace = Pace(float(source.rate), source.format.width, source.format.height)
    if target.needs_changes:
        search_range = find_search_range(read_records(logs, shapes=False), pace.diagonal)
        pace = replace(pace, search_range=search_range)
    with ExitStack() as stack:
        counters, followers = [], []
        if "activity" in wanted:
            counters.append(stack.enter_context(open_activity(target, analytics.profile)))
        if "events" in wanted or "clips" in wanted:
            followers.append(stack.enter_context(_find_events(target, pace, analytics)))
        if "tracks" in wanted:
            followers.append(stack.enter_context(_track(target, pace, logs, analytics, progress)))
        progress.stage("following objects", source.count_hint)
        crowded_at = None
        for record in stack.enter_context(closing(read_records(logs))):
            for consume in counters:
                consume(record)
            if followers and len(record.blobs) > _MOST_OBJECTS:
                crowded_at = record.time if crowded_at is None else crowded_at
                record = record._replace(blobs=_largest(record.blobs))
            if len(record.unclipped) > _MOST_OBJECTS:
                record = record._replace(unclipped=_largest(record.unclipped))
            for consume in followers:
                consume(record)
            progress.advance()
    if crowded_at is not None:
        analytics.warnings.append(
            f"only the {_MOST_OBJECTS} largest objects of a frame are followed, and there were "
            f"more, first at {clock(crowded_at)}; try --min-area or --roi"
        )


def _largest(blobs: list[Blob]) -> list[Blob]:
    """As many as can be followed, and first those in the watched area."""
    return sorted(blobs, key=lambda blob: (-blob.watched, -blob.area))[:_MOST_OBJECTS]


@contextmanager
def _find_events(target: Target, pace: Pace, analytics: Analytics) -> Iterator[Consume]:
    options = target.options
    finder = EventFinder(
        pace,
        options.every,
        options.min_event,
        options.merge_gap,
        watched(options, target.source.format),
    )
    yield finder.add
    analytics.events = finder.finish()


@contextmanager
def _track(
    target: Target, pace: Pace, logs: Sequence[Path], analytics: Analytics, progress: Progress
) -> Iterator[Consume]:
    count, arenas, animal = target.options.count, target.arenas(), Animal()
    if count:
        some = islice(read_records(logs), 0, None, _SURVEY_STRIDE)
        parts = (part for each in some for part in detections_by_arena(each, arenas).values())
        animal = typical_animal(parts, count)
    assert analytics.scene is not None
    outputs = [tracks.open_table(target)]
    if not target.camera_travels:
        outputs.append(tracks.open_paths(target, analytics.scene))
    if "overlay" in target.files:
        outputs.append(tracks.open_overlay(target))

    scratch = target.folder.scratch("positions").parent
    with TrackFinder(pace, scratch, arenas, count, animal) as tracker, ExitStack() as stack:
        yield tracker.add
        tracker.finish()
        progress.stage("writing tracks", target.source.count_hint)
        writers = list(map(stack.enter_context, outputs))
        records = read_records(logs, shapes="overlay" in target.files)
        for frame in tracker.positions(stack.enter_context(closing(records))):
            for write in writers:
                write(frame)
            progress.advance()
    analytics.ids, analytics.doubtful_contacts = tracker.ids, tracker.doubtful_contacts
    if doubtful := tracker.doubtful_contacts:
        analytics.warnings.append(
            f"ids may have changed animals in {len(doubtful)} contact(s), first at "
            f"{clock(doubtful[0].start)}; the report output lists them"
        )
    if count and tracker.ids < (expected := count * max(1, len(target.options.arena))):
        analytics.warnings.append(
            f"only {tracker.ids} of the {expected} animals were found; one that never moves is "
            "background unless --learn-from shows the empty scene"
        )


def _convert_tracks(target: Target, logs: Sequence[Path], analytics: Analytics) -> None:
    for format in target.options.track_formats:
        name = TRACK_FILES[format]
        path, table = target.folder.stage(name), target.folder.stage(target.files["tracks"][0])
        if format == "mot":
            track_formats.write_mot(path, table)
        elif analytics.ids <= track_formats.MOST_DLC_IDS:
            frames = (record.frame for record in read_records(logs, shapes=False))
            track_formats.write_dlc(path, table, analytics.ids, frames)
        else:
            analytics.files["tracks"].remove(name)
            analytics.warnings.append(
                f"{name} was not written: {analytics.ids} ids are too many for a column each; "
                "say with --count how many animals there are"
            )

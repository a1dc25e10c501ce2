"""measures.csv and crossings.csv. Both are made from tracks.csv, in a run or after it."""

import csv
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bgsub.analysis.measures import Layout, Point, TrackMeasures
from bgsub.errors import InputError, UsageError
from bgsub.options import MEASURE_OPTIONS, Options, make_options
from bgsub.options.config import Config
from bgsub.outputs.reports.measures_section import has_section, render_section, with_section
from bgsub.outputs.reports.tables import write_csv
from bgsub.outputs.store.folder import ResultFolder, is_result_folder
from bgsub.outputs.store.names import FILES, RUN_JSON, measure_files
from bgsub.outputs.store.run_record import Run, describe_options, read_run
from bgsub.video import PictureFormat

COLUMNS = (
    *("id", "arena", "start", "end", "time_in_view", "time_unseen", "time_at_rest"),
    *("distance", "mean_speed", "top_speed", "distance_unit", "speed_unit"),
)
CROSSING_COLUMNS = ("time", "id", "line", "direction", "frame")

_STALE_REPORT = (
    "report.html is missing or has no section for the measures, so it does not show them"
)


class Table(NamedTuple):
    """The content of a CSV file. Text is as the user gave it, and None is an empty cell."""

    columns: tuple[str, ...]
    rows: list[tuple[Any, ...]]


def write_measures(
    tracks: Path, rate: float, layout: Layout, stage: Callable[[str], Path]
) -> tuple[Table, Table | None]:
    """Write the measures of a tracks.csv, and its crossings if there are lines. Returns both.

    `rate` is the usual frames per second. `stage` gives the path for a file's name.
    """
    rows: list[tuple[Any, ...]] = []
    crossings: list[tuple[Any, ...]] = []
    for id, arena, track in _measure_tracks(tracks, rate, layout):
        rows.append((id, arena, *_cells(track, layout.mm_per_pixel)))
        for line in track.lines:
            crossings += [(c.time, id, c.line, c.direction, c.frame) for c in line.crossings]
    zones = (f"{kind}_{name}" for name in layout.zones for kind in ("zone", "entries"))
    measures = Table((*COLUMNS, *zones), sorted(rows, key=lambda row: row[0]))
    write_csv(stage(FILES["measures"][0]), *measures)
    if not layout.lines:
        return measures, None
    crossed = Table(CROSSING_COLUMNS, sorted(crossings))
    write_csv(stage(FILES["measures"][1]), *crossed)
    return measures, crossed


def measure_again(
    result: Path, config: Config, given: Mapping[str, Any]
) -> tuple[Run, Table, Table | None]:
    """Replace the measures of a finished result, whole or not at all, and record their options.

    `given` options beat the config's, which beat those of the result.
    """
    if others := sorted(set(given) - set(MEASURE_OPTIONS)):
        raise UsageError(f"measure takes {', '.join(MEASURE_OPTIONS)}, not {others[0]!r}")
    if not is_result_folder(result):
        raise InputError(f"{result}: is not the folder of a result, which has a {RUN_JSON}")
    page = result / FILES["report"][0]
    names = [*FILES["measures"], page.name] if has_section(page) else FILES["measures"]
    with ResultFolder(result, overwrite=True, inputs=(), names=names, amends=True) as folder:
        run = read_run(result)
        if "tracks" not in run.files:
            raise InputError(f"{result}: has no tracks; separate again with --outputs measures")
        options = _options(run, config.options_for(run.input.path, given))
        format = PictureFormat(run.input.width, run.input.height, "gray")
        layout = Layout.of(format, options, result)
        tables = write_measures(result / FILES["tracks"][0], run.input.fps, layout, folder.stage)
        described = describe_options(options)
        run.options.update({name: described[name] for name in MEASURE_OPTIONS})
        run.files["measures"] = measure_files(options)
        if "report" in run.files and page.name in names:
            section = render_section(*tables, options, format)
            folder.stage(page.name).write_bytes(with_section(page, section))
        elif "report" in run.files and _STALE_REPORT not in run.warnings:
            run.warnings.append(_STALE_REPORT)
        folder.commit(run)
    return run, *tables


def _options(run: Run, asked: Options) -> Options:
    values = {
        name: run.options[name] for name in (*MEASURE_OPTIONS, "scale") if name in run.options
    }
    values |= {name: getattr(asked, name) for name in asked.model_fields_set & {*MEASURE_OPTIONS}}
    try:
        return make_options(**values)
    except UsageError as error:
        raise InputError(f"{run.folder / RUN_JSON}: {error}") from error


def _cells(track: TrackMeasures, mm_per_pixel: float | None) -> Iterator[object]:
    times = track.start, track.end, track.time_in_view, track.time_unseen, track.time_at_rest
    yield from (round(seconds, 4) for seconds in times)
    for pixels in (track.distance, track.mean_speed, track.top_speed):
        yield float(f"{pixels * (mm_per_pixel or 1):.6g}")
    yield from ("mm", "mm/s") if mm_per_pixel else ("px", "px/s")
    for zone in track.zones:
        yield from (round(zone.seconds, 4), zone.entries)


def _measure_tracks(
    tracks: Path, rate: float, layout: Layout
) -> Iterator[tuple[int, int | None, TrackMeasures]]:
    """Each id with its arena and its measures, as soon as its last row has been read."""
    last_frames = {id: point.frame for id, _, point in _read_points(tracks)}
    living: dict[int, TrackMeasures] = {}
    for id, arena, point in _read_points(tracks):
        if id not in living:
            living[id] = TrackMeasures(layout, rate)
        living[id].add(point)
        if point.frame == last_frames[id]:
            living[id].finish()
            yield id, arena, living.pop(id)


def _read_points(tracks: Path) -> Iterator[tuple[int, int | None, Point]]:
    """The id, the arena and the point of each row. A user may have corrected the file."""
    latest: dict[int, int] = {}
    try:
        with tracks.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            reader = csv.DictReader(file)
            for row in reader:
                id, frame = int(row["id"]), int(row["frame"])
                time, x, y, area = (float(row[name]) for name in ("time", "x", "y", "area"))
                if not math.isfinite(time + x + y + area) or area < 0:
                    raise ValueError("a number is out of range")
                if frame <= latest.get(id, -1):
                    raise ValueError(f"the frames of id {id} do not rise")
                latest[id] = frame
                arena = int(row["arena"]) if row.get("arena") else None
                yield id, arena, Point(frame, time, complex(x + 0.5, y + 0.5), area)
            if not reader.fieldnames:
                raise InputError(f"{tracks}: is empty")
    except OSError as error:
        raise InputError(f"{tracks}: {error.strerror}") from error
    except KeyError as error:
        raise InputError(f"{tracks}: has no column {error}; commas should part them") from error
    except TypeError as error:
        raise InputError(f"{tracks}: line {reader.line_num} is cut short") from error
    except (ValueError, csv.Error) as error:
        raise InputError(f"{tracks}: line {reader.line_num}: {error}") from error

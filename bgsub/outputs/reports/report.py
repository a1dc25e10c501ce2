"""report.html: a result on one page, which opens from disk and loads nothing from elsewhere."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import cv2

from bgsub._version import __version__
from bgsub.outputs.frames.pictures import shown_size
from bgsub.outputs.reports import commands
from bgsub.outputs.reports.analytics import Analytics
from bgsub.outputs.reports.editor import editor_data
from bgsub.outputs.reports.measures_section import render_section
from bgsub.outputs.reports.pages import INDEX, is_our_page, render, table_data
from bgsub.outputs.reports.paths import Track, read_tracks
from bgsub.outputs.store.folder import ResultFolder
from bgsub.outputs.store.names import RUN_JSON, event_name
from bgsub.outputs.store.run_record import describe_options
from bgsub.outputs.target import Target
from bgsub.video.encode.excerpts import write_jpeg

_PLATE_SIDE = 1920  # pixels at most
# The timeline's full height stands for at least this much foreground, so that noise stays low.
_LEAST_SCALE_SHARE, _LEAST_SCALE_PIXELS = 0.01, 1000

# The options that keep something out of the result. Each {} is the option's value.
_LIMITS = {
    "roi": "only the region outlined in green was watched (--roi)",
    "ignore": "the region shaded in red was left out (--ignore)",
    "arena": "ids were followed only in the arenas outlined in white (--arena)",
    "start": "the beginning was left out (--start {})",
    "end": "the end was left out (--end {})",
    "every": "one frame in {} was used (--every)",
    "scale": "the picture was shrunk (--scale {})",
    "min_area": "objects under {} pixels were dropped (--min-area)",
    "min_event": "events under {} s were dropped (--min-event)",
    "polarity": "only what is {} than the background was found (--polarity)",
    "count": "at most {} animals were followed (--count)",
}
_CONTENTS = {
    "background.mp4": "The video without its objects",
    "background.mkv": "The video without its objects, lossless",
    "background.png": "The empty scene",
    "foreground.mp4": "The objects on black",
    "mask.mkv": "The masks: white where there is an object",
    "masks": "The masks, as an image for each frame",
    "matte.mkv": "The masks with soft edges",
    "cutout.mov": "The objects with transparency, for a video editor",
    "residual.mp4": "Each frame minus its background",
    "residual.mkv": "Each frame minus its background, lossless",
    "overlay.mp4": "The video above, with the objects tinted and numbered",
    "comparison.mp4": "Input, background, foreground and mask side by side",
    "activity.csv": "How much foreground each frame has",
    "heatmap.png": "How often each pixel was foreground",
    "events.csv": "When each event starts and ends",
    "clips": "A video and a picture of each event",
    "tracks.csv": "The position and size of each id in each frame",
    "tracks.png": "All paths in one picture",
    "tracks_mot.txt": "The tracks in MOTChallenge's format",
    "tracks_dlc.csv": "The tracks in DeepLabCut's format",
    "convergence.csv": "The solver's log, by iteration",
    "convergence.png": "The solver's log as a plot",
    "model.npz": "The learned background, for --model",
    RUN_JSON: "The input, every option, the warnings and the timings",
}


def write_report(
    target: Target,
    analytics: Analytics,
    files: Mapping[str, Collection[str]],
    warnings: Iterable[str],
) -> list[str]:
    """Stage the page, after `write_analytics`. `files` are those of the other outputs."""
    source, folder = target.source, target.folder
    assert isinstance(folder, ResultFolder)
    page, pictures = target.files["report"]
    format, whole = source.format, source.whole().format
    size = shown_size(format, min(_PLATE_SIDE, max(format.width, format.height)))
    plate = cv2.resize(analytics.scene, size, interpolation=cv2.INTER_AREA)
    write_jpeg(folder.stage(pictures) / "plate.jpg", plate)

    tracks, most_at_once = read_tracks(folder.stage(target.files["tracks"][0]), analytics.ids)
    index = _index_link(folder.path)
    # The section of measures names its own files, which `bgsub measure` may change.
    names = [name for output in files if output != "measures" for name in files[output]]
    section = b""
    if analytics.measures is not None:
        section = render_section(analytics.measures, analytics.crossings, target.options, format)
    content = render(
        "report.html",
        name=source.path.name or source.name,
        version=__version__,
        index=index,
        size=size,
        parts=len(source.files),
        most_at_once=most_at_once,
        is_counted=target.options.count is not None,
        has_sound=target.options.keep_audio,
        limits=list(_limits(target)),
        warnings=list(dict.fromkeys(warnings)),
        files=files,
        described_files=[(name, _CONTENTS.get(name, "")) for name in (*names, RUN_JSON)],
        measures_section=section.decode(),
        pictures=pictures,
        data={
            "width": whole.width,
            "height": whole.height,
            "thumbnails": pictures,
            "clips": "clips" in files,
            "contacts": _contact_data(analytics),
            **_timeline_data(target, analytics),
            **track_data(tracks, float(1 / source.rate)),
            **editor_data(source, target.options, folder.path, in_batch=index is not None),
        },
    )
    folder.stage(page).write_bytes(content)
    return [page, pictures]


def _index_link(folder: Path) -> str | None:
    """The way from a result's folder up to the index of the batch that lists it, if one does."""
    if not folder.name.endswith("_bgsub"):
        return None
    for steps, parent in enumerate(Path(os.path.abspath(folder)).parents, 1):  # noqa: PTH100
        with suppress(OSError):
            if is_our_page(parent / INDEX):
                return "../" * steps + INDEX
    return None


def _limits(target: Target) -> Iterator[str]:
    given = commands.changed(describe_options(target.options))
    if "arena" in given and "count" in given:
        given["count"] *= len(given["arena"])
    return (text.format(given[name]) for name, text in _LIMITS.items() if name in given)


def _timeline_data(target: Target, analytics: Analytics) -> dict[str, Any]:
    profile, format = analytics.profile, target.source.format
    several_files = len(target.source.files) > 1
    floor = max(_LEAST_SCALE_SHARE, _LEAST_SCALE_PIXELS / (format.width * format.height))
    return {
        "begin": profile.begin,
        "end": profile.end,
        "pauses": profile.pauses,
        "binWidth": profile.bin_width,
        "peaks": [float(f"{peak:.3g}") for peak in profile.peaks],
        "fullScale": min(max(floor, *profile.peaks), 1),
        "events": [
            {
                "start": round(event.first.time, 4),
                "end": round(event.last.end, 4),
                "name": event_name(number, ""),
                "file": target.file_name(event.first.frame) if several_files else "",
            }
            for number, event in enumerate(analytics.events, 1)
        ],
    }


def _contact_data(analytics: Analytics) -> dict[str, Any]:
    rows = (
        (round(start, 4), round(end, 4), ", ".join(map(str, ids)))
        for start, end, ids in analytics.doubtful_contacts
    )
    return table_data((("From", "time"), ("To", "time"), ("Ids", "text")), rows)


def track_data(tracks: Mapping[int, Track], interval: float) -> dict[str, Any]:
    """The table of ids, and each one's strokes as x, y, x, y... A frame lasts `interval` s."""
    columns = {"Id": "id", "First seen": "time", "Last seen": "time", "Seconds": "decimal"}
    rows = ((id, t.start, t.end, round(t.end - t.start + interval, 2)) for id, t in tracks.items())
    return {
        "tracks": table_data(columns.items(), rows),
        "paths": {
            id: [[value for point in stroke for value in point] for stroke in track.strokes]
            for id, track in tracks.items()
        },
    }

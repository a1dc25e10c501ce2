"""report.html: a result on one page, which opens from disk and loads nothing from elsewhere."""

import json
import shlex
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import cv2

from bgsub._version import __version__
from bgsub.options import Options
from bgsub.outputs.frames.pictures import shown_size
from bgsub.outputs.reports.analytics import Analytics
from bgsub.outputs.reports.events import clock
from bgsub.outputs.reports.pages import render
from bgsub.outputs.store.names import event_name
from bgsub.outputs.target import Target
from bgsub.video.encode.excerpts import write_jpeg

_PLATE_SIDE = 1920  # pixels at most


def write_report(
    target: Target,
    analytics: Analytics,
    files: Mapping[str, Collection[str]],
    warnings: Iterable[str],
) -> list[str]:
    """Stage the page, after `write_analytics`. `files` are those of the other outputs."""
    source, options, profile = target.source, target.options, analytics.profile
    page, pictures = target.files["report"]
    format, whole = source.format, source.whole().format
    size = shown_size(format, min(_PLATE_SIDE, max(format.width, format.height)))
    plate = cv2.resize(analytics.scene, size, interpolation=cv2.INTER_AREA)
    write_jpeg(target.folder.stage(pictures) / "plate.jpg", plate)

    several_files = len(source.files) > 1
    events = [
        {
            "start": round(event.first.time, 4),
            "end": round(event.last.end, 4),
            "name": event_name(number, ""),
            "file": target.file_name(event.first.frame) if several_files else "",
        }
        for number, event in enumerate(analytics.events, 1)
    ]
    content = render(
        "report.html",
        name=source.path.name or source.name,
        version=__version__,
        length=clock(profile.end - profile.begin)[:8],
        whole=whole,
        size=size,
        ids=analytics.ids,
        warnings=list(dict.fromkeys(warnings)),
        files=files,
        pictures=pictures,
        data={
            "begin": profile.begin,
            "end": profile.end,
            "pauses": profile.pauses,
            "binWidth": profile.bin_width,
            "peaks": [float(f"{peak:.3g}") for peak in profile.peaks],
            "events": events,
            "thumbnails": pictures,
            "clips": "clips" in files,
            "width": whole.width,
            "height": whole.height,
            "regions": _regions(options),
        },
    )
    target.folder.stage(page).write_bytes(content)
    return [page, pictures]


def _regions(options: Options) -> list[dict[str, object]]:
    """The run's own regions, for the editor to start from. A mask image is only passed on."""
    return [
        {"kind": kind, "flag": shlex.quote(str(region)), "toml": _toml(str(region))}
        if isinstance(region, Path)
        else {"kind": kind, "corners": region}
        for kind, regions in (("roi", options.roi), ("ignore", options.ignore))
        for region in regions
    ]


def _toml(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)

"""What the files of a result are called."""

import re

from bgsub.options import Options

RUN_JSON = "run.json"

FILES = {
    "background": ("background.mp4",),
    "foreground": ("foreground.mp4",),
    "mask": ("mask.mkv",),
    "plate": ("background.png",),
    "convergence": ("convergence.csv", "convergence.png"),
    "comparison": ("comparison.mp4",),
    "residual": ("residual.mp4",),
    "overlay": ("overlay.mp4",),
    "cutout": ("cutout.mov",),
    "masks": ("masks",),
    "activity": ("activity.csv", "heatmap.png"),
    "model": ("model.npz",),
    "events": ("events.csv",),
    "clips": ("clips",),
    "tracks": ("tracks.csv", "tracks.png"),
    "report": ("report.html", "report_files"),
    "matte": ("matte.mkv",),
    "panorama": ("panorama.png",),
    "measures": ("measures.csv", "crossings.csv"),  # the second only if there are lines
}
INVENTED = "background_invented.png"  # beside the plate, if a part of that had to be filled in
TRACK_FILES = {"mot": "tracks_mot.txt", "dlc": "tracks_dlc.csv"}
FOLDER_CONTENTS = {
    "masks": re.compile(r"bin[0-9]{6,}\.png"),
    "clips": re.compile(r"[0-9]{4,}\.(mp4|jpg)"),
    "report_files": re.compile(r"([0-9]{4,}|plate)\.jpg"),
}
LOSSLESS_FILES = {"background": ("background.mkv",), "residual": ("residual.mkv",)}
COMPARE_FILES = {
    "comparison": FILES["comparison"],
    "convergence": (*FILES["convergence"], "convergence.svg"),
    "report": ("report.html",),
    "table": ("comparison.csv",),
}

# Nothing by another name is ever replaced or removed, whatever a run.json lists.
OWN_NAMES = frozenset(
    name
    for table in (FILES, LOSSLESS_FILES, COMPARE_FILES)
    for names in table.values()
    for name in names
).union(TRACK_FILES.values(), [INVENTED])

# The outputs that another one shows, or is made from.
_NEEDS = {
    "report": ("plate", "convergence", "overlay", "activity", "events", "tracks", "measures"),
    "measures": ("tracks",),
}


def output_files(options: Options) -> dict[str, list[str]]:
    """The files of each output that the options ask for, or that one of those needs."""
    table = FILES | LOSSLESS_FILES if options.lossless else FILES
    wanted = {name for output in options.outputs for name in (output, *_NEEDS.get(output, ()))}
    files = {output: list(names) for output, names in table.items() if output in wanted}
    if options.track_formats:
        files["tracks"] = [*FILES["tracks"], *map(TRACK_FILES.__getitem__, options.track_formats)]
    if "measures" in files:
        files["measures"] = measure_files(options)
    return files


def without_fixed_view(files: dict[str, list[str]]) -> dict[str, list[str]]:
    """Without the files that take a place in the picture for a place in the scene."""
    unfit = {FILES["activity"][1], FILES["tracks"][1], *FILES["measures"]}
    kept = {output: [n for n in names if n not in unfit] for output, names in files.items()}
    return {output: names for output, names in kept.items() if names}


def measure_files(options: Options) -> list[str]:
    measures, crossings = FILES["measures"]
    return [measures, crossings] if options.line else [measures]


def file_names(options: Options) -> list[str]:
    return [name for names in output_files(options).values() for name in names]


def event_name(number: int, suffix: str) -> str:
    return f"{number:04d}{suffix}"


def mask_image(number: int) -> str:
    return f"bin{number:06d}.png"

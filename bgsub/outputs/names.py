"""What the files of a result are called."""

import re

from bgsub.options import Options

REPORT = "run.json"
MASK_IMAGE = re.compile(r"bin[0-9]{6,}\.png")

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
}
LOSSLESS_FILES = {"background": ("background.mkv",), "residual": ("residual.mkv",)}
COMPARE_FILES = {
    "comparison": FILES["comparison"],
    "convergence": FILES["convergence"],
    "table": ("comparison.csv",),
}

# Nothing by another name is ever replaced or removed, whatever a run.json lists.
OWN_NAMES = frozenset(
    name
    for table in (FILES, LOSSLESS_FILES, COMPARE_FILES)
    for names in table.values()
    for name in names
)


def output_files(options: Options) -> dict[str, list[str]]:
    """The files of each output that the options ask for."""
    table = FILES | LOSSLESS_FILES if options.lossless else FILES
    return {output: list(table[output]) for output in options.outputs}


def file_names(options: Options) -> list[str]:
    return [name for names in output_files(options).values() for name in names]


def mask_image(number: int) -> str:
    return f"bin{number:06d}.png"

"""What a comparison takes from the memory budget."""

from collections.abc import Sequence

from bgsub.errors import TooLargeError
from bgsub.learning.budget import memory_needed
from bgsub.learning.shots.windows import plan_windows
from bgsub.masks.sizes import working_format
from bgsub.options import Options
from bgsub.outputs.frames.panels import Sheet
from bgsub.settings import memory_settings
from bgsub.video import Source

# Beyond what one separation takes, in bytes per pixel. Measured, and rounded up.
_ROW_PER_WORKING_PIXEL, _ROW_PER_PIXEL = 200, 4
_MOG2_PER_PIXEL = 160
_SHEET_PER_PIXEL = 40


def left_to_learn(source: Source, variants: Sequence[Options], mog2: bool, sheet: Sheet) -> Options:
    """The options to plan the matrix by, once the rows and the video have had their memory."""
    # A sample is held beside the matrix, so the largest below 1 takes the most.
    options, rows = max(variants, key=lambda variant: variant.sample % 1), len(variants)
    format, working = source.format, working_format(source.format, options.min_area)
    shown = (
        (rows - 1) * _ROW_PER_WORKING_PIXEL * working.width * working.height
        + (rows * _ROW_PER_PIXEL + mog2 * _MOG2_PER_PIXEL) * format.width * format.height
        + _SHEET_PER_PIXEL * sheet.format.width * sheet.format.height
    )
    # Planned as for masks alone, which need no full-size background.
    alone = options.model_copy(update={"outputs": ("mask",)})
    windowed = not options.plain and len(plan_windows(source, options.window)) > 1
    needed = (
        memory_needed(format, source.count_hint, memory_settings(alone), windowed=windowed) + shown
    )
    if needed > options.max_memory:
        raise TooLargeError(
            f"{source.path}: needs about {needed >> 20} MiB, of which showing {rows + mog2} row(s) "
            f"takes {shown >> 20}, and the limit is {options.max_memory >> 20} MiB; "
            f"try fewer rows or --scale, or it would fit with --max-memory {(needed >> 20) + 1}MiB"
        )
    return alone.model_copy(update={"max_memory": options.max_memory - shown})

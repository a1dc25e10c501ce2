"""What a comparison takes from the memory budget."""

from collections.abc import Sequence

from bgsub.errors import InputError
from bgsub.learning.budget import plan_memory
from bgsub.masks.sizes import working_format
from bgsub.options import Options
from bgsub.outputs.panels import Sheet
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
    plan_memory(source.path, format, source.count_hint, alone)
    left = alone.model_copy(update={"max_memory": options.max_memory - shown})
    try:
        plan_memory(source.path, format, source.count_hint, left)
    except InputError:
        raise InputError(
            f"{source.path}: showing {rows + mog2} row(s) takes about {shown >> 20} MiB, which the "
            f"limit of {options.max_memory >> 20} MiB does not leave; it would fit with fewer "
            f"rows, --scale, or --max-memory {((options.max_memory + shown) >> 20) + 1}MiB"
        ) from None
    return left

"""What a comparison takes from the memory budget."""

from collections.abc import Sequence

from bgsub.compare.held_out import MOST_PENDING
from bgsub.errors import TooLargeError
from bgsub.learning.budget import memory_needed
from bgsub.masks.sizes import working_format
from bgsub.options import Options
from bgsub.settings import memory_settings
from bgsub.video import PictureFormat, Source

# Beyond what one separation takes, in bytes per pixel. Measured, and rounded up.
_ROW_PER_WORKING_PIXEL, _ROW_PER_PIXEL = 200, 4
_MOG2_PER_PIXEL = 160
_VIDEO_PER_PIXEL = 40


def learning_options(
    source: Source, variants: Sequence[Options], mog2: bool, video: PictureFormat
) -> list[Options]:
    """For each recipe among the variants, the default one first: the options to sample frames with.

    Their budget is what the rows and the video leave. Raises TooLargeError if that is too little.
    """
    format, limit = source.format, variants[0].max_memory
    working = working_format(format, variants[0].min_area)
    rows, pixels = len(variants), format.width * format.height
    shown = MOST_PENDING + (rows - 1) * _ROW_PER_WORKING_PIXEL * working.width * working.height
    shown += rows * _ROW_PER_PIXEL * pixels + _VIDEO_PER_PIXEL * video.width * video.height
    if mog2:
        rows, shown = rows + 1, shown + _MOG2_PER_PIXEL * pixels

    # The solver holds its sample beside the matrix, so the largest rate below 1 takes the most.
    sample = max((variant.sample for variant in variants if variant.sample < 1), default=1.0)
    # Planned as for masks alone, which need no full-size background.
    changes = {"outputs": ("mask",), "sample": sample, "max_memory": limit - shown}
    recipes = [
        variants[0].model_copy(update=changes | {"plain": plain})
        for plain in sorted({variant.plain for variant in variants})
    ]
    # One recipe's matrix is freed before the next is read.
    count = source.count_hint
    needed = shown + max(memory_needed(format, count, memory_settings(each)) for each in recipes)
    if needed > limit:
        raise TooLargeError(
            f"{source.path}: needs about {needed >> 20} MiB, of which showing {rows} row(s) "
            f"takes {shown >> 20}, and the limit is {limit >> 20} MiB; "
            f"try fewer rows or --scale, or it would fit with --max-memory {(needed >> 20) + 1}MiB"
        )
    return recipes

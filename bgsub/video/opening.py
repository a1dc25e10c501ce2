"""From what a user names as an input to a Source with the right reader."""

import math
from fractions import Fraction
from functools import partial

from bgsub.errors import UsageError
from bgsub.video.decode.joined import Joined
from bgsub.video.decode.movie import Movie
from bgsub.video.find.recording import Input, locate
from bgsub.video.reader import Reader
from bgsub.video.selection import Position, Selection
from bgsub.video.source import Source
from bgsub.video.stacks.arrays import ArrayFile
from bgsub.video.stacks.axes import Choice
from bgsub.video.stacks.sequence import ImageSequence, SequenceReader


def open_source(
    input: Input,
    *,
    start: Position | None = None,
    end: Position | None = None,
    every: int = 1,
    scale: float = 1.0,
    gray: bool = False,
    fps: Fraction | float | None = None,
    channel: int | None = None,
    slice: int | None = None,
    strict: bool = False,
    threads: int | None = None,
) -> Source:
    """Open a video, stack or image; a folder, glob, pattern or list of them; or an array.

    `start` and `end` (exclusive) are frame indices if `int` and seconds if `Fraction`. `fps`
    replaces the input's timing. `channel` and `slice` choose among a stack's, counting from 0.
    With `strict`, damage is an InputError instead of a warning.
    """
    selection = Selection(start, end, every)
    for option, value in (("scale", scale), ("fps", fps)):
        if value is not None and not 0 < value < math.inf:
            raise UsageError(f"{option} must be above 0, not {value}")
    rate = None if fps is None else Fraction(fps).limit_denominator(1_000_000)

    found = locate(input, strict=strict)
    notices, choice = found.notices, Choice(channel, slice)
    reader: Reader
    if found.array is not None:
        sequence = ImageSequence(
            [found.path], notices, choice, partial(ArrayFile, array=found.array)
        )
        reader = SequenceReader(sequence, notices, rate)
    elif not found.is_video:
        reader = SequenceReader(ImageSequence(found.files, notices, choice), notices, rate)
    else:
        if choice != Choice():
            notices.warn("choice", "is video, so --channel and --slice are ignored")
        if len(found.files) == 1:
            reader = Movie(found.files[0], notices, rate, threads)
        else:
            reader = Joined(found.files, notices, rate, threads)
    return Source(
        found.path, found.name, found.files, reader, notices, selection, scale, gray, found.input
    )

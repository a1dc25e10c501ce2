"""Share `max_memory` out before any of it is taken."""

import math
from dataclasses import dataclass

from bgsub.errors import TooLargeError
from bgsub.masks.sizes import working_format
from bgsub.options import Options
from bgsub.runtime.crew import batches_under_way, crew_size
from bgsub.video import PictureFormat
from bgsub.video.threads import batch_length

SAMPLED_FRAMES, _FEWEST_SAMPLED_FRAMES = 128, 32  # more hardly change a score
MOST_RANK = 8
# Bytes of a short clip's decoded frames, which then are not decoded again. Fresh memory costs about
# as much as decoding H.264, and it holds up learning, while a second decode runs beside the masks.
MOST_KEPT = 256 << 20
_FULL_SIZE_FRAMES, _FEWEST_FULL_SIZE_FRAMES = 32, 8  # which give the plate its fine detail
_FULL_SIZE_BYTES = 200 << 20
_MOST_MATRIX_ENTRIES = 2**27
PLAIN_RANK = 3  # as in the papers

# Measured as peak resident memory from 200 × 136 to 4K, and rounded up.
_PROGRAM = 350 << 20  # Python, the libraries, the compiler and the coarse fit
_MOST_WORKING = 300 << 20  # what the working size can take, which no scale lessens
_LATER_WINDOWS = 120 << 20  # they are learned while the encoders are full
_DECODER_FRAMES = 16
_ENCODER_FRAMES = {"mask": 8, "cutout": 40, "matte": 20} | dict.fromkeys(
    ("background", "foreground", "residual", "overlay", "comparison"), 50
)
_FRAMES_PER_THREAD = 6
_WORKING_BYTES_PER_PIXEL = 250  # the segmenter's and the noise's float pictures
_SOLVER_COPIES = 8  # of the basis, in float32


@dataclass(frozen=True)
class Plan:
    working: PictureFormat
    matrix: PictureFormat  # the working format, or the input's under the papers' recipe
    sampled_frames: int
    full_size_frames: int  # of those; 0 if the matrix has the full size
    spare: int = 0  # bytes that are left, in which a short clip may be kept between the passes


def plan_memory(
    name: object,
    format: PictureFormat,
    count: int | None,
    options: Options,
    *,
    windowed: bool = False,
) -> Plan:
    """`count` is the number of frames, if known. Raises TooLargeError if the job cannot fit."""
    working = working_format(format, options.min_area)
    frame = format.bytes
    encoders = [_ENCODER_FRAMES[name] for name in options.outputs if name in _ENCODER_FRAMES]
    threads = crew_size(options.threads)
    # A crew has batches to compare, and batches to segment.
    threaded = _FRAMES_PER_THREAD * threads + 2 * batches_under_way(threads) * batch_length(format)
    needed = _PROGRAM + frame * (2 * _DECODER_FRAMES + sum(encoders) + threaded)
    needed += _WORKING_BYTES_PER_PIXEL * working.width * working.height
    if options.plain:
        return _plain_plan(name, format, count, needed, options)

    rank = MOST_RANK if options.rank == "auto" else options.rank
    needed += 4 * rank * working.samples * (_SOLVER_COPIES + 2)
    needed += windowed * _LATER_WINDOWS
    # Neither count depends on the budget, so the masks do not.
    sampled, full_size = SAMPLED_FRAMES, 0
    while sampled > _FEWEST_SAMPLED_FRAMES and sampled * working.samples > _MOST_MATRIX_ENTRIES:
        sampled //= 2
    needed += sampled * (2 * working.bytes + working.samples)
    if working != format:
        full_size = _FULL_SIZE_FRAMES
        while full_size > _FEWEST_FULL_SIZE_FRAMES and full_size * frame > _FULL_SIZE_BYTES:
            full_size //= 2
        # A window's basis and the next's, and the sums that give the detail.
        needed += full_size * frame + 4 * ((1 + windowed) * rank + 6) * format.samples
    if needed > options.max_memory:
        raise _too_large(name, needed, options, _smaller_scale(needed, options))
    return Plan(working, working, sampled, full_size, options.max_memory - needed)


def _plain_plan(
    name: object, format: PictureFormat, count: int | None, needed: int, options: Options
) -> Plan:
    """The papers' recipe holds every frame at full size."""
    rank = PLAIN_RANK if options.rank == "auto" else options.rank
    needed += 4 * rank * format.samples * _SOLVER_COPIES
    per_frame = math.ceil(format.bytes * (1.2 + (2 * options.sample if options.sample < 1 else 0)))
    fitting = (options.max_memory - needed) // per_frame
    if fitting < max(2, count or 0):
        needed += max(2, count or 0) * per_frame
        advice = _smaller_scale(needed, options)
        if count and fitting >= 2:
            every = options.every * math.ceil(count / fitting)
            advice = f"--every {every}, at most {fitting} frames, {advice}"
        raise _too_large(name, needed, options, f"{advice}no --plain, ")
    return Plan(working_format(format, options.min_area), format, fitting, 0)


def _smaller_scale(needed: int, options: Options) -> str:
    room = max(0, options.max_memory - _PROGRAM - _MOST_WORKING)
    scale = math.floor(100 * options.scale * math.sqrt(room / (needed - _PROGRAM))) / 100
    return f"--scale {scale:g}, " if scale else ""


def _too_large(name: object, needed: int, options: Options, advice: str) -> TooLargeError:
    return TooLargeError(
        f"{name}: needs about {needed >> 20} MiB, and the limit is {options.max_memory >> 20} MiB; "
        f"it would fit with {advice}{'or ' if advice else ''}--max-memory {(needed >> 20) + 1}MiB"
    )

"""Share `max_memory` out before any of it is taken."""

import math
from dataclasses import dataclass

from bgsub.errors import TooLargeError
from bgsub.model.canvas import working_format
from bgsub.options import Options
from bgsub.runtime.threads import thread_count
from bgsub.video import PictureFormat

_KEY_FRAMES, _FEWEST_KEY_FRAMES = 128, 32
_FULL_SIZE_FRAMES, _FEWEST_FULL_SIZE_FRAMES = 64, 8
_MOST_MATRIX_ENTRIES = 2**27
PLAIN_RANK = 3
MOST_AUTO_RANK = 8

# Measured as peak resident memory from 200 × 136 to 4K, and rounded up.
_PROGRAM = 350 << 20  # Python, the libraries, the compiler and the survey
_MOST_WORKING = 300 << 20  # what the working size can take, which no scale lessens
_LATER_WINDOWS = 120 << 20  # they are learned while the encoders are full
_DECODER_FRAMES = 16
_ENCODER_FRAMES = {"mask": 8, "cutout": 30} | dict.fromkeys(
    ("background", "foreground", "residual", "overlay", "comparison"), 50
)
_FRAMES_PER_THREAD = 6
_WORKING_BYTES_PER_PIXEL = 250  # the detector's and the calibration's float pictures
_SOLVER_COPIES = 8  # of the basis, in float32

_NEED_FULL_SIZE = {"background", "plate", "residual", "comparison", "model"}


@dataclass(frozen=True)
class Plan:
    working: PictureFormat
    key_frames: int
    full_size_frames: int  # 0 if the background is wanted at the working size only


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
    frame = _bytes(format)
    encoders = [_ENCODER_FRAMES[name] for name in options.outputs if name in _ENCODER_FRAMES]
    threaded = _FRAMES_PER_THREAD * min(4, options.threads or thread_count())
    needed = _PROGRAM + frame * (2 * _DECODER_FRAMES + sum(encoders) + threaded)
    needed += _WORKING_BYTES_PER_PIXEL * working.width * working.height
    if options.plain:
        return _plain_plan(name, format, count, needed, options)

    rank = MOST_AUTO_RANK if options.rank == "auto" else options.rank
    needed += 4 * rank * working.samples * (_SOLVER_COPIES + 2)
    needed += windowed * _LATER_WINDOWS
    lifted = working != format and bool(_NEED_FULL_SIZE.intersection(options.outputs))
    if lifted:
        needed += (1 + windowed) * 4 * rank * format.samples  # a window's basis, and the next's
    # The key frames never depend on the budget, so neither do the masks.
    key_frames = _KEY_FRAMES
    while key_frames > _FEWEST_KEY_FRAMES and key_frames * working.samples > _MOST_MATRIX_ENTRIES:
        key_frames //= 2
    needed += key_frames * (2 * _bytes(working) + working.samples)
    needed += lifted * _FEWEST_FULL_SIZE_FRAMES * frame
    if needed > options.max_memory:
        raise _too_large(name, needed, options, _smaller_scale(needed, options))
    full_size = _FEWEST_FULL_SIZE_FRAMES + (options.max_memory - needed) // frame
    return Plan(
        working, key_frames, lifted * min(_FULL_SIZE_FRAMES, key_frames, full_size // 2 * 2)
    )


def _plain_plan(
    name: object, format: PictureFormat, count: int | None, needed: int, options: Options
) -> Plan:
    """The papers' recipe holds every frame at full size."""
    rank = PLAIN_RANK if options.rank == "auto" else options.rank
    needed += 4 * rank * format.samples * _SOLVER_COPIES
    per_frame = math.ceil(
        _bytes(format) * (1.2 + (2 * options.sample if options.sample < 1 else 0))
    )
    fitting = (options.max_memory - needed) // per_frame
    if fitting < max(2, count or 0):
        needed += max(2, count or 0) * per_frame
        advice = _smaller_scale(needed, options)
        if count and fitting >= 2:
            every = options.every * math.ceil(count / fitting)
            advice = f"--every {every}, at most {fitting} frames, {advice}"
        raise _too_large(name, needed, options, f"{advice}no --plain, ")
    return Plan(format, fitting, 0)


def _bytes(format: PictureFormat) -> int:
    return format.samples * format.dtype.itemsize


def _smaller_scale(needed: int, options: Options) -> str:
    room = max(0, options.max_memory - _PROGRAM - _MOST_WORKING)
    scale = math.floor(100 * options.scale * math.sqrt(room / (needed - _PROGRAM))) / 100
    return f"--scale {scale:g}, " if scale else ""


def _too_large(name: object, needed: int, options: Options, advice: str) -> TooLargeError:
    return TooLargeError(
        f"{name}: needs about {needed >> 20} MiB, and the limit is {options.max_memory >> 20} MiB; "
        f"it would fit with {advice}{'or ' if advice else ''}--max-memory {(needed >> 20) + 1}MiB"
    )

"""Share `max_memory` out before any of it is taken."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from bgsub.errors import TooLargeError
from bgsub.masks.sizes import working_format
from bgsub.runtime.cores import MOST_FRAME_THREADS, share_cores
from bgsub.video import PictureFormat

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
_LATER_WINDOWS = 120 << 20  # they are learned while the encoders are full
_DECODER_FRAMES = 16
_ENCODER_FRAMES = {"mask": 8, "cutout": 40, "matte": 20} | dict.fromkeys(
    ("background", "foreground", "residual", "overlay", "comparison"), 50
)
_FRAMES_PER_THREAD = 6
_WORKING_BYTES_PER_PIXEL = 250  # the segmenter's and the noise's float pictures
_SOLVER_COPIES = 8  # of the basis, in float32


@dataclass(frozen=True)
class MemorySettings:
    """The options of these names, on which a run's memory depends."""

    max_memory: int
    threads: int | None
    outputs: tuple[str, ...]
    min_area: int | None
    plain: bool
    rank: int | Literal["auto"]
    sample: float
    every: int
    scale: float


@dataclass(frozen=True)
class Plan:
    working: PictureFormat
    matrix: PictureFormat  # the working format, or the input's under the papers' recipe
    sampled_frames: int
    full_size_frames: int  # of those; 0 if the matrix has the full size
    spare: int = 0  # bytes that are left, in which a short clip may be kept between the passes


def batching(format: PictureFormat, threads: int | None = None) -> tuple[int, int]:
    """How many frames a thread separates at a time, and how many such batches are started ahead.

    A batch is half of the decoder's queue, so that the queue never runs dry.
    """
    threads = share_cores(of=threads, most=MOST_FRAME_THREADS)
    return format.queue_length // 2, threads if threads > 1 else 0


def memory_needed(
    format: PictureFormat, count: int | None, settings: MemorySettings, *, windowed: bool = False
) -> int:
    """In bytes. `count` is the number of frames, if known."""
    return _plan(format, count, settings, windowed)[1]


def plan_memory(
    name: object,
    format: PictureFormat,
    count: int | None,
    settings: MemorySettings,
    *,
    windowed: bool = False,
) -> Plan:
    """`count` is the number of frames, if known. Raises TooLargeError if the job cannot fit."""
    plan, needed = _plan(format, count, settings, windowed)
    if needed <= settings.max_memory:
        return plan
    advice = []
    if settings.plain and count and plan.sampled_frames >= 2:
        every = settings.every * math.ceil(count / plan.sampled_frames)
        advice += [f"--every {every}", f"at most {plan.sampled_frames} frames"]
    if scale := _fitting_scale(format, count, settings, windowed):
        advice.append(f"--scale {scale:g}")
    whole = replace(settings, plain=False)
    if settings.plain and _plan(format, count, whole, windowed=True)[1] <= settings.max_memory:
        advice.append("no --plain")
    ways = f"{', '.join(advice)}, or " if advice else ""
    raise TooLargeError(
        f"{name}: needs about {needed >> 20} MiB, "
        f"and the limit is {settings.max_memory >> 20} MiB; "
        f"it would fit with {ways}--max-memory {(needed >> 20) + 1}MiB"
    )


def _fitting_scale(
    format: PictureFormat, count: int | None, settings: MemorySettings, windowed: bool
) -> float | None:
    """The largest in hundredths. The need does not fall evenly, as the working size jumps."""
    for hundredths in range(math.ceil(100 * settings.scale) - 1, 0, -1):
        # The input's own size is known only to a pixel of this one.
        shrink = hundredths / 100 / settings.scale
        sizes = (
            [max(1, round((side + slack) * shrink)) for side in (format.width, format.height)]
            for slack in (-0.5, 0.5)
        )
        smaller = (replace(format, width=width, height=height) for width, height in sizes)
        if all(
            _plan(each, count, settings, windowed)[1] <= settings.max_memory for each in smaller
        ):
            return hundredths / 100
    return None


def _plan(
    format: PictureFormat, count: int | None, settings: MemorySettings, windowed: bool
) -> tuple[Plan, int]:
    """The plan, and the bytes that it needs."""
    working = working_format(format, settings.min_area)
    frame = format.bytes
    encoders = [_ENCODER_FRAMES[name] for name in settings.outputs if name in _ENCODER_FRAMES]
    threads = share_cores(of=settings.threads, most=MOST_FRAME_THREADS)
    batch, ahead = batching(format, threads)
    # Batches wait to be compared with the model, and again to be segmented.
    threaded = _FRAMES_PER_THREAD * threads + 2 * (ahead + 1) * batch
    needed = _PROGRAM + frame * (2 * _DECODER_FRAMES + sum(encoders) + threaded)
    needed += _WORKING_BYTES_PER_PIXEL * working.width * working.height
    if settings.plain:
        return _plain_plan(format, count, needed, settings)

    rank = MOST_RANK if settings.rank == "auto" else settings.rank
    needed += 4 * rank * working.samples * (_SOLVER_COPIES + 2)
    needed += _LATER_WINDOWS if windowed else 0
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
    return Plan(working, working, sampled, full_size, settings.max_memory - needed), needed


def _plain_plan(
    format: PictureFormat, count: int | None, needed: int, settings: MemorySettings
) -> tuple[Plan, int]:
    """The papers' recipe holds every frame at full size."""
    rank = PLAIN_RANK if settings.rank == "auto" else settings.rank
    needed += 4 * rank * format.samples * _SOLVER_COPIES
    per_frame = math.ceil(
        format.bytes * (1.2 + (2 * settings.sample if settings.sample < 1 else 0))
    )
    fitting = (settings.max_memory - needed) // per_frame
    plan = Plan(working_format(format, settings.min_area), format, fitting, 0)
    return plan, needed + max(2, count or 0) * per_frame

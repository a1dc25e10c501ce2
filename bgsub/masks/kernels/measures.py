"""How each candidate compares with what a change of light would leave there."""

import math
from typing import Any

import numpy as np

from bgsub.masks.kernels.differences import rendered
from bgsub.masks.kernels.intrinsics import least, most
from bgsub.masks.kernels.morphology import Lines
from bgsub.masks.kernels.pictures import STEPS
from bgsub.masks.kernels.records import CHANGED, MARGIN, SMOOTH, Compared
from bgsub.masks.kernels.vectors import WIDTH, doubled, load_samples, spread, square_root, store
from bgsub.runtime.jit import kernel, stage

_F = np.float32  # a plain number would make a whole expression float64, at half the speed
_U = np.uint64  # an index that may be negative is tested at each use, which stops vectorising
_0, _1, _2, _EIGHTH, _TINY, _NEXT = _F(0), _F(1), _F(2), _F(1 / 8), _F(1e-3), _U(1)

_DEEPEST_SHADE, _DEEP_SHADE = _F(0.27), _F(0.42)  # of the light; anything darker is a dark thing
_SHADE_TINT = _F(0.14)  # of a shadow's depth: the sky lends it some colour
_DIMMEST, _PALEST, _BRIGHTEST = _F(0.3), _F(1.5), _F(4)  # what light multiplies the ground by
_FLATTER, _STEEPER = _F(0.6), _F(1.2)  # and its slopes, beyond that
_PENUMBRA = _F(0.06)  # of the depth per pixel. An outline takes two or three pixels, this a dozen.
_SLOPE_NOISE = _F(0.5)  # the noise of a slope, in that of a pixel
# Squared levels per pixel, at which the ground's texture and the frame's half count.
_FAINT_GROUND, _FAINT_FRAME = _F(0.7**2), _F(1.4**2)
_FLAT = 0.63  # the most `border` inside one region: a slope 1.3 times that of a penumbra
# Of the largest change nearby: less is its blur, the same in luma alone, and what is no outline.
_OUTLINE, _LUMA_OUTLINE, _INNER = 0.36, 0.25, 0.65

LANES = 8  # runs are measured in whole vectors, so a list needs this much room after its end
# The rows of the float maps: the frame, its background, and more, all in levels but the last.
_SEEN_Y, _SEEN_U, _SEEN_V, _GROUND_Y, _GROUND_U, _GROUND_V = range(6)
_LENGTH, _LUMA, _PER_NOISE, _PER_CHROMA_NOISE, _DISTANCE = range(6, 11)
PLANES = 11


@stage
def gather(
    frame: Compared,
    rows: np.ndarray,
    columns: np.ndarray,
    starts: np.ndarray,
    planes: np.ndarray,
) -> None:
    """Fill in the float maps along the odd runs, in whole vectors: each needs room for one more."""
    whitening, distances, layout, black, neutral, gain = frame[3:]
    height, width, chroma_height, chroma_width, shift = layout
    black_, neutral_, gain_ = _F(black), _F(neutral), _F(gain)
    size, area = planes.shape[1], height * width
    for run in range(1, len(starts) - 1, 2):
        line = starts[run] // len(columns)
        row, first, place = rows[line], line * len(columns), np.int64(starts[run])
        while place < starts[run + 1]:
            # Cutting leaves the columns near a change together, but a margin repeats one.
            column = np.int64(columns[place - first])
            is_margin = place - first < MARGIN or place - first >= len(columns) - MARGIN
            left = len(columns) - MARGIN - (place - first)
            here, at = row * width + column, area + (row >> shift) * chroma_width
            y, known_y = _levels(frame, np.int64(0), here, black_, gain_)
            u = v = known_u = known_v = spread(0)
            if chroma_height:
                units = shift, column, neutral_, gain_
                u, known_u = _colour(frame, np.int64(1), at, *units)
                v, known_v = _colour(frame, np.int64(2), at + chroma_height * chroma_width, *units)
            luma, chroma = y - known_y, _squared(u - known_u, v - known_v)
            store(planes, _SEEN_Y * size + place, y)
            store(planes, _SEEN_U * size + place, u)
            store(planes, _SEEN_V * size + place, v)
            store(planes, _GROUND_Y * size + place, known_y)
            store(planes, _GROUND_U * size + place, known_u)
            store(planes, _GROUND_V * size + place, known_v)
            store(planes, _LENGTH * size + place, square_root(luma * luma + chroma))
            store(planes, _LUMA * size + place, most(luma, known_y - y))
            store(planes, _PER_NOISE * size + place, load_samples(whitening, here))
            store(
                planes, _PER_CHROMA_NOISE * size + place, load_samples(whitening, 2 * area + here)
            )
            distance = load_samples(distances, here) * spread(1 / STEPS)
            store(planes, _DISTANCE * size + place, distance)
            place += 1 if is_margin else left if left < WIDTH else WIDTH


@kernel(inline=True, allocates=False)
def _levels(frame: Compared, plane: int, at: int, zero: Any, gain: Any) -> Any:
    """A vector of the frame, and one of its background."""
    seen = load_samples(frame.samples, at)
    if len(frame.background):
        known = load_samples(frame.background, at)
    else:
        known = rendered(frame.parts, plane, at, np.int64(0))
    return (seen - spread(zero)) * spread(gain), (known - spread(zero)) * spread(gain)


@kernel(inline=True, allocates=False)
def _colour(
    frame: Compared,
    plane: int,
    at: int,
    shift: int,
    column: int,
    zero: Any,
    gain: Any,
) -> Any:
    """The same for the pixels from `column` on, of the row of chroma that begins `at`."""
    seen, known = _levels(frame, plane, at + (column >> shift), zero, gain)
    return (doubled(seen, column), doubled(known, column)) if shift else (seen, known)


@kernel(inline=True)
def _squared(x: Any, y: Any) -> Any:
    return x * x + y * y


@kernel(inline=True)
def _clip(value: Any, low: Any, high: Any) -> Any:
    return least(most(value, low), high)


@kernel(inline=True)
def _gradient(map: np.ndarray, place: Any, stride: Any) -> tuple[Any, Any]:
    """Sobel, per pixel."""
    up, down = place - stride, place + stride
    falling, rising = map[down + _NEXT] - map[up - _NEXT], map[up + _NEXT] - map[down - _NEXT]
    across, along = map[place + _NEXT] - map[place - _NEXT], map[down] - map[up]
    return (falling + rising + _2 * across) * _EIGHTH, (falling - rising + _2 * along) * _EIGHTH


@kernel(inline=True)
def _peak(map: np.ndarray, place: Any, stride: Any) -> Any:
    """The largest value within two pixels."""
    peak, corner = _0, place - (stride + _NEXT) - (stride + _NEXT)
    for down in range(5):
        for across in range(5):
            peak = most(map[corner + _U(down) * stride + _U(across)], peak)
    return peak


@stage
def measure(planes: np.ndarray, stride: int, starts: np.ndarray, dark: float, out: Any) -> None:
    """List the measures along the odd runs. `dark` is added to both sides of a ratio."""
    ys, us, vs = planes[_SEEN_Y], planes[_SEEN_U], planes[_SEEN_V]
    known_ys, known_us, known_vs = planes[_GROUND_Y], planes[_GROUND_U], planes[_GROUND_V]
    lengths, lumas = planes[_LENGTH], planes[_LUMA]
    first, step, floor = _U(0), _U(stride), _F(dark)
    for run in range(1, len(starts) - 1, 2):
        start, count = _U(starts[run]), starts[run + 1] - starts[run]
        for k in range(_U((count + LANES - 1) & -LANES)):
            pixel, at = out[first + k], start + k
            luma, u, v = ys[at], us[at], vs[at]
            ground, known_u, known_v = known_ys[at], known_us[at], known_vs[at]
            noise, chroma_noise = _1 / planes[_PER_NOISE, at], _2 / planes[_PER_CHROMA_NOISE, at]
            peak = _peak(lengths, at, step) + _TINY
            ratio = (most(luma, _0) + floor) / (most(ground, _0) + floor)
            depth = _clip((ratio - _DEEPEST_SHADE) / (_DEEP_SHADE - _DEEPEST_SHADE), _0, _1)
            dimmed, raised = _clip(ratio, _DIMMEST, _1), _clip(ratio, _1, _PALEST)

            paler = (u * known_u + v * known_v) / (_squared(known_u, known_v) + _TINY)
            paler = _clip(paler, dimmed, raised)
            tint = _squared(u - paler * known_u, v - paler * known_v)
            slack = chroma_noise + _SHADE_TINT * lumas[at]

            x, y = _gradient(ys, at, step)
            known_x, known_y = _gradient(known_ys, at, step)
            energy, known = _squared(x, y), _squared(known_x, known_y)
            shared = x * known_x + y * known_y
            fitted = _clip(shared / (known + _TINY), _FLATTER * dimmed, _STEEPER * raised)
            new = _squared(x - fitted * known_x, y - fitted * known_y)
            gentle = _SLOPE_NOISE * noise + _PENUMBRA * peak
            (a, b), (c, d) = _gradient(us, at, step), _gradient(known_us, at, step)
            border = new + most(_squared(a - c, b - d) - chroma_noise * chroma_noise, _0)
            (a, b), (c, d) = _gradient(vs, at, step), _gradient(known_vs, at, step)
            border += most(_squared(a - c, b - d) - chroma_noise * chroma_noise, _0)

            light = _clip(ratio, _DIMMEST, _BRIGHTEST)
            expected = light * light * known / (light * light * known + _FAINT_GROUND)

            pixel.luma_peak = _peak(lumas, at, step)
            pixel.distance, pixel.length = planes[_DISTANCE, at], lengths[at] + _TINY
            pixel.y, pixel.u, pixel.v = luma - ground, u - known_u, v - known_v
            pixel.peak, pixel.noise = peak, noise
            pixel.darker, pixel.tint = depth if ratio < _1 else _0, tint / (tint + slack * slack)
            pixel.new_edge = new / (new + gentle * gentle)
            pixel.border = border / (border + gentle * gentle)
            pixel.texture = most(expected, energy / (energy + _FAINT_FRAME))
            pixel.kept = expected * shared / (math.sqrt(energy * known) + _F(0.01))
            pixel.slope = math.sqrt(_squared(x - known_x, y - known_y))
        first += _U(count)


@stage
def locate(
    starts: np.ndarray,
    stride: int,
    threshold: float,
    pixels: Any,
    maps: np.ndarray,
    lines: Lines,
    run_firsts: np.ndarray,
) -> None:
    """Say where each measured pixel is and whether it is clear, and fill in the map SMOOTH.

    `lines` comes as zeros, and is filled in too. `run_firsts` takes the entry at which each run
    begins, and then the number of entries.
    """
    columns, firsts, n = lines.columns, lines.firsts, 0
    run_firsts[0] = 0
    for run in range(1, len(starts) - 1, 2):
        row = starts[run] // stride
        for place in range(starts[run], starts[run + 1]):
            pixel = pixels[n]
            pixel.place, pixel.row, pixel.is_pool = place, row, False
            pixel.column = columns[n] = place - row * stride
            # Colour is stored coarsely and bleeds, so brightness says where an outline is.
            pixel.is_clear = (
                (pixel.distance > threshold)
                & (pixel.length > _OUTLINE * pixel.peak)
                & (
                    (pixel.length > _INNER * pixel.peak)
                    | (abs(pixel.y) > _LUMA_OUTLINE * pixel.luma_peak)
                )
            )
            maps[SMOOTH, pixel.place] = maps[CHANGED, pixel.place] & (pixel.border < _FLAT)
            n += 1
        firsts[row + 1] = run_firsts[run // 2 + 1] = n
    for row in range(1, len(firsts)):
        if not firsts[row]:
            firsts[row] = firsts[row - 1]

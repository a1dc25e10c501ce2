"""From key frames to what a solver is given: a matrix, its observed entries and a start."""

import math
from dataclasses import dataclass

import numpy as np

from bgsub.learning.budget import MOST_AUTO_RANK, PLAIN_RANK
from bgsub.learning.lighting import Lighting, find_lighting
from bgsub.learning.regression import regress
from bgsub.learning.sampled_frames import KeyFrames
from bgsub.learning.survey import SURVEY_AREA, Survey, survey
from bgsub.model import likeness, shake
from bgsub.model.canvas import Canvas, join, resize, split, spread
from bgsub.model.model import Model
from bgsub.options import Options

_VISIBLE_LEVELS = 0.5  # a component that never changes the picture by this much is dropped
_PANNING = 0.08  # of the picture's longer side
_BLURRED_TEXTURE = 0.3


@dataclass(frozen=True)
class Problem:
    keys: KeyFrames
    canvas: Canvas
    indices: np.ndarray  # of the frames in the matrix
    samples: np.ndarray  # frames × samples
    rank: int
    typical: int  # the row that stands for the scene
    # The papers' recipe has none of the rest.
    observed: np.ndarray | None = None
    foreground: np.ndarray | None = None  # small masks, one for each row
    start: tuple[np.ndarray, np.ndarray] | None = None
    steadier: shake.Steadier | None = None
    motions: list[np.ndarray] | None = None
    is_static: bool = True


def prepare(keys: KeyFrames, options: Options, previous: Model | None = None) -> Problem:
    """`previous` is the last window's model. Shaky key frames are steadied in place."""
    if options.plain:
        return _plain(keys, options)
    canvas = _canvas(keys)
    steadier, motions = _steady(keys, canvas)
    shrink = max(1.0, math.sqrt(math.prod(canvas.shape) / SURVEY_AREA))
    height, width = (max(2, round(side / shrink)) for side in canvas.shape)
    pictures = np.array([canvas.in_levels(row, (height, width)) for row in keys.samples])

    inherited = None if previous is None or steadier else previous.working_plate()
    lighting = find_lighting(
        pictures, None if inherited is None else canvas.in_levels(inherited, (height, width))
    )
    usable = lighting.usable
    samples = keys.samples if len(usable) == len(pictures) else keys.samples[usable]
    rank = None if options.rank == "auto" else min(options.rank, *samples.shape)
    found = survey(pictures[usable], lighting, None if rank is None else rank - 1)
    observed = np.empty(samples.shape, bool)
    for row, mask in zip(observed, found.foreground, strict=True):
        np.logical_not(spread(mask, canvas.format), out=row)
    start = _start(samples, observed, canvas, lighting, found, inherited, rank)

    main = np.flatnonzero(lighting.gains[:, 0])
    coefficients = start[1][main]
    typical = main[np.abs(coefficients - np.median(coefficients, axis=0)).sum(axis=1).argmin()]
    farthest = max((shake.shift(motion, canvas.shape) for motion in motions or ()), default=0)
    moving = farthest > _PANNING * max(canvas.shape) or _is_smeared(pictures, lighting)
    return Problem(
        keys,
        canvas,
        keys.indices[usable],
        samples,
        start[0].shape[1],
        int(typical),
        observed,
        found.foreground,
        start,
        steadier,
        motions and [motions[row] for row in usable],
        is_static=not (lighting.cut or moving),
    )


def _plain(keys: KeyFrames, options: Options) -> Problem:
    rank = min(PLAIN_RANK if options.rank == "auto" else options.rank, *keys.samples.shape)
    return Problem(keys, _canvas(keys), keys.indices, keys.samples, rank, len(keys.samples) // 2)


def _canvas(keys: KeyFrames) -> Canvas:
    lumas = split(keys.samples, keys.working)[0]
    # Reduced, so that a hot pixel does not set the range.
    shape = tuple(max(1, side // 4) for side in lumas.shape[1:])
    small = np.array([resize(luma, shape) for luma in lumas[likeness.spaced(len(lumas), 32)]])
    return Canvas.for_range(keys.working, float(small.min()), float(small.max()))


def _steady(
    keys: KeyFrames, canvas: Canvas
) -> tuple[shake.Steadier | None, list[np.ndarray] | None]:
    lumas = np.array([canvas.luma_bytes(row) for row in keys.samples])
    steadier = shake.find_steadier(lumas)
    if steadier is None:
        return None, None
    motions = steadier.motions(lumas)
    for row, motion in zip(keys.samples, motions, strict=True):
        row[:] = shake.steadied(row, motion, canvas.format)
    return steadier, motions


def _is_smeared(pictures: np.ndarray, lighting: Lighting) -> bool:
    """Whether the frames have edges, but hardly those of the plate, as when the camera pans."""
    some = pictures[likeness.spaced(len(pictures), 16)]
    kept = [
        max(likeness.texture_kept(plate[0], picture[0]) for plate in lighting.plates)
        for picture in some
        if likeness.edges(picture[:1]).mean() > 2
    ]
    return len(kept) > len(some) / 2 and float(np.quantile(kept, 0.75)) < _BLURRED_TEXTURE


def _start(
    samples: np.ndarray,
    observed: np.ndarray,
    canvas: Canvas,
    lighting: Lighting,
    found: Survey,
    inherited: np.ndarray | None,
    rank: int | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Sharp plates, plus the survey's blurred patterns of light, which the solver then fits."""
    small = np.concatenate([lighting.plates, found.patterns]) * canvas.level
    basis = np.array([join(picture, canvas.format) for picture in small] + [canvas.zero_samples()])
    weights = np.column_stack([lighting.gains, found.weights, np.ones(len(samples))])
    plates = len(lighting.plates)
    if inherited is not None:
        basis[0] = _sharpened(basis[0], inherited - basis[-1], canvas)
    basis = regress(samples, observed, weights, basis, 0.003, free=plates)

    # The singular value decomposition of weights @ basis, from its small factors.
    basis = basis.astype(np.float64)
    squares, rotation = np.linalg.eigh(basis @ basis.T)
    root = rotation * np.sqrt(np.maximum(squares, 0))
    frames, strengths, _ = np.linalg.svd(weights @ root, full_matrices=False)
    if rank is None:
        peaks = strengths * np.abs(frames).max(axis=0) / math.sqrt(samples.shape[1])
        rank = 1 + int((peaks[1:] > _VISIBLE_LEVELS * canvas.level).cumprod().sum())
        rank = min(rank, MOST_AUTO_RANK)
    return (frames[:, :rank].T @ weights @ basis).T, frames[:, :rank]


def _sharpened(blurred: np.ndarray, sharp: np.ndarray, canvas: Canvas) -> np.ndarray:
    """The last window's plate in today's light, wherever it still looks like today's."""
    sharp = sharp * (blurred @ sharp / (sharp @ sharp + 1e-6))
    return np.where(np.abs(sharp - blurred) < 10 * canvas.level, sharp, blurred)

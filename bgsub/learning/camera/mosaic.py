"""Learn a mosaic: each aligned frame observes a part of its column, and the solver fits the rest.

This is panoramic robust PCA, as in Moore, Gao and Nadakuditi, IEEE Trans. Comput. Imaging, 2019.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from bgsub.learning.camera.stretches import Sample, Stretch
from bgsub.learning.fit import WORKING, FitSettings
from bgsub.learning.median import median_where
from bgsub.learning.solver import LowRank, Solver
from bgsub.learning.upsample import Example, upsample
from bgsub.masks.labels import BACKGROUND
from bgsub.masks.noise import Noise, Residual, least_noise, measure_noise
from bgsub.masks.photometry import Photometry, flatten, flatten_mask, square, unflatten
from bgsub.masks.segmenter import Method, Segmenter, neighbours_of
from bgsub.model.alignment import CameraPath
from bgsub.model.model import Model
from bgsub.model.registration import Template, Warp, corners_of, transformed, translation
from bgsub.runtime.threads import parallel_map
from bgsub.video import PictureFormat, Planes, evenly_spaced

_MARGIN = 6  # pixels around the frames, whose places are corrected later
_LEAST_OVERLAP = 0.25  # of a frame of the next stretch, for it to be learned from
_CONTEXT, _FEWEST = 4, 16  # samples of each neighbouring stretch; more, if its own are fewer
_LEAST_CONTRAST = 0.4  # of the scene's range; where nothing moves, none can be measured
# The most noise, as a multiple of that around a place: while objects are in it, and after.
_FIRST_REACH, _REACH = 1.0, 3.0
_DIM = 0.15  # of the median luma; a ratio of anything darker is noise


@dataclass
class _Column:
    """A sample on the mosaic, in the mosaic's exposure."""

    sample: Sample
    warp: Warp  # from the frame onto the mosaic
    gain: float = 1.0


def fit_mosaic(
    before: Stretch | None,
    own: Stretch,
    after: Stretch | None,
    format: PictureFormat,
    working: PictureFormat,
    settings: FitSettings,
    solver: Solver,
) -> Model:
    """The model of a stretch. Those beside it show the places that objects hide at its ends."""
    shape = working.plane_shapes[0]
    to_first, mosaic = _canvas(own, working)
    columns = [
        _Column(
            sample, Warp(stretch.homographies[sample.row] @ link, shape, mosaic.plane_shapes[0])
        )
        for stretch, link in _linked(before, own, after, to_first)
        for sample in stretch.samples
    ]
    columns = _with_some_context(columns, own)

    matrix, observed = _laid_out(columns, working, mosaic, None)
    plate = _median(matrix, observed, mosaic)
    _register_to(plate, observed.max(axis=0), columns, working, mosaic)
    matrix, observed = _laid_out(columns, working, mosaic, plate)
    plate = _median(matrix, observed, mosaic)
    for row, seen in zip(matrix, observed, strict=True):  # so that these places differ by nothing
        np.copyto(row, plate.round(), "unsafe", ~flatten_mask(seen.view(np.uint8), mosaic))

    photometry = _photometry(matrix, observed, plate, mosaic)
    noise = _noise(least_noise(photometry, plate), matrix, plate, observed, _FIRST_REACH)
    excluded = _objects(noise, matrix, plate, settings.segmenter) | ~observed
    fit = LowRank(np.ones((len(matrix), 1)), plate[None])
    if not solver.is_off:
        seen = np.array([~flatten_mask(each.view(np.uint8), mosaic) for each in excluded])
        fit = solver.fit(WORKING, matrix, min(settings.rank or 1, len(matrix)), fit, seen)
    typical = len(matrix) // 2
    noise = _noise(
        noise, matrix, fit.weights[typical].astype(np.float32) @ fit.basis, ~excluded, _REACH
    )

    zoom = round(format.width / working.width)
    full = replace(format, width=zoom * mosaic.width, height=zoom * mosaic.height)
    basis, fine_noise = fit.basis, 0.0
    if format != working:
        examples = (
            Example(
                row,
                _in_exposure(each.warp(planes, full.plane_shapes), each.gain, format),
                unflatten(matrix[row], mosaic),
                excluded[row].view(np.uint8),
            )
            for row, each in enumerate(columns)
            if (planes := each.sample.planes) is not None
        )
        basis, misfit = upsample(fit, typical, mosaic, full, examples)
        lumas = misfit[: full.width * full.height : 97]
        fine_noise = float(np.median(lumas[lumas > 0]) if lumas.max() > 0 else 0) ** 0.5
    to_previous = None
    if before is not None and own.from_previous is not None:
        to_previous = np.linalg.inv(own.from_previous @ _canvas(before, working)[0]) @ to_first
    homographies = np.array(own.homographies) @ to_first
    path = CameraPath(format, working, np.array(own.indices), homographies, to_previous)
    fine_noise /= photometry.level
    return Model(full, noise, fit.basis, basis, fit.weights, typical, fine_noise, path=path)


def _canvas(stretch: Stretch, working: PictureFormat) -> tuple[np.ndarray, PictureFormat]:
    """The homography from the mosaic to the first frame, and its format.

    The mosaic lies in the plane of the middle frame, where the others are least distorted.
    """
    middle = stretch.homographies[len(stretch.homographies) // 2]
    corners = corners_of(working.plane_shapes[0])
    points = np.vstack(
        [transformed(corners, middle @ np.linalg.inv(each)) for each in stretch.homographies]
    )
    start = np.floor(points.min(axis=0)) - _MARGIN
    width, height = (2 * np.ceil((points.max(axis=0) + _MARGIN - start) / 2)).astype(int).tolist()
    return np.linalg.inv(middle) @ translation(start), replace(working, width=width, height=height)


def _linked(
    before: Stretch | None, own: Stretch, after: Stretch | None, to_first: np.ndarray
) -> list[tuple[Stretch, np.ndarray]]:
    """The stretches in order, each with the homography from the mosaic to its first frame."""
    linked = [(own, to_first)]
    if before is not None and own.from_previous is not None:
        linked.insert(0, (before, np.linalg.inv(own.from_previous) @ to_first))
    if after is not None and after.from_previous is not None:
        linked.append((after, after.from_previous @ to_first))
    return linked


def _with_some_context(columns: list[_Column], own: Stretch) -> list[_Column]:
    """The stretch's own columns, and a few from either side that show much of the mosaic."""
    rows = [row for row, each in enumerate(columns) if each.sample is own.samples[0]]
    first, end = rows[0], rows[0] + len(own.samples)

    def some(others: list[_Column]) -> list[_Column]:
        others = [each for each in others if each.warp.inverse().coverage().mean() > _LEAST_OVERLAP]
        return [
            others[row]
            for row in evenly_spaced(len(others), max(_CONTEXT, _FEWEST - len(own.samples)))
        ]

    return [*some(columns[:first]), *columns[first:end], *some(columns[end:])]


def _laid_out(
    columns: list[_Column], working: PictureFormat, mosaic: PictureFormat, plate: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Frames × samples of the mosaic, and (frames, h, w) bool of what each frame observes.

    Each frame's gain is set against the `plate`, or else against the frames nearer to the middle.
    """

    def place(column: _Column) -> tuple[Planes, np.ndarray]:
        planes = unflatten(column.sample.samples, working)
        return column.warp(planes, mosaic.plane_shapes, cv2.INTER_CUBIC), column.warp.coverage() > 0

    placed, black = parallel_map(place, columns), mosaic.black[0]
    matrix = np.empty((len(columns), mosaic.samples), mosaic.dtype)
    known = (
        np.full(mosaic.plane_shapes[0], np.nan) if plate is None else unflatten(plate, mosaic)[0]
    )
    known = known[::4, ::4] - black
    for row in np.argsort(np.abs(np.arange(len(columns)) - len(columns) // 2), stable=True):
        planes, observed = placed[row]
        luma = np.where(observed[::4, ::4], planes[0][::4, ::4] - np.float32(black), np.nan)
        usable = (known > 0) & (luma > max(_DIM * np.nanmedian(luma), 0))
        gain = columns[row].gain = (
            float(np.median(known[usable] / luma[usable])) if usable.any() else 1
        )
        flatten(_in_exposure(planes, gain, mosaic), mosaic, matrix[row])
        known = np.where(np.isnan(known), gain * luma, known)
    return matrix, np.array([observed for _, observed in placed])


def _in_exposure(planes: Planes, gain: float, format: PictureFormat) -> Planes:
    pairs = zip(planes, format.black, strict=True)
    return tuple(cv2.addWeighted(each, gain, each, 0, (1 - gain) * zero) for each, zero in pairs)


def _median(matrix: np.ndarray, observed: np.ndarray, mosaic: PictureFormat) -> np.ndarray:
    """A float32 plate. A place that no frame observes takes the border of those that come near."""
    near = (cv2.dilate(each.view(np.uint8), square(2 * _MARGIN + 1)) for each in observed)
    seen, almost = (
        np.array([flatten_mask(each, mosaic) for each in masks])
        for masks in (observed.view(np.uint8), near)
    )
    seen |= almost & ~seen.any(axis=0)
    return median_where(matrix, seen | ~seen.any(axis=0))


def _register_to(
    plate: np.ndarray,
    covered: np.ndarray,
    columns: list[_Column],
    working: PictureFormat,
    mosaic: PictureFormat,
) -> None:
    """Register each sample to the plate of them all, which closes the drift between them."""
    template = Template(
        unflatten(plate, mosaic)[0], working.plane_shapes[0], covered.view(np.uint8)
    )

    def register(column: _Column) -> None:
        luma = unflatten(column.sample.samples, working)[0]
        if found := template.register(luma, column.warp.to_source):
            column.warp = column.warp._replace(to_source=found.homography)

    parallel_map(register, columns)


def _photometry(
    matrix: np.ndarray, observed: np.ndarray, plate: np.ndarray, mosaic: PictureFormat
) -> Photometry:
    low, high = np.quantile(unflatten(plate, mosaic)[0][::4, ::4], (0.01, 0.99))
    return Photometry.measure(matrix, mosaic, observed, _LEAST_CONTRAST * float(high - low))


def _residuals(noise: Noise, matrix: np.ndarray, plate: np.ndarray) -> list[Residual]:
    return parallel_map(lambda row: noise.compare(row, plate), matrix)


def _noise(
    noise: Noise, matrix: np.ndarray, plate: np.ndarray, counted: np.ndarray, reach: float
) -> Noise:
    examples = zip(_residuals(noise, matrix, plate), counted.view(np.uint8), strict=True)
    return measure_noise(examples, plate, reach)


def _objects(noise: Noise, matrix: np.ndarray, plate: np.ndarray, method: Method) -> np.ndarray:
    """(frames, h, w) bool: what may be an object or its shadow, with a rim."""
    segmenter, residuals = Segmenter(method, sensitivity=0.6), _residuals(noise, matrix, plate)

    def objects_in(row: int) -> np.ndarray:
        labels = segmenter(residuals[row], neighbours_of(matrix, row))
        if labels is None:
            return np.zeros(noise.photometry.shape, bool)
        return cv2.dilate((labels != BACKGROUND).view(np.uint8), square(5)) > 0

    return np.array(parallel_map(objects_in, range(len(matrix))))

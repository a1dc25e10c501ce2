"""The held-out error: how well a basis predicts frames that no row was fitted to.

Which pixels show an object is known only once every row has been fitted. So a row's iterates wait
on disk, reduced to the pixels that are measured.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bgsub.learning.sampled_frames import SampledFrames
from bgsub.masks.labels import BACKGROUND
from bgsub.masks.photometry import unflatten
from bgsub.masks.segmenter import Method, Segmenter, neighbours_of
from bgsub.model.model import Model
from bgsub.video import PictureFormat, Planes, evenly_spaced
from bgsub.video.geometry import resize

# Bytes of iterates that wait in memory. A write after each one slows the solver's next step.
MOST_PENDING = 32 << 20

_ONE_IN = 8  # sampled frames
_MOST_FRAMES = 64  # that are measured, of those held out
_MOST_PIXELS = 2**14  # of the working size
_FITTED_SHARE = 0.25  # of those pixels: they give a frame's coefficients, and the rest its error


@dataclass(frozen=True)
class HeldOut:
    """The frames that no row may learn from."""

    indices: np.ndarray  # their places in the input
    frames: list[Planes]  # those of them that are measured

    @classmethod
    def among(cls, sampled: SampledFrames) -> "HeldOut":
        """One in eight, and so none of a very short clip."""
        rows = np.arange(_ONE_IN // 2, len(sampled.indices), _ONE_IN)
        measured = rows[evenly_spaced(len(rows), _MOST_FRAMES)] if len(rows) else rows
        is_reduced = sampled.samples.shape[1] == sampled.working.samples
        format = sampled.working if is_reduced else sampled.format
        frames = [unflatten(samples, format) for samples in sampled.samples[measured]]
        return cls(sampled.indices[rows], frames)

    def removed_from(self, sampled: SampledFrames) -> SampledFrames:
        kept = ~np.isin(sampled.indices, self.indices)
        return replace(sampled, samples=sampled.samples[kept], indices=sampled.indices[kept])


class Pixels:
    """The luma pixels of the working size that are measured: the same random ones for all rows."""

    def __init__(self, working: PictureFormat) -> None:
        self.working = working
        area = working.width * working.height
        self._places = np.random.default_rng(0).permutation(area)[:_MOST_PIXELS]

    def of_plane(self, luma: np.ndarray) -> np.ndarray:
        """Their values in a plane of any size."""
        return resize(luma, self.working.plane_shapes[0]).take(self._places)

    def of_basis(self, basis: np.ndarray, format: PictureFormat) -> np.ndarray:
        """Rank × pixels, from rank × samples in `format`."""
        return np.array([self.of_plane(luma) for luma in unflatten(basis, format)[0]], np.float32)


class IterateLog:
    """Keeps the basis of each iteration of one row in a file. It is the solver's `Observer`."""

    def __init__(self, path: Path, pixels: Pixels, format: PictureFormat) -> None:
        """`format` is the input's, which a plain fit has."""
        self._path, self._pixels, self._format = path, pixels, format
        self._stages: list[str] = []
        self.coarse_format: PictureFormat | None = None
        self.seconds = 0.0  # spent in `add`
        self._pending: list[np.ndarray] = []

    def add(self, stage: str, basis: np.ndarray) -> None:
        began, working = time.perf_counter(), self._pixels.working
        self._stages.append(stage)
        if stage == "coarse":
            self._pending.append(np.array(basis, np.float32, order="C"))
        elif stage == "working":
            format = working if basis.shape[1] == working.samples else self._format
            self._pending.append(self._pixels.of_basis(basis, format))
        if sum(each.nbytes for each in self._pending) > MOST_PENDING:
            self.flush()
        self.seconds += time.perf_counter() - began

    def flush(self) -> None:
        """Move what is in memory to the file. Call it when the last fit has ended."""
        with self._path.open("ab") as file:
            for basis in self._pending:
                np.save(file, basis)
        self._pending.clear()

    def bases(self, model: Model) -> Iterator[np.ndarray]:
        """Rank × pixels for each iteration of the fits that gave `model`."""
        pixels, coarse = self._pixels, self.coarse_format
        plate = unflatten(model.working_plate(), pixels.working)[0]
        with self._path.open("rb") as file:
            for stage in self._stages:
                if stage == "working":
                    yield np.load(file)
                elif stage == "coarse" and coarse:
                    # As in learning, it is enlarged and gets the detail that its size lacks.
                    blurred = resize(plate, coarse.plane_shapes[0])
                    detail = pixels.of_plane(plate) - pixels.of_plane(blurred)
                    yield np.vstack([pixels.of_basis(np.load(file), coarse), detail])
                else:  # a fit at full size leaves the working size as it is
                    yield pixels.of_basis(model.basis, pixels.working)


def background_entries(
    held_out: HeldOut, pixels: Pixels, models: Sequence[tuple[Model, Method]]
) -> np.ndarray:
    """Frames × pixels: True where none of the models, with its segmenter, sees object or shadow."""
    clear = np.ones((len(held_out.frames), *pixels.working.plane_shapes[0]), np.uint8)
    for model, method in models:
        frames = [model.reduce(planes)[0] for planes in held_out.frames]
        for row, samples in enumerate(frames):
            labels = Segmenter(method)(model.compare(samples)[0], neighbours_of(frames, row))
            if labels is not None:
                clear[row, labels != BACKGROUND] = 0
    return np.array([pixels.of_plane(plane) for plane in clear], bool)


def held_out_errors(
    held_out: HeldOut, pixels: Pixels, clear: np.ndarray, model: Model, log: IterateLog
) -> list[float] | None:
    """The error after each iteration, and last that of `model`. None if nothing can be measured.

    Each frame's coefficients and offset are fitted by least squares to a quarter of its `clear`
    pixels. The error is the root mean square on the other clear pixels, in sample values.
    """
    if not held_out.frames:
        return None
    fitted = round(_FITTED_SHARE * clear.shape[1])
    usable = clear[:, :fitted].any(axis=1, keepdims=True)
    known, scored = clear[:, :fitted].astype(float), clear[:, fitted:] & usable
    if not scored.any():
        return None
    aligned = (unflatten(model.reduce(planes)[0], pixels.working)[0] for planes in held_out.frames)
    frames = np.array([pixels.of_plane(luma) for luma in aligned], float)
    targets, peak = known * frames[:, :fitted], 2**model.format.depth - 1

    def error(basis: np.ndarray) -> float:
        design = np.vstack([basis, np.ones(basis.shape[1])])
        design /= np.linalg.norm(design, axis=1, keepdims=True) + 1e-30
        part, size = design[:, :fitted], len(design)
        grams = (known @ (part[:, None] * part).reshape(size**2, -1).T).reshape(-1, size, size)
        inverses = np.linalg.pinv(grams, rtol=1e-10, hermitian=True)
        coefficients = np.einsum("fij,fj->fi", inverses, targets @ part.T)
        residuals = (coefficients @ design[:, fitted:]).clip(0, peak)
        residuals -= frames[:, fitted:]
        residuals *= scored
        return round(float(np.linalg.norm(residuals) / np.sqrt(np.count_nonzero(scored))), 4)

    return [*map(error, log.bases(model)), error(pixels.of_basis(model.basis, pixels.working))]

"""A learned background."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bgsub.masks.differences import Background, Differences, basis_dtype
from bgsub.masks.noise import Noise, Residual, Unrendered
from bgsub.masks.photometry import Photometry, flatten, plane_ends, unflatten
from bgsub.model.alignment import Aligner, warp
from bgsub.model.projection import Projection
from bgsub.runtime.jit import kernel
from bgsub.video import PictureFormat, Planes

_F = np.float32
_PIECE = 1024  # samples that are rendered at once; their sums stay in the nearest cache


@dataclass(frozen=True)
class Model:
    """A frame's background is `weights @ basis`, plus an offset for each plane.

    A *state* is those weights followed by the offsets, which let exposure change at any rank.
    """

    format: PictureFormat
    noise: Noise  # at the working size
    basis: np.ndarray  # rank × working samples, float32
    full_basis: np.ndarray  # the same at the size of `format`
    weights: np.ndarray  # sampled frames × rank
    typical: int  # the sampled frame whose background is the plate
    fine_noise: float = 0.0  # levels: what full-size pixels have beyond `noise`
    aligner: Aligner | None = None
    # Under the papers' recipe every frame was solved for: its row in `weights`, by index.
    solved: dict[int, int] | None = None
    learning: bool = False  # not yet finished

    @property
    def photometry(self) -> Photometry:
        return self.noise.photometry

    @cached_property
    def _project(self) -> Projection:
        return Projection(self.basis, self.weights, self.noise, learning=self.learning)

    @cached_property
    def _compact(self) -> tuple[np.ndarray, np.ndarray]:
        """The basis in half the bytes, which every frame reads; and a factor for a state.

        It is exact to a hundredth of a value of 8 bits. Deeper samples need all its digits.
        """
        units = np.ones(len(self.basis) + len(self.format.black))
        if self.learning or basis_dtype(self.format) is _F:
            return self.basis, units
        peaks = np.abs(self.basis).max(axis=1).astype(float)
        units[: len(peaks)] = np.where(peaks > 0, peaks, 1) / np.iinfo(np.int16).max
        return np.rint(self.basis / units[: len(peaks), None]).astype(np.int16), units

    def reduce(
        self, planes: Planes, out: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """A frame as an aligned flattened frame of the working size, and the camera's motion."""
        samples, motion = flatten(planes, self.photometry.format, out), None
        if self.aligner:
            samples[:], motion = self.aligner.align(samples, self.photometry.format)
        return samples, motion

    def moved(self, planes: Planes, motion: np.ndarray | None, *, undo: bool = False) -> Planes:
        """Aligned planes of any size as the camera saw them, or the reverse."""
        return planes if motion is None else warp(planes, motion, self.photometry.shape, undo=undo)

    def compare(self, samples: np.ndarray, index: int = -1) -> tuple[Residual, np.ndarray]:
        """How the reduced frame of this index differs from its background, and that one's state."""
        (residual,), (coefficients,) = self.compare_all(samples[None], [index])
        return residual, coefficients

    def compare_all(
        self, samples: np.ndarray, indices: Sequence[int] = ()
    ) -> tuple[list[Residual], np.ndarray]:
        """The same for frames × samples, and sooner: the model is read once for them all."""
        solved = self.solved or {}
        coefficient_rows = np.array(
            [
                self.coefficients_of(solved[index]) if index in solved else self._project(row)
                for row, index in zip(samples, indices or [-1] * len(samples), strict=True)
            ]
        )
        (basis, units), format = self._compact, self.photometry.format
        draw = partial(render, basis=basis, format=format, dtype=np.dtype(_F))
        scaled, peak = coefficient_rows * units, 2.0**format.depth - 1
        grounds: Iterable[np.ndarray | Unrendered]
        if self.learning:  # which looks at all of each
            grounds = draw(scaled)
            distances = self.noise.distances(samples, grounds)
        else:
            grounds = (
                Unrendered(Background(row, basis, peak), partial(draw, row)) for row in scaled
            )
            distances = self.noise.distances(samples, Background(scaled, basis, peak))
        rows = zip(samples, grounds, distances, strict=True)
        return [Residual(self.noise, *row) for row in rows], coefficient_rows

    def coefficients_of(self, row: int) -> np.ndarray:
        return np.append(self.weights[row], np.zeros(len(self.format.black)))

    def working_background(self, coefficients: np.ndarray) -> np.ndarray:
        """A float32 flattened frame."""
        return render(coefficients, self.basis, self.photometry.format, np.dtype(np.float32))

    def working_plate(self) -> np.ndarray:
        return self.working_background(self.coefficients_of(self.typical))

    def background(self, coefficients: np.ndarray) -> Planes:
        return unflatten(
            render(coefficients, self.full_basis, self.format, self.format.dtype), self.format
        )

    def differences(self, planes: Planes, coefficients: np.ndarray) -> Differences:
        """Of an aligned frame from its `background`, which is rendered only where it is asked."""
        return Differences(
            planes, Background(coefficients, self.full_basis, 2.0**self.format.depth - 1)
        )

    def plate(self) -> Planes:
        return self.background(self.coefficients_of(self.typical))


@dataclass(frozen=True)
class Span:
    """A model and the frames that it is for, inclusive. The last span also takes any rest."""

    model: Model
    first: int
    last: int
    ends_shot: bool = False  # the frames after it show something else, and share nothing with it


def render(
    coefficients: np.ndarray, basis: np.ndarray, format: PictureFormat, dtype: np.dtype
) -> np.ndarray:
    """The flattened frame of a state, or of each row of states, clipped to the format's range.

    It is rounded if `dtype` asks.
    """
    coefficient_rows, ends = np.atleast_2d(coefficients), plane_ends(format.plane_shapes)
    out = np.empty((len(coefficient_rows), format.samples), dtype)
    rounding, peak = 0.5 * (dtype.kind != "f"), (1 << format.depth) - 1.0
    _combine(coefficient_rows, basis, ends, rounding, peak, np.empty(_PIECE, _F), out)
    return out if coefficients.ndim > 1 else out[0]


@kernel(allocates=False)
def _combine(
    coefficient_rows: np.ndarray,
    basis: np.ndarray,
    ends: np.ndarray,
    rounding: float,
    peak: float,
    sums: np.ndarray,
    out: np.ndarray,
) -> None:
    """Four components at a time, which memory gives sooner than one after the other."""
    rank = len(basis)
    for plane in range(len(ends)):
        for start in range(ends[plane - 1] if plane else 0, ends[plane], _PIECE):
            count = min(_PIECE, ends[plane] - start)
            for frame in range(len(coefficient_rows)):
                coefficients, line = coefficient_rows[frame], out[frame][start:]
                offset = _F(coefficients[rank + plane] + rounding)
                for i in range(count):
                    sums[i] = offset
                for k in range(0, rank, 4):
                    a, p = _term(coefficients, basis, k, start)
                    b, q = _term(coefficients, basis, k + 1, start)
                    c, r = _term(coefficients, basis, k + 2, start)
                    d, s = _term(coefficients, basis, k + 3, start)
                    if k + 4 < rank:
                        for i in range(count):
                            sums[i] += a * _F(p[i]) + b * _F(q[i]) + c * _F(r[i]) + d * _F(s[i])
                        continue
                    for i in range(count):
                        rest = a * _F(p[i]) + b * _F(q[i]) + c * _F(r[i]) + d * _F(s[i])
                        line[i] = min(max(sums[i] + rest, _F(0)), _F(peak))


@kernel(inline=True)
def _term(coefficients: np.ndarray, basis: np.ndarray, k: int, start: int) -> tuple[_F, np.ndarray]:
    """A weight, and its component from `start` on. Those beyond the rank weigh nothing."""
    last = min(k, len(basis) - 1)
    return _F(coefficients[last] * (k == last)), basis[last][start:]

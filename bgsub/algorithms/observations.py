"""The observed entries of Y, laid out for the kernels."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from bgsub.algorithms import missing, sampling
from bgsub.algorithms.factors import Array, Factors
from bgsub.algorithms.kernels.lanes import LANES
from bgsub.algorithms.kernels.runs import Runs, census, pack
from bgsub.runtime.threads import parallel_map

_NATIVE_DTYPES = [np.dtype(name) for name in ("uint8", "uint16", "float32", "float64")]
_RUNS_PER_CHUNK = 4096  # Enough work to hide the cost of a call from Python.
_MOST_CHUNKS = 32
_FEWEST_RUNS_PER_FRAME = 16
_SPOT_CHECKS = 4096
_SPREAD_PER_MEDIAN = 1.4826  # for Gaussian noise
ROUNDING_NOISE = 12**-0.5  # levels: the standard deviation of rounding to whole numbers


class Observations:
    """Y on Ω, times `scale`. Solvers work in these scaled units throughout.

    Y is read in place if it is stored frame by frame in a dtype that the kernels take.
    """

    def __init__(
        self, Y: Array, observed: Array | None, rank: int, sample: float, seed: int
    ) -> None:
        self.rows, self.frames = Y.shape
        self.tiles = -(-self.rows // LANES)
        self.is_integer = Y.dtype.kind != "f"
        self.rng = np.random.default_rng(seed)

        native = Y.dtype.newbyteorder("=")
        values = np.require(Y.T, native if native in _NATIVE_DTYPES else np.float64, ["C", "A"])
        mask = None if observed is None else np.ascontiguousarray(observed.T)
        self.dtype: np.dtype = np.result_type(values.dtype, np.float32)
        self.resolution = 4 * float(np.finfo(self.dtype).eps)  # A smaller change is rounding.
        if values.dtype.kind == "f":
            largest, mask, self.no_data = missing.inspect(values, mask)
        else:
            largest, self.no_data = np.iinfo(values.dtype).max, 0
        limit = np.finfo(self.dtype).maxexp - 2
        self.scale = 2.0 ** -max(-limit, min(math.frexp(largest)[1], limit))

        # Fewer frames than this would leave a row's r coefficients undetermined.
        self.slots = min(self.frames, max(round(sample * self.frames), 2 * rank))
        runs_per_frame = self.tiles * self.slots / self.frames
        if self.slots < self.frames and runs_per_frame < max(_FEWEST_RUNS_PER_FRAME, 2 * rank):
            chosen = sampling.choose_entries(self.rows, self.frames, self.slots, self.rng)
            mask = chosen if mask is None else chosen & mask
            self.slots = self.frames
        self.chunks = _chunks(self.tiles, self.slots)
        self.runs = self._lay_out(values, mask)

        self.row_counts, self.frame_counts, self.size = self._take_census()
        self.count = int(self.frame_counts.sum())
        self.share = max(self.count, 1) / Y.size  # p
        self.is_complete = self.count == Y.size

    def noise(self, L: Factors) -> float:
        """The standard deviation of Y − L, outliers aside."""
        residuals = self.spot_residuals(L)
        middle = len(residuals) // 2
        return _SPREAD_PER_MEDIAN * float(np.partition(residuals, middle)[middle])

    def least_noise(self, L: Factors) -> float:
        """`noise`, but never below what rounding leaves, so never zero."""
        return max(self.noise(L), self._rounding)

    @cached_property
    def _rounding(self) -> float:
        if self.is_integer:
            return float(ROUNDING_NOISE * self.scale)
        sizes = np.abs(self._spots[2])
        return self.resolution * (float(np.median(sizes[sizes > 0])) if sizes.any() else 1)

    def spot_residuals(self, L: Factors) -> Array:
        """|Y − L| at a few thousand observed entries, the same ones each time."""
        rows, frames, values = self._spots
        return np.abs(values - np.einsum("ki,ik->i", L.U.T.take(rows, axis=1), L.V[frames]))

    @cached_property
    def _spots(self) -> tuple[Array, Array, Array]:
        runs, entries = self.runs, self.rows * self.slots
        draws = _SPOT_CHECKS * entries // max(self.count, 1)
        spots = np.arange(entries) if draws >= entries else self.rng.integers(entries, size=draws)
        rows, slots = np.divmod(np.sort(spots), self.slots)
        tiles, lanes = np.divmod(rows, LANES)
        index = tiles * runs.tile_stride + slots * runs.slot_stride + lanes
        seen = runs.observed[index * runs.masked] != 0
        frames = runs.frames[tiles * runs.sampled, slots]
        return rows[seen], frames[seen], runs.values[index[seen]].astype(np.float64) * self.scale

    def _lay_out(self, values: Array, mask: Array | None) -> Runs:
        masked, sampled = mask is not None, self.slots < self.frames
        values = _flat(values)
        observed = _flat(np.ones(LANES, np.uint8) if mask is None else mask.view(np.uint8))
        if sampled:
            frames = sampling.choose_frames(self.tiles, self.frames, self.slots, self.rng)
            values = self._pack(values, frames)
            observed = self._pack(observed, frames) if masked else observed
            strides = self.slots * LANES, LANES
        else:
            frames = np.arange(self.frames, dtype=np.int32)[None]
            strides = LANES, self.rows
        flags = int(masked), int(sampled)
        return Runs(values, observed, frames, self.rows, *strides, *flags, self.scale)

    def _pack(self, source: Array, frames: Array) -> Array:
        packed = aligned_runs(frames.size, source.dtype)
        parallel_map(lambda chunk: pack(source, self.rows, frames, *chunk, packed), self.chunks)
        return _flat(packed)

    def _take_census(self) -> tuple[Array, Array, float]:
        """The observed entries of each row and each frame, and ‖Y‖₁."""
        row_counts = np.empty(self.rows, self.dtype)

        def count(chunk: tuple[int, int]) -> tuple[Array, float]:
            frame_counts = np.zeros(self.frames, np.int64)
            return frame_counts, census(self.runs, *chunk, row_counts, frame_counts)

        frame_counts, sizes = zip(*parallel_map(count, self.chunks), strict=True)
        return row_counts, np.sum(frame_counts, axis=0), sum(sizes)


def aligned_runs(count: int, dtype: np.dtype | type) -> Array:
    """Room for `count` runs, none of which straddles more cache lines than it must."""
    size = count * LANES * np.dtype(dtype).itemsize
    scratch = np.empty(size + 64, np.uint8)
    start = -scratch.ctypes.data % 64
    return scratch[start : start + size].view(dtype).reshape(count, LANES)


def _flat(array: Array) -> Array:
    """Read-only, so that writable and read-only inputs share their compiled kernels."""
    flat = np.asarray(array).reshape(-1)
    flat.flags.writeable = False
    return flat


def _chunks(tiles: int, slots: int) -> list[tuple[int, int]]:
    """Ranges of tiles. They ignore the thread count, so that sums do too."""
    wanted = max(1, min(tiles * slots // _RUNS_PER_CHUNK, tiles, _MOST_CHUNKS))
    count = 1 << wanted.bit_length() - 1  # A power of two is most often shared out evenly.
    return list(pairwise(tiles * index // count for index in range(count + 1)))

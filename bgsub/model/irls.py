"""Iteratively reweighted least squares with the Geman-McClure loss, for `projection.py`.

Values at the sample points are in units of the inlier threshold, less those of the mean background.
In NumPy a frame's fit would be a few hundred small calls. `tests/model/test_irls.py` has that form.
"""

import numpy as np

from bgsub.runtime.jit import kernel

SMOOTHING = np.outer([1, 2, 1], [1, 2, 1]).ravel().astype(np.float32) / 16
INLIER = 2.0  # in noise

_F = np.float32
# Scales of the loss, in inliers: from a good start, and then from none.
_SCALES, _NEARBY = np.array([2, 1, 200, 24, 10, 4, 2, 1, 1], _F), 2
_SETTLED = 0.97  # with this share of inliers no other explanation is looked for
_RIDGE = 3.0 / INLIER**2  # the prior on the unknowns weighs as much as three points
# A hypothesis continues its start if it is _NEAR that at most points. Or else the start must have
# had _EXPLAINED of the points as inliers, and the hypothesis keep _STILL_EXPLAINED of those.
_NEAR, _MOSTLY_NEAR = 2.0, 0.8
_EXPLAINED, _STILL_EXPLAINED = 0.5, 0.7


@kernel(allocates=False)
def sample_points(
    samples: np.ndarray,
    taps: np.ndarray,
    per_noise: np.ndarray,
    expected: np.ndarray,
    sampled_values: np.ndarray,
    frame: np.ndarray,
) -> int:
    """Fill `frame` with the smoothed samples at the points, given the (points, 9) `taps`.

    Returns the row of `sampled_values` that is nearest, by a truncated L1 loss.
    """
    for i in range(len(frame)):
        total = _F(0)
        for tap in range(9):
            total += SMOOTHING[tap] * _F(samples[taps[i, tap]])
        frame[i] = total * per_noise[i] - expected[i]
    best, least = 0, _F(np.inf)
    for row in range(len(sampled_values)):
        start_values, loss = sampled_values[row], _F(0)
        for i in range(len(frame) // 2):
            loss += min(abs(start_values[i] - frame[i]), _F(_NEAR))
        if loss < least:
            best, least = row, loss
    return best


@kernel
def fit_hypotheses(
    design: np.ndarray,
    frame: np.ndarray,
    start: np.ndarray,
    start_values: np.ndarray,
    hypotheses: np.ndarray,
    errors: np.ndarray,
) -> tuple[int, bool, bool]:
    """Fit `frame` (n,) by `z @ design` (k, n), from the unknowns `start` that give `start_values`.

    The first hypothesis keeps the robust scale small. If few points then agree, a second anneals
    it from far above. They fill the rows of `hypotheses` (2, k) and `errors` (2, n).

    Returns the row with more inliers, or -1 if the first sufficed; and for each row, whether it
    continues the start instead of jumping from it.
    """
    unknowns, count = design.shape
    system, work = np.empty((unknowns, unknowns + 1)), np.empty((2, count), _F)
    nearby_inliers, nearby_continues, inliers, continues = 0, False, 0, False
    for row in range(2):
        z, error = hypotheses[row], errors[row]
        for k in range(unknowns):
            z[k] = hypotheses[0, k] if row else start[k]
        step, end = (_NEARBY, len(_SCALES)) if row else (0, _NEARBY)
        while True:
            _subtract(design, z, frame, error)
            if step == end:
                break
            _reweighted_step(design, error, _SCALES[step], work[0], work[1], system, z)
            step += 1
        inliers, continues = _assess(frame, start_values, error)
        if not row:
            if inliers >= _SETTLED * count:
                return -1, continues, False
            nearby_inliers, nearby_continues = inliers, continues
    return int(inliers > nearby_inliers), nearby_continues, continues


@kernel(inline=True, allocates=False)
def _subtract(design: np.ndarray, z: np.ndarray, frame: np.ndarray, errors: np.ndarray) -> None:
    for i in range(len(frame)):
        errors[i] = frame[i]
    for k in range(len(z)):
        weight, line = _F(z[k]), design[k]
        for i in range(len(frame)):
            errors[i] -= weight * line[i]


@kernel(inline=True, allocates=False)
def _reweighted_step(
    design: np.ndarray,
    errors: np.ndarray,
    scale: float,
    weights: np.ndarray,
    weighted: np.ndarray,
    system: np.ndarray,
    z: np.ndarray,
) -> None:
    """Update z by one step of least squares with the Geman-McClure loss."""
    unknowns, count = design.shape
    for i in range(count):
        relative = errors[i] / scale
        denominator = _F(1) + relative * relative
        weights[i] = _F(1) / (denominator * denominator)
    for k in range(unknowns):
        gradient = _F(0)
        for i in range(count):
            weighted[i] = weights[i] * design[k, i]
            gradient += weighted[i] * errors[i]
        for other in range(k + 1):
            total = _F(0)
            for i in range(count):
                total += weighted[i] * design[other, i]
            system[k, other] = system[other, k] = total
        # The second term outweighs the rounding of float32 sums.
        system[k, k] += _RIDGE + 1e-6 * system[k, k]
        system[k, unknowns] = gradient - _RIDGE * z[k]
    for pivot in range(unknowns):  # Gauss-Jordan; numba's own solver would need SciPy
        for k in range(unknowns):
            factor = (k != pivot) * system[k, pivot] / system[pivot, pivot]
            for other in range(pivot, unknowns + 1):
                system[k, other] -= factor * system[pivot, other]
    for k in range(unknowns):
        z[k] += system[k, unknowns] / system[k, k]


@kernel(inline=True, allocates=False)
def _assess(frame: np.ndarray, start_values: np.ndarray, errors: np.ndarray) -> tuple[int, bool]:
    """A fit's inliers, and whether it continues its start."""
    inliers = near = before = both = 0
    for i in range(len(frame)):
        start_error = frame[i] - start_values[i]
        is_inlier, was_inlier = abs(errors[i]) < _F(1), abs(start_error) < _F(1)
        inliers += is_inlier
        before += was_inlier
        both += is_inlier & was_inlier
        near += abs(start_error - errors[i]) < _F(_NEAR)
    keeps = before > _EXPLAINED * len(frame) and both > _STILL_EXPLAINED * before
    return inliers, keeps or near > _MOSTLY_NEAR * len(frame)

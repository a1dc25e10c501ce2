"""The kernels of a projection."""

import numpy as np

from bgsub.runtime.jit import kernel

SMOOTHING = np.outer([1, 2, 1], [1, 2, 1]).ravel().astype(np.float32) / 16
INLIER = 2.0  # in noise

_F = np.float32
# Scales of the loss, in inliers: from a good start, and then from none.
_SCALES, _NEARBY = np.array([2, 1, 200, 24, 10, 4, 2, 1, 1], _F), 2
_SETTLED = 0.97  # with this share of inliers no other explanation is looked for
_RIDGE = (
    3.0 / INLIER**2
)  # three sample points' worth of belief that the light is as in the sampled frames
_NEAR, _MOSTLY_NEAR = (
    2.0,
    0.8,
)  # inliers, and the share of the sample points at which two looks are so
# A fit goes on from a known look if that explains this share of the sample points, and it that of
# those.
_EXPLAINED, _STILL_EXPLAINED = 0.5, 0.7


@kernel(allocates=False)
def probe(
    samples: np.ndarray,
    taps: np.ndarray,
    per_noise: np.ndarray,
    expected: np.ndarray,
    looks: np.ndarray,
    seen: np.ndarray,
) -> int:
    """Fill `seen` with how the smoothed samples differ from what is expected.

    Returns the row of `looks` that most of it is close to.
    """
    for i in range(len(seen)):
        total = _F(0)
        for tap in range(9):
            total += SMOOTHING[tap] * _F(samples[taps[i, tap]])
        seen[i] = total * per_noise[i] - expected[i]
    best, least = 0, _F(np.inf)
    for row in range(len(looks)):
        look, loss = looks[row], _F(0)
        for i in range(len(seen) // 2):
            loss += min(abs(look[i] - seen[i]), _F(_NEAR))
        if loss < least:
            best, least = row, loss
    return best


@kernel
def fit_hypotheses(
    design: np.ndarray,
    seen: np.ndarray,
    known: np.ndarray,
    look: np.ndarray,
    rivals: np.ndarray,
    errors: np.ndarray,
) -> tuple[int, bool, bool]:
    """Fit `seen` from the `known` unknowns, which have that `look`: nearby, and then from afar.

    The two fits fill the rows of `rivals` and `errors`. Returns the row that has more inliers, or
    -1 if the first settled it; and for each, whether it only goes on from the known look.
    """
    unknowns, count = design.shape
    system, work = np.empty((unknowns, unknowns + 1)), np.empty((2, count), _F)
    nearby_inliers, nearby_goes_on, inliers, goes_on = 0, False, 0, False
    for row in range(2):
        z, error = rivals[row], errors[row]
        for k in range(unknowns):
            z[k] = rivals[0, k] if row else known[k]
        step, end = (_NEARBY, len(_SCALES)) if row else (0, _NEARBY)
        while True:
            _subtract(design, z, seen, error)
            if step == end:
                break
            _reweighted_step(design, error, _SCALES[step], work[0], work[1], system, z)
            step += 1
        inliers, goes_on = _assess(seen, look, error)
        if not row:
            if inliers >= _SETTLED * count:
                return -1, goes_on, False
            nearby_inliers, nearby_goes_on = inliers, goes_on
    return int(inliers > nearby_inliers), nearby_goes_on, goes_on


@kernel(inline=True, allocates=False)
def _subtract(design: np.ndarray, z: np.ndarray, seen: np.ndarray, errors: np.ndarray) -> None:
    for i in range(len(seen)):
        errors[i] = seen[i]
    for k in range(len(z)):
        weight, line = _F(z[k]), design[k]
        for i in range(len(seen)):
            errors[i] -= weight * line[i]


@kernel(inline=True, allocates=False)
def _reweighted_step(
    design: np.ndarray,
    errors: np.ndarray,
    scale: float,
    trust: np.ndarray,
    weighted: np.ndarray,
    system: np.ndarray,
    z: np.ndarray,
) -> None:
    """Update z by one step of least squares with the Geman-McClure loss."""
    unknowns, count = design.shape
    for i in range(count):
        relative = errors[i] / scale
        spread = _F(1) + relative * relative
        trust[i] = _F(1) / (spread * spread)
    for k in range(unknowns):
        pull = _F(0)
        for i in range(count):
            weighted[i] = trust[i] * design[k, i]
            pull += weighted[i] * errors[i]
        for other in range(k + 1):
            total = _F(0)
            for i in range(count):
                total += weighted[i] * design[other, i]
            system[k, other] = system[other, k] = total
        # The second term outweighs the rounding of float32 sums.
        system[k, k] += _RIDGE + 1e-6 * system[k, k]
        system[k, unknowns] = pull - _RIDGE * z[k]
    for pivot in range(unknowns):  # Gauss-Jordan; numba's own solver would need SciPy
        for k in range(unknowns):
            factor = (k != pivot) * system[k, pivot] / system[pivot, pivot]
            for other in range(pivot, unknowns + 1):
                system[k, other] -= factor * system[pivot, other]
    for k in range(unknowns):
        z[k] += system[k, unknowns] / system[k, k]


@kernel(inline=True, allocates=False)
def _assess(seen: np.ndarray, look: np.ndarray, errors: np.ndarray) -> tuple[int, bool]:
    """A fit's inliers, and whether it is near the known look or keeps most of that one's."""
    inliers = near = before = both = 0
    for i in range(len(seen)):
        known_error = seen[i] - look[i]
        is_inlier, was_inlier = abs(errors[i]) < _F(1), abs(known_error) < _F(1)
        inliers += is_inlier
        before += was_inlier
        both += is_inlier & was_inlier
        near += abs(known_error - errors[i]) < _F(_NEAR)
    keeps = before > _EXPLAINED * len(seen) and both > _STILL_EXPLAINED * before
    return inliers, keeps or near > _MOSTLY_NEAR * len(seen)

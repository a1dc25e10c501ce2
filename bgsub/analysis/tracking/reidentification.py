"""Telling by their sizes whether two animals changed ids while they touched.

Their courses often cannot tell, since animals swerve and overtake just then.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from bgsub.analysis.tracking.linking import Detection

REMEMBERED = 50  # detections on either side of a touch that are compared
_FEWEST = 5  # with fewer, the search goes on past the next touch
_STEADY = 10  # detections, after which the error of their median is its drift and falls no further
_LEAST_SPREAD = 0.03  # of an area, from frame to frame
_EVIDENCE = 1.0  # log-odds that overrule the courses, if the two met at one point
_EVIDENCE_PER_EXTENT = 8.0  # more, for each extent that always lay between them


class Contact(NamedTuple):
    """A time in which animals touched."""

    start: float  # seconds
    end: float
    ids: tuple[int, ...]  # rising


def swapped_identities(
    pasts: Sequence[Sequence[Detection]], futures: Sequence[Sequence[Detection]]
) -> bool:
    """Whether each of two tracks goes on with the other's animal, from this frame on.

    `pasts` show each animal alone. `futures` begin with this frame, in which the two touch. The
    answer is yes only in the frame in which they are nearest.
    """
    together = takewhile(
        lambda pair: pair[0].shared and pair[1].shared, zip(*futures, strict=False)
    )
    distances = (abs(a.blob.position - b.blob.position) for a, b in together)
    nearest, extent = next(distances), max(future[0].blob.extent for future in futures)
    if nearest > extent or any(distance < nearest for distance in distances):
        return False
    samples = [_sizes(each) for each in (*pasts, *map(_next_alone, futures))]
    if not all(map(len, samples)):
        return False
    medians = [np.median(sample) for sample in samples]
    deviations = np.concatenate([s - median for s, median in zip(samples, medians, strict=True)])
    spread = max(_LEAST_SPREAD, 1.48 * float(np.median(np.abs(deviations))))
    variance = spread**2 * sum(1 / min(len(sample), _STEADY) for sample in samples)
    # The difference in size has kept its sign, or changed it.
    log_odds = -2 * (medians[0] - medians[1]) * (medians[2] - medians[3]) / variance
    return bool(log_odds > _EVIDENCE + _EVIDENCE_PER_EXTENT * nearest / extent)


def _next_alone(future: Iterable[Detection]) -> list[Detection]:
    alone: list[Detection] = []
    for each in future:
        if not each.shared:
            alone.append(each)
        if len(alone) >= (_FEWEST if each.shared else REMEMBERED):
            break
    return alone


def _sizes(detections: Iterable[Detection]) -> np.ndarray:
    return np.array([math.log(each.blob.area) for each in detections])

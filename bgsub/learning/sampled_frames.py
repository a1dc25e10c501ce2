"""The frames to learn from, as a matrix. This loads no kernels."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bgsub.learning.budget import Plan
from bgsub.video import Frame, PictureFormat, Planes
from bgsub.video.geometry import resize


@dataclass(frozen=True)
class SampledFrames:
    format: PictureFormat  # of the input
    working: PictureFormat
    samples: np.ndarray  # frames × samples: at the working size, but whole under the papers' recipe
    indices: np.ndarray  # each frame's place in the input
    full_size: dict[int, Planes]  # some of them as they came, by place in the input
    first: int  # the frames that they stand for, inclusive
    last: int

    @property
    def span(self) -> int:
        return self.last - self.first + 1


def gather(frames: Iterable[Frame], format: PictureFormat, plan: Plan) -> SampledFrames | None:
    """Reduce a stream of sampled frames. None if it is empty."""
    rows, indices = [], []
    full_size: list[tuple[int, Planes]] = []
    stride = 1  # their number is not known beforehand, so the kept ones are thinned as they come
    for position, frame in enumerate(frames):
        reduced = map(resize, frame.planes, plan.matrix.plane_shapes)
        rows.append(np.concatenate(list(reduced), axis=None))
        indices.append(frame.index)
        if plan.full_size_frames and position % stride == 0:
            if len(full_size) == plan.full_size_frames:
                full_size, stride = full_size[::2], 2 * stride
            full_size.append((frame.index, tuple(plane.copy() for plane in frame.planes)))
    if not rows:
        return None
    if plan.full_size_frames:  # the last may be the only one to show some place
        full_size.append((frame.index, frame.planes))
    samples = np.empty((len(rows), plan.matrix.samples), format.dtype)
    while rows:  # one at a time, so that the matrix is never held twice
        row = rows.pop()
        samples[len(rows)] = row
    first, last = indices[0], indices[-1]
    return SampledFrames(
        format, plan.working, samples, np.array(indices), dict(full_size), first, last
    )

"""Divide a travelling camera's frames into stretches that one mosaic each can hold.

The frames stream past once, and only the samples of three stretches are held at a time.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import cv2
import numpy as np

from bgsub.learning.camera.tracking import Tracked
from bgsub.model.registration import IDENTITY, corners_of, displacement, transformed
from bgsub.video import Planes

_LARGEST_MOSAIC = 2.0  # frames' areas
_ZOOM = 1.6  # the most by which a frame's area on the mosaic may differ from its own
_FEWEST_FRAMES = 6  # that are tracked in a stretch, before the track may break
_SAMPLES, _FRAMES_PER_SAMPLE = (18, 48), 8  # the fewest and the most of a stretch
_PACE = 0.005  # of the picture: the way that each tracked frame adds, even at rest


@dataclass
class Sample:
    row: int  # in its stretch
    way: float  # that the camera has come, in pictures' sides
    samples: np.ndarray  # flattened, at the working size
    planes: Planes | None  # at full size, for some


@dataclass
class Stretch:
    """Successive frames. All homographies start from the first of them."""

    from_previous: np.ndarray | None  # from the last stretch's first frame, if they are linked
    is_lost: bool = False  # the camera could not be followed, and is taken to stand still
    indices: list[int] = field(default_factory=list)
    homographies: list[np.ndarray] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)
    stop: int | None = None  # the first frame of the next stretch
    _outline: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.float32))

    def holds(self, homography: np.ndarray, shape: tuple[int, ...]) -> bool:
        """Whether a frame fits on the mosaic, without too much magnification."""
        corners = transformed(corners_of(shape), np.linalg.inv(homography))
        area, extent = np.prod(shape), np.ptp(np.vstack([self._outline, corners]), axis=0)
        zoom = cv2.contourArea(corners) / area
        return bool(extent.prod() <= _LARGEST_MOSAIC * area and 1 / _ZOOM < zoom < _ZOOM)

    def add(self, index: int, homography: np.ndarray, shape: tuple[int, ...]) -> None:
        self.indices.append(index)
        self.homographies.append(homography)
        points = np.vstack(
            [self._outline, transformed(corners_of(shape), np.linalg.inv(homography))]
        )
        self._outline = np.array([points.min(axis=0), points.max(axis=0)])


def with_neighbours(
    stretches: Iterable[Stretch],
) -> Iterator[tuple[Stretch | None, Stretch, Stretch | None]]:
    """Each stretch between the one before and the one after, or None where the track broke."""
    before = own = None
    for following in stretches:
        is_linked = following.from_previous is not None
        if own:
            yield before, own, following if is_linked else None
        before, own = own if is_linked else None, following
    if own:
        yield before, own, None


def divide(
    tracked: Iterable[Tracked], shape: tuple[int, ...], most_full_size: int
) -> Iterator[Stretch]:
    """Each stretch with its samples, of which `most_full_size` keep their planes.

    `shape` is the working size. Linked stretches share a frame, which is the later one's.
    """
    stretch, place, way = Stretch(None), IDENTITY, 0.0
    for frame, samples, step in tracked:
        is_lost = step is None
        step = IDENTITY if step is None else step
        place, way = step @ place, way + _PACE + displacement(step, shape) / max(shape)
        if is_lost != stretch.is_lost and len(stretch.indices) >= _FEWEST_FRAMES:
            stretch.stop = frame.index
            yield stretch
            stretch, place = Stretch(None, is_lost), IDENTITY
        elif not stretch.holds(place, shape):
            stretch.add(frame.index, place, shape)
            stretch.stop = frame.index
            yield stretch
            stretch, place = Stretch(place), IDENTITY
        elif len(stretch.indices) == 1:  # one lost frame is a cut
            stretch.is_lost = is_lost
        planes = frame.planes if most_full_size else None
        stretch.samples.append(Sample(len(stretch.indices), way, samples, planes))
        stretch.add(frame.index, place, shape)
        most = int(np.clip((frame.index - stretch.indices[0]) // _FRAMES_PER_SAMPLE, *_SAMPLES))
        _thin(stretch.samples, most, most_full_size)
    if stretch.indices:
        yield stretch


def _thin(samples: list[Sample], most: int, most_full_size: int) -> None:
    """Drop what lies closest to its neighbours, so that the rest spread over the camera's way."""

    def most_crowded(some: list[Sample], may_go: list[bool]) -> int:
        ways = np.array([each.way for each in some])
        return 1 + int(np.where(may_go[1:-1], ways[2:] - ways[:-2], np.inf).argmin())

    full_size = [each for each in samples if each.planes is not None]
    if len(full_size) > most_full_size:
        full_size[most_crowded(full_size, [True] * len(full_size))].planes = None
    if len(samples) > most:
        del samples[most_crowded(samples, [each.planes is None for each in samples])]

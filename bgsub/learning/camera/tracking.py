"""Follow a camera through a stream of frames."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from bgsub.masks.photometry import flatten, unflatten
from bgsub.model.registration import (
    IDENTITY,
    Registration,
    Template,
    displacement,
    likely_shifts,
    transformed,
    translation,
)
from bgsub.video import Frame, PictureFormat

_STRIDE = 3  # frames; those between are registered later, from an interpolated guess
_KEY_REACH = 0.15  # of the picture's longer side: a frame that has moved so far is the next key
# Of the key frame's corners, which must still agree. A key is kept that long because slow objects
# show as outliers only once they have moved a pixel or two.
_LEAST_SUPPORT, _WORN = 0.2, 0.3
_LONGEST_LEAP = 0.1  # of the longer side; each place must be seen by several tracked frames
_SMOOTH = 4.0  # pixels by which a stride may miss the place that its velocity foretold


class Tracked(NamedTuple):
    frame: Frame
    samples: np.ndarray  # flattened, at the working size
    step: np.ndarray | None  # the homography from the last tracked frame; None if the track is lost


def track(frames: Iterable[Frame], working: PictureFormat) -> Iterator[Tracked]:
    """The first frame and the last, every third while the camera moves smoothly, and else all."""

    def reduced(frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        samples = flatten(frame.planes, working)
        return samples, unflatten(samples, working)[0]

    frames = iter(frames)
    if (first := next(frames, None)) is None:
        return
    samples, luma = reduced(first)
    tracker = _Tracker(luma)
    yield Tracked(first, samples, IDENTITY)
    while stride := list(islice(frames, _STRIDE)):
        samples, luma = reduced(stride[-1])
        if (step := tracker.leap(luma, len(stride))) is not None:
            yield Tracked(stride[-1], samples, step)
            continue
        for frame in stride:
            samples, luma = reduced(frame)
            yield Tracked(frame, samples, tracker.step(luma))


class _Tracker:
    """Registers frames to the last key frame, so errors add up once per key and not per frame."""

    _from_key: np.ndarray  # the homography from the key frame to the last

    def __init__(self, luma: np.ndarray) -> None:
        self._last, self._velocity = luma, np.zeros(2)  # pixels per frame
        self._new_key()

    def leap(self, luma: np.ndarray, frames: int) -> np.ndarray | None:
        """The homography from the last luma plane, if this one lies about where it is expected."""
        if frames > 1 and frames * np.hypot(*self._velocity) > _LONGEST_LEAP * max(luma.shape):
            return None
        guess = translation(frames * self._velocity) @ self._from_key
        found = self._key.register(luma, guess)
        if found is None or found.support < _LEAST_SUPPORT:
            return None
        if (
            frames > 1
            and displacement(found.homography @ np.linalg.inv(guess), luma.shape) > _SMOOTH
        ):
            return None
        return self._advance(luma, found, frames)

    def step(self, luma: np.ndarray) -> np.ndarray | None:
        """The same for the very next frame, wherever it lies. None if the track is lost."""
        if (step := self.leap(luma, 1)) is not None:
            return step
        self._new_key()
        guesses = translation(self._velocity), *likely_shifts(self._last, luma)
        if fits := [fit for guess in guesses if (fit := self._key.register(luma, guess))]:
            return self._advance(luma, max(fits, key=lambda fit: fit.span), 1)
        self._last, self._velocity = luma, np.zeros(2)
        self._new_key()
        return None

    def _advance(self, luma: np.ndarray, found: Registration, frames: int) -> np.ndarray:
        step, middle = (
            found.homography @ np.linalg.inv(self._from_key),
            np.array([luma.shape[::-1]]) / 2,
        )
        self._last, self._from_key = luma, found.homography
        self._velocity = (transformed(middle, step) - middle)[0] / frames
        reach = displacement(self._from_key, luma.shape) / max(luma.shape)
        if reach > _KEY_REACH or found.support < _WORN:
            self._new_key()
        return step

    def _new_key(self) -> None:
        self._key, self._from_key = Template(self._last, self._last.shape), IDENTITY

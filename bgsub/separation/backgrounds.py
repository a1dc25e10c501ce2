"""The full-size backgrounds that are shown and written."""

from typing import NamedTuple

import cv2
import numpy as np

from bgsub.masks.photometry import planes_of
from bgsub.model.model import Model
from bgsub.model.registration import Warp
from bgsub.video import PictureFormat, Planes, convert

_INVISIBLE = 1.0  # in levels, at any sample: a smaller change of light is lost in the noise
_SHARES = 32  # steps of a cross-fade
_SPOT_CHECKS = 4096  # samples


class _Rendered(NamedTuple):
    model: Model
    checks: np.ndarray  # (rank + planes) × spot checks: what each coefficient adds there
    coefficients: np.ndarray
    planes: Planes


class Backgrounds:
    """Renders backgrounds, and returns the last one's arrays again while no change would show.

    A repeat costs nothing to render or to encode, and the video does not flicker.
    """

    def __init__(self, format: PictureFormat) -> None:
        self._format = format
        self._held: list[_Rendered] = []  # of the last two models
        self._mixed: tuple[tuple[Planes, Planes, float], Planes] | None = None

    def render(
        self,
        frame: Planes,
        model: Model,
        coefficients: np.ndarray,
        motion: Warp | None,
        other: Model | None,
        other_share: float,
    ) -> Planes:
        """A frame's background in the stream's format, with a share of another model's."""
        own = model.moved(self._planes(model, coefficients), motion)
        share = round(other_share * _SHARES) / _SHARES
        if other is None or not share:
            return own
        samples, motion = other.reduce(frame)
        theirs = other.moved(self._planes(other, other.compare(samples)[1]), motion)
        last = self._mixed and self._mixed[0]
        if not (last and last[0] is own and last[1] is theirs and last[2] == share):
            pairs = zip(own, theirs, strict=True)
            mixed = tuple(cv2.addWeighted(a, 1 - share, b, share, 0) for a, b in pairs)
            self._mixed = (own, theirs, share), mixed
        assert self._mixed is not None
        return self._mixed[1]

    def _planes(self, model: Model, coefficients: np.ndarray) -> Planes:
        held = next((each for each in self._held if each.model is model), None)
        # The papers' recipe shows exactly what was solved for.
        limit = 0 if model.solved else _INVISIBLE * model.photometry.level
        if held and np.abs((coefficients - held.coefficients) @ held.checks).max() <= limit:
            return held.planes
        planes = convert(model.background(coefficients), model.format, self._format)
        others = [each for each in self._held if each is not held][-1:]
        self._held = [
            *others,
            _Rendered(model, held.checks if held else _spot_checks(model), coefficients, planes),
        ]
        return planes


def _spot_checks(model: Model) -> np.ndarray:
    """Evenly spread samples, and the one where each component is strongest."""
    format = model.photometry.format
    places = np.linspace(0, format.samples - 1, _SPOT_CHECKS).astype(int)
    places = np.append(places, np.abs(model.basis).argmax(axis=1))
    return np.vstack([model.basis[:, places], planes_of(places, format)])

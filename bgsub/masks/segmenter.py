"""Label a frame's pixels as background, shadow or object. Learning and masking both ask here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bgsub.masks import network
from bgsub.masks.features import NEIGHBOURS
from bgsub.masks.labels import BACKGROUND, OBJECT, SHADOW
from bgsub.masks.noise import Residual
from bgsub.masks.photometry import smoothed, unflatten
from bgsub.masks.threshold import label_by_threshold

# Takes a residual, its neighbours and a strictness. Gives a label map, or None if nothing changed.
Method = Callable[[Residual, Sequence[np.ndarray], float], np.ndarray | None]

_SIGNS = {"darker": -1, "brighter": 1}
_AS_DARK = 0.8


def method_named(name: str) -> Method:
    """The threshold or the network. Bad weights are refused here, before any work."""
    if name == "threshold":
        return label_by_threshold
    return network.Network.read(network.SHIPPED_WEIGHTS)


@dataclass(frozen=True)
class Segmenter:
    """A method, and what the user asks of it."""

    method: Method
    sensitivity: float = 0.5
    shadows: Literal["remove", "keep"] = "remove"
    polarity: Literal["darker", "brighter", "both"] = "both"
    counts_animals: bool = False

    @property
    def strictness(self) -> float:
        """1 by default, from 3 at the least sensitivity to 1/3 at the most."""
        return 3.0 ** (1 - 2 * self.sensitivity)

    def __call__(self, residual: Residual, neighbours: Sequence[np.ndarray]) -> np.ndarray | None:
        """A frame's label map, or None if nothing changed.

        `neighbours` are the flattened frames of the frames at the offsets NEIGHBOURS.
        """
        labels = self.method(residual, neighbours, self.strictness)
        if labels is None:
            return None
        if self.shadows == "keep":
            labels[labels == SHADOW] = OBJECT
        elif self.counts_animals:
            _keep_dark_bodies(labels, residual)
        if self.polarity != "both":
            labels[_SIGNS[self.polarity] * _brightening(residual) < 1] = BACKGROUND
        return labels


def neighbours_of(frames: Sequence[Any] | np.ndarray, row: int) -> list[Any]:
    """The frames at the offsets NEIGHBOURS from `row`. Beyond an end, the other side serves."""
    rows = range(len(frames))
    farthest = 0 if row > rows[-1] - row else rows[-1]
    return [
        frames[next(each for each in (row + step, row - step, farthest) if each in rows)]
        for step in NEIGHBOURS
    ]


def _keep_dark_bodies(labels: np.ndarray, residual: Residual) -> None:
    """Where the objects are dark, relabel as object any shadow that is about as dark as they are.

    The network takes a plain dark body for the shadow of a tether or a reflection beside it.
    """
    flat = labels.ravel()
    marked = np.flatnonzero(flat != BACKGROUND)
    is_shadow = flat[marked] == SHADOW
    if is_shadow.all() or not is_shadow.any():
        return
    darkening = residual.background_at(marked, 0) - residual.samples[marked]  # luma comes first
    own = darkening[~is_shadow]
    typical = own @ np.abs(own) / (np.abs(own).sum() + 1e-6)
    if typical > 0:
        labels.flat[marked[is_shadow & (darkening >= _AS_DARK * typical)]] = OBJECT


def _brightening(residual: Residual) -> np.ndarray:
    """How much brighter than its background each pixel is, in noise."""
    photometry = residual.noise.photometry
    frame, background = (
        unflatten(x, photometry.format)[0] for x in (residual.samples, residual.background)
    )
    return smoothed(frame - background) * residual.noise.whitening[0] / photometry.level

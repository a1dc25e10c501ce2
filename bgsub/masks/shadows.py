"""Learn which changes of colour are shade in this scene, rather than objects.

Shade keeps the texture under it, and often fades in with no edge; an object does neither. One
pixel cannot tell, but all the pixels that changed colour in the same way can.
"""

import cv2
import numpy as np

from bgsub.masks import kernels

# The shares at which a change begins to count as shade, and at which it fully does.
_TEXTURE_SHOWING = (0.15, 0.25)
_EDGELESS = (0.3, 0.5)
_LEAST_CHANGE = 6.0  # levels; the margin around an object is no evidence of shade
_DOUBT = 30.0  # pixels' worth of evidence for "object" that every bin starts with
# In log brightness: no change, the deepest soft shade, and the largest step that is no edge.
_UNCHANGED, _DEEPEST, _STEP = 0.06, -1.4, 0.13
_STEP_PER_DEPTH = 0.2  # a faint object has faint edges
_NEIGHBOURS = np.ones((3, 3), np.uint8)


class ShadeTally:
    def __init__(self) -> None:
        self._sums = np.zeros((kernels.CHANGE_BINS, 4))

    def add(self, picture: np.ndarray, background: np.ndarray, foreground: np.ndarray) -> None:
        soft = _soft_shade(picture[0], background[0])
        changed = foreground & (np.abs(picture[0] - background[0]) > _LEAST_CHANGE)
        kernels.tally_changes(picture, background, changed, soft, self._sums)

    def opacity(self) -> np.ndarray:
        """By change bin: 1 for an object's colours, 0 for shade and glow."""
        expected, seen, count, soft = self._sums.T
        by_texture = np.interp(seen / (expected + _DOUBT), _TEXTURE_SHOWING, (1, 0))
        by_edges = np.interp(soft / (count + _DOUBT), _EDGELESS, (1, 0))
        opacity = np.minimum(by_texture, by_edges).astype(np.float32)
        # The outermost bins hold every strong tint, which shade never has.
        by_tint = opacity.reshape(-1, kernels.TINT_BINS, kernels.TINT_BINS)
        by_tint[:, [0, -1]] = by_tint[:, :, [0, -1]] = 1
        return opacity


def _soft_shade(luma: np.ndarray, background_luma: np.ndarray) -> np.ndarray:
    """The darker pixels that can be reached from unchanged ones without crossing an edge."""
    ratio = (np.maximum(luma, 0) + 8) / (np.maximum(background_luma, 0) + 8)
    change = cv2.GaussianBlur(np.log(ratio), (5, 5), 0)
    step = cv2.morphologyEx(change, cv2.MORPH_GRADIENT, _NEIGHBOURS)
    depth = -cv2.erode(change, _NEIGHBOURS, iterations=3)
    is_gentle = (step < np.minimum(_STEP, _UNCHANGED / 3 + _STEP_PER_DEPTH * depth)) & (change < 0)
    unchanged = np.abs(change) < _UNCHANGED
    passable = (is_gentle & (change > _DEEPEST)) | unchanged
    count, labels = cv2.connectedComponents(
        cv2.erode(passable.view(np.uint8), _NEIGHBOURS), connectivity=4
    )
    reached = np.bincount(labels[::2, ::2][unchanged[::2, ::2]], minlength=count) > 12
    reached[0] = False
    return cv2.dilate(reached.view(np.uint8).take(labels), _NEIGHBOURS)

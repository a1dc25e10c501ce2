"""Follow a camera that shakes or drifts, so that the scene stays still for the model."""

import cv2
import numpy as np

from bgsub.model import likeness
from bgsub.model.canvas import join, split
from bgsub.video import PictureFormat, Planes

STILL = np.eye(2, 3)
_FEWEST_CORNERS = 12
_SHAKE_PIXELS, _SHAKE_SHARE = 1.0, 0.15  # shaky: this far off in this share of the frames


class Steadier:
    """Finds the affine motion from a reference picture to a frame. Both are uint8 luma."""

    def __init__(self, reference: np.ndarray) -> None:
        self.reference = reference
        corners = cv2.goodFeaturesToTrack(reference, 100, 0.01, max(reference.shape) / 24)
        self._corners = np.empty((0, 1, 2), np.float32) if corners is None else corners

    def motion(self, luma: np.ndarray) -> np.ndarray | None:
        """None if too few corners agree."""
        if len(self._corners) < _FEWEST_CORNERS:
            return None
        exposure = np.median((self.reference[::8, ::8] + 1.0) / (luma[::8, ::8] + 1.0))
        luma = cv2.convertScaleAbs(luma, alpha=float(exposure))
        moved, found, _ = cv2.calcOpticalFlowPyrLK(
            self.reference, luma, self._corners, self._corners.copy(), winSize=(17, 17)
        )
        found = found.ravel() > 0
        if found.sum() < _FEWEST_CORNERS:
            return None
        motion, agree = cv2.estimateAffine2D(
            self._corners[found], moved[found], ransacReprojThreshold=1.5, maxIters=300
        )
        if motion is None or agree.sum() < max(_FEWEST_CORNERS / 2, len(self._corners) / 4):
            return None
        # Corners that agree only in one part of the picture are on an object.
        reach = np.ptp(self._corners[found][agree.ravel() > 0], axis=0)
        if reach.prod() < 0.3 * np.ptp(self._corners, axis=0).prod():
            return None
        return motion if np.abs(motion - STILL)[:, :2].max() < 0.1 else None

    def motions(self, lumas: np.ndarray) -> list[np.ndarray]:
        """One per picture, in order; a picture that cannot be placed takes the one before."""
        motions = [STILL]
        for luma in lumas:
            motion = self.motion(luma)
            motions.append(motions[-1] if motion is None else motion)
        return motions[1:]


def find_steadier(lumas: np.ndarray) -> Steadier | None:
    """None if the camera holds still."""
    small = lumas[:, ::4, ::4].astype(np.float32)
    most_typical = np.abs(small - likeness.median(small)).mean(axis=(1, 2)).argmin()
    steadier = Steadier(lumas[most_typical])
    motions = [steadier.motion(luma) for luma in lumas[likeness.spaced(len(lumas), 20)]]
    moved = [m is not None and shift(m, lumas.shape[1:]) > _SHAKE_PIXELS for m in motions]
    if np.mean(moved) <= _SHAKE_SHARE:
        return None
    # The median of the steadied pictures has no objects whose corners could mislead.
    some = lumas[likeness.spaced(len(lumas), 31)]
    pairs = zip(some, steadier.motions(some), strict=True)
    steadied = [warp((luma,), motion, luma.shape, undo=True)[0] for luma, motion in pairs]
    return Steadier(likeness.median(np.array(steadied)))


def shift(motion: np.ndarray, shape: tuple[int, ...]) -> float:
    """How far the middle of the picture moves, in pixels."""
    return float(np.linalg.norm((motion - STILL) @ (shape[1] / 2, shape[0] / 2, 1)))


def warp(planes: Planes, motion: np.ndarray, shape: tuple[int, ...], *, undo: bool) -> Planes:
    """Move planes of any size by a motion that was measured on a picture of `shape`."""
    flags = cv2.INTER_LINEAR | (cv2.WARP_INVERSE_MAP if undo else 0)
    moved = []
    for plane in planes:
        scale = np.array([plane.shape[1] / shape[1], plane.shape[0] / shape[0], 1])
        scaled = scale[:2, None] * motion / scale
        size = plane.shape[::-1]
        moved.append(cv2.warpAffine(plane, scaled, size, None, flags, cv2.BORDER_REPLICATE))
    return tuple(moved)


def steadied(samples: np.ndarray, motion: np.ndarray, format: PictureFormat) -> np.ndarray:
    """A sample vector as the reference camera would have seen it."""
    return join(warp(split(samples, format), motion, format.plane_shapes[0], undo=True), format)

"""Align the frames of a camera that shakes, so that the scene stays still for the model."""

import cv2
import numpy as np

from bgsub.masks.photometry import flatten, unflatten
from bgsub.video import PictureFormat, Planes

STILL = np.eye(2, 3)
_FEWEST_CORNERS = 12  # twice the unknowns of an affine motion
_AGREEMENT = 1.5  # pixels within which a corner follows the motion
_SPREAD = 0.3  # of the corners' box; corners that agree only in less are on an object
_DISTORTION = 0.1  # no shake turns or stretches the picture by more


class Aligner:
    """Finds the affine motion from a reference luma plane to a frame's."""

    def __init__(self, reference: np.ndarray) -> None:
        reference = np.asarray(reference, np.float32)  # as model.npz holds it
        # Optical flow takes bytes, and its thresholds assume that they are well used.
        low, high = np.quantile(reference[::4, ::4], (0.01, 0.99))
        self._gain = 200 / max(float(high - low), 1)
        self._offset = 28 - self._gain * float(low)
        self.reference = reference
        self._bytes = self._as_bytes(reference)
        corners = cv2.goodFeaturesToTrack(self._bytes, 100, 0.01, max(reference.shape) / 24)
        self._corners = np.empty((0, 1, 2), np.float32) if corners is None else corners

    def motion(self, luma: np.ndarray) -> np.ndarray:
        """2 × 3, in pixels; STILL itself if too few corners agree."""
        if len(self._corners) < _FEWEST_CORNERS:
            return STILL
        exposure = np.median((self.reference[::8, ::8] + 1.0) / (luma[::8, ::8] + 1.0))
        moved, found, _ = cv2.calcOpticalFlowPyrLK(
            self._bytes,
            self._as_bytes(luma, float(exposure)),
            self._corners,
            self._corners.copy(),
            winSize=(17, 17),
        )
        found = found.ravel() > 0
        if found.sum() < _FEWEST_CORNERS:
            return STILL
        corners = self._corners[found]
        motion, agree = cv2.estimateAffine2D(
            corners, moved[found], ransacReprojThreshold=_AGREEMENT, maxIters=300
        )
        if motion is None or agree.sum() < max(_FEWEST_CORNERS / 2, len(self._corners) / 4):
            return STILL
        reach = np.ptp(corners[agree.ravel() > 0], axis=0)
        if reach.prod() < _SPREAD * np.ptp(self._corners, axis=0).prod():
            return STILL
        return motion if np.abs(motion - STILL)[:, :2].max() < _DISTORTION else STILL

    def align(self, samples: np.ndarray, format: PictureFormat) -> tuple[np.ndarray, np.ndarray]:
        """A flattened frame as the reference camera would have seen it, and its motion."""
        planes = unflatten(samples, format)
        motion = self.motion(planes[0])
        return flatten(warp(planes, motion, planes[0].shape, undo=True), format), motion

    def _as_bytes(self, luma: np.ndarray, exposure: float = 1.0) -> np.ndarray:
        return cv2.addWeighted(luma, self._gain * exposure, luma, 0, self._offset, dtype=cv2.CV_8U)


def shift(motion: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """How the middle of the picture moves: (x, y) in pixels."""
    return (motion - STILL) @ (shape[1] / 2, shape[0] / 2, 1)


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

"""Cutting long, thin appendages off objects, such as a tether, by morphological opening."""

import math

import cv2
import numpy as np

from bgsub.analysis.detection_log import FrameDetections
from bgsub.analysis.objects import Blob, mask_of, pieces_of

_SOLID = (
    0.7  # of the ellipse with an object's covariance; one that fills more has no such appendage
)
_THIN = 0.4  # of the radius of the largest disc in the object: the radius of the opening
_THINNEST = 2.0  # pixels; a smaller disc would cut nothing off
_STRETCHED = 1.5  # times the body's extent; legs and short tails add less, and stay


def without_appendages(record: FrameDetections) -> FrameDetections:
    """The frame with each object replaced by its bodies, if appendages dominate its extent."""
    blobs: list[Blob] = []
    runs = record.runs
    for blob in record.blobs:
        body = _opened(blob, runs)
        if body is not None and blob.extent > _STRETCHED * _extent(body):
            pieces, piece_runs = pieces_of(blob, body, len(runs))
            blobs += pieces
            runs = np.concatenate([runs, piece_runs])
        else:
            blobs.append(blob)
    return record if runs is record.runs else record._replace(blobs=blobs, runs=runs)


def _extent(mask: np.ndarray) -> float:
    moments = cv2.moments(mask)
    return math.sqrt(6 * (moments["mu20"] + moments["mu02"]) / moments["m00"] + 1)


def _opened(blob: Blob, runs: np.ndarray) -> np.ndarray | None:
    """The object's mask without its thin parts, or None if it can have none."""
    if blob.fill >= _SOLID or blob.area < math.pi * (_THINNEST / _THIN) ** 2:
        return None
    own = mask_of(blob, runs)
    filled = cv2.copyMakeBorder(own, 1, 1, 1, 1, cv2.BORDER_CONSTANT)
    outlines, _ = cv2.findContours(filled, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    cv2.drawContours(filled, outlines, -1, 255, cv2.FILLED)  # or a hole would make the body thin
    depths = cv2.distanceTransform(filled, cv2.DIST_L2, 3)[1:-1, 1:-1]
    if (radius := _THIN * float(depths.max())) < _THINNEST:
        return None
    from_core = cv2.distanceTransform((depths <= radius).view(np.uint8), cv2.DIST_L2, 3)
    body = own * (from_core <= radius + 1)
    return body if body.any() else None  # a thin ring has nothing near its middle

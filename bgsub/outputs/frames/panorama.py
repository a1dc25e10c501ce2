"""panorama.png: a travelling camera's mosaics, stitched into one wide picture of the empty scene.

Each mosaic is put aside as a *piece* when it has been learned, so that none stays in memory. Linked
pieces share a plane for as long as that does not stretch them much. The next then begin a new
*strip*, below the last.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.model.model import Model
from bgsub.model.registration import IDENTITY, corners_of, scaling, transformed, translation, warped
from bgsub.video import to_rgb, write_png

_MOST_PIXELS, _LONGEST_SIDE = 16_000_000, 16_384  # a larger panorama is scaled down
_STRETCH = 3.0  # the most by which a piece's side may grow or shrink in its strip's plane
_WIDEST_STRIP = 8  # pieces' sides
_GAP = 16  # pixels between strips
_KNOWN = 0.95  # of a piece; if so much of it has been drawn, it would only blur that


class _Placed(NamedTuple):
    file: Path
    shape: tuple[int, ...]
    homography: np.ndarray  # from the piece to its strip, or to the picture

    @property
    def corners(self) -> np.ndarray:
        return transformed(corners_of(self.shape), self.homography)


def save_piece(folder: Path, model: Model) -> None:
    """Put a mosaic's plate aside, with its coverage and its link to the mosaic before."""
    assert model.path is not None
    path, shape = model.path, model.photometry.shape
    covered, frame = np.zeros(shape, np.uint8), corners_of(path.working.plane_shapes[0])
    for homography in path.homographies:
        corners = transformed(frame, np.linalg.inv(homography))
        cv2.fillConvexPoly(covered, np.rint(corners).astype(np.int32), 1)
    link = np.full((3, 3), np.nan) if path.to_previous is None else path.to_previous
    file = folder / f"piece-{path.indices[0]:09d}.npz"
    np.savez(file, plate=to_rgb(model.plate(), model.format), covered=covered, to_previous=link)


def write_panorama(path: Path, folders: Sequence[Path]) -> None:
    """Stitch the pieces in these folders. What no frame showed is black."""
    pieces = [file for folder in folders for file in sorted(folder.glob("piece-*.npz"))]
    placed, top, width = [], 0.0, 0.0
    for strip in _strips(pieces):
        corners = np.vstack([each.corners for each in strip])
        (left, upper), (right, lower) = corners.min(axis=0), corners.max(axis=0)
        move = translation((-left, top - upper))
        placed += [each._replace(homography=move @ each.homography) for each in strip]
        top, width = top + lower - upper + _GAP, max(width, right - left)
    with np.load(pieces[0]) as first:
        example, zoom = first["plate"], len(first["plate"]) / len(first["covered"])
    zoom = min(zoom, math.sqrt(_MOST_PIXELS / (width * top)), _LONGEST_SIDE / max(width, top))
    shape = math.ceil((top - _GAP) * zoom), math.ceil(width * zoom)
    picture, weights = (
        np.zeros((*shape, *example.shape[2:]), example.dtype),
        np.zeros(shape, np.float32),
    )
    for each in placed:
        _draw(
            each._replace(homography=np.diag([zoom, zoom, 1]) @ each.homography), picture, weights
        )
    left, upper, wide, tall = cv2.boundingRect((weights > 0).view(np.uint8))
    write_png(path, picture[upper : upper + tall, left : left + wide])


def _strips(pieces: Sequence[Path]) -> Iterator[list[_Placed]]:
    strip: list[_Placed] = []
    for file in pieces:
        with np.load(file) as piece:
            shape, link = piece["covered"].shape, piece["to_previous"]
        if strip and np.isfinite(link).all():
            longer = _centred([*strip, _Placed(file, shape, strip[-1].homography @ link)])
            if _is_flat(longer):
                strip = longer
                continue
        if strip:
            yield strip
        strip = [_Placed(file, shape, IDENTITY)]
    yield strip


def _centred(strip: list[_Placed]) -> list[_Placed]:
    """In the plane of the piece that lies nearest to the middle of them all."""
    middles = np.array([each.corners.mean(axis=0) for each in strip])
    centre = (middles.min(axis=0) + middles.max(axis=0)) / 2
    into = np.linalg.inv(strip[int(np.linalg.norm(middles - centre, axis=1).argmin())].homography)
    return [each._replace(homography=into @ each.homography) for each in strip]


def _is_flat(strip: list[_Placed]) -> bool:
    def sides(corners: np.ndarray) -> np.ndarray:
        return np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1)

    stretches = np.array([sides(each.corners) / sides(corners_of(each.shape)) for each in strip])
    extent = np.ptp(np.vstack([each.corners for each in strip]), axis=0).max()
    is_convex = all(cv2.isContourConvex(each.corners) for each in strip)
    is_even = np.abs(np.log(stretches)).max() < math.log(_STRETCH)
    return bool(is_convex and is_even and extent < _WIDEST_STRIP * max(strip[0].shape))


def _draw(piece: _Placed, picture: np.ndarray, weights: np.ndarray) -> None:
    """Blend a piece in, with a weight that rises steeply from the edge of what it covers."""
    with np.load(piece.file) as stored:
        plate, covered = stored["plate"], cv2.erode(stored["covered"], None)
    left, top = np.floor(piece.corners.min(axis=0)).clip(0).astype(int)
    right, bottom = np.ceil(piece.corners.max(axis=0)).astype(int)
    box = np.s_[top:bottom, left:right]
    shape, to_piece = weights[box].shape, np.linalg.inv(piece.homography) @ translation((left, top))
    depth = cv2.distanceTransform(np.pad(covered, 1), cv2.DIST_L2, 3)[1:-1, 1:-1]
    weight = warped(depth, to_piece, shape, border=cv2.BORDER_CONSTANT) ** 4
    if not weight.any() or np.mean(weights[box][weight > 0] > 0) > _KNOWN:
        return
    if (shrink := shape[1] / plate.shape[1]) < 0.7:
        plate = cv2.resize(plate, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA)
    drawn = warped(plate, scaling(piece.shape, plate.shape) @ to_piece, shape, cv2.INTER_CUBIC)
    weights[box] += weight
    share = (weight / np.maximum(weights[box], 1e-30)).reshape(*shape, *[1] * (plate.ndim - 2))
    picture[box] = np.rint(picture[box] * (1 - share) + drawn * share)

"""Take out of a plate whoever moves on one spot, and so covers it in nearly every frame.

A passer-by brings an appearance that the plate lacks. Where the frames differ from the plate by a
displacement of its own content, that content moves, and is no background however often it is seen.
"""

from collections.abc import Iterator

import cv2
import numpy as np

from bgsub.learning.median import median_where
from bgsub.masks.photometry import square
from bgsub.video import evenly_spaced

_FEWEST_PICTURES = 12  # in fewer, no place can be seen to hold still
_TESTED = 13  # pictures, on which regions are found and optical flow is measured
_DIFFERENT, _SAME = 8.0, 5.0  # levels, summed over the planes
_EDGE = 25.0  # likewise, the range within 3 × 3 pixels
_ENCLOSED = 0.4  # of the rim of a body's plain interior lies beside its moving outline
_PLAIN = 150  # pixels; the edges of clutter enclose many smaller zones
_NARROWEST = square(7)  # must fit into a region, whose flow is otherwise that of its surroundings
_AROUND = square(13)  # a region's surroundings
# What tells a body from scenery. Beside each is what people measured, and then what it rejects.
_STANDS_OUT = 4.0  # times the surroundings' difference: from 5; surf and falling snow about 3
_DISPLACED = 0.32  # of the changed pixels follow the flow: from 0.34; crowds and a screen to 0.25
_FARTHEST = 0.8  # mean flow, in the region's inner radius: to 0.6; the hem of a curtain 1.3
_COHERENT = 0.5  # the mean flow's length over its mean length: from 0.65; rustling leaves 0.27
_SOLID = 0.42  # of the difference outlasts a blur: from 0.46; a tree in the wind 0.37
_FLOW_GAIN = 1.5  # by which warping must divide a pixel's difference, for it to follow the flow
_STILL_STEP = 0.04  # of the pictures; a pixel is still if it is the same so far before and after
_BIN = np.array([12, 5, 5])[:, None, None]  # levels of Y, U and V, in a colour histogram
_BINS = 32  # each way; colours beyond wrap around
_OWN_COLOUR = 4.0  # how much commoner a mover's own colours are in it than outside it


def find_movers(plate: np.ndarray, pictures: np.ndarray) -> list[np.ndarray]:
    """The regions, each (h, w) bool, in which a plate (3, h, w) holds a body that moves as a whole
    in the pictures (n, 3, h, w)."""
    if len(pictures) < _FEWEST_PICTURES:
        return []
    pictures = pictures[evenly_spaced(len(pictures), _TESTED)]
    differences = np.array([_difference(picture, plate) for picture in pictures])
    regions = list(_disputed_regions(np.median(differences, axis=0), plate))
    if not regions:
        return []
    flows, after_flow = _flows_to(plate, pictures)
    changed = differences > _DIFFERENT
    displaced = changed & (differences > _FLOW_GAIN * after_flow)
    blurred = sum(np.abs(cv2.blur(plane, (9, 9))) for each in pictures for plane in each - plate)

    def is_body(region: np.ndarray) -> bool:
        count, moves = displaced[:, region].sum(), flows[:, region] * displaced[:, region, None]
        travel = np.linalg.norm(moves, axis=2).sum()
        radius = cv2.distanceTransform(region.view(np.uint8), cv2.DIST_L2, 3).max()
        return bool(
            count > _DISPLACED * changed[:, region].sum()
            and travel < _FARTHEST * radius * count
            and np.linalg.norm(moves.sum(axis=1), axis=1).sum() > _COHERENT * travel
            and np.sum(blurred, where=region) > _SOLID * differences[:, region].sum()
        )

    return list(filter(is_body, regions))


def without_movers(
    plate: np.ndarray, pictures: np.ndarray, movers: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The plate with the background behind its movers, and the invented part of that, (h, w) bool.

    What no picture shows is invented by Navier-Stokes inpainting (Bertalmio, Bertozzi and Sapiro).
    """
    cleared, hole = plate.copy(), np.zeros(plate.shape[1:], np.uint8)
    for mover in movers:
        place = cv2.dilate(mover.view(np.uint8), square(5)) > 0
        shown = _background_shown(plate, pictures, place)[:, place]
        cleared[:, place] = median_where(pictures[:, :, place], shown)
        hole[place] = ~shown.any(axis=0)
    if hole.any():
        hole = cv2.morphologyEx(hole, cv2.MORPH_CLOSE, square(3))
        wider = cv2.dilate(hole, square(3))  # any trace of the mover at the rim would be spread
        filled = [cv2.inpaint(plane, wider, 3, cv2.INPAINT_NS) for plane in cleared]
        cleared = np.where(hole, filled, cleared)
    is_wide = cv2.erode(hole, square(5)).any()  # a sliver is as good as seen
    return cleared, (hole > 0) & is_wide


def _disputed_regions(usual: np.ndarray, plate: np.ndarray) -> Iterator[np.ndarray]:
    """Where the median difference from the plate, (h, w), is large amid still surroundings."""
    disputed = cv2.morphologyEx((usual > _DIFFERENT).view(np.uint8), cv2.MORPH_CLOSE, square(3))
    ranges = [cv2.morphologyEx(plane, cv2.MORPH_GRADIENT, square(3)) for plane in plate]
    edges = np.sum(ranges, axis=0) > _EDGE
    disputed = _with_interiors(disputed, np.zeros_like(edges), 0)
    disputed = _with_interiors(disputed, edges, _PLAIN)
    labels = cv2.connectedComponents(disputed)[1]
    for label in np.unique(labels[cv2.erode(disputed, _NARROWEST, borderValue=0) > 0]):
        region = labels == label
        around = cv2.dilate(region.view(np.uint8), _AROUND) > disputed
        within = usual[region & (usual > _DIFFERENT)]
        if around.any() and within.size and within.mean() > _STANDS_OUT * np.median(usual[around]):
            yield region


def _flows_to(plate: np.ndarray, pictures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each picture's optical flow to the plate, (n, h, w, 2), and its difference from the plate
    once that is warped along it. The method is dense inverse search (Kroeger et al.)."""
    search = cv2.DISOpticalFlow.create(cv2.DISOpticalFlow_PRESET_ULTRAFAST)
    search.setFinestScale(0)
    lumas = (np.array([plate[0], *pictures[:, 0]]) - plate[0].min()) / (np.ptp(plate[0]) + 1)
    target, *sources = (255 * lumas.clip(0, 1)).astype(np.uint8)
    grid = np.indices(target.shape, np.float32)[::-1].transpose(1, 2, 0)
    flows = np.array([search.calc(source, target, None) for source in sources])
    interleaved, differences = np.dstack(tuple(plate)), []
    for picture, flow in zip(pictures, flows, strict=True):
        warped = cv2.remap(
            interleaved, grid + flow, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
        )
        differences.append(_difference(picture, warped.transpose(2, 0, 1)))
    return flows, np.array(differences)


def _background_shown(plate: np.ndarray, pictures: np.ndarray, place: np.ndarray) -> np.ndarray:
    """(n, h, w) bool: the pixels that a path joins to the outside of a mover's `place`, through
    pixels that are still, and are not beside any of its own colours."""
    mask = place.view(np.uint8)
    within, around, elsewhere = (
        np.bincount(_colours(plate)[part], minlength=_BINS**3) / max(1, part.sum())
        for part in (cv2.erode(mask, square(7)) > 0, cv2.dilate(mask, _AROUND) > mask, ~place)
    )
    is_own = (within > _OWN_COLOUR * np.maximum(around, elsewhere)).view(np.uint8)
    step = max(1, int(_STILL_STEP * len(pictures)))
    same = np.array(list(map(_difference, pictures, pictures[step:]))) < _SAME
    shown = np.zeros((len(pictures), *place.shape), bool)
    for row, still in enumerate(same[:-step] & same[step:], step):
        own = cv2.medianBlur(is_own[_colours(pictures[row])], 3)
        passable = (still > cv2.dilate(own, square(5))) | ~place  # its edge has mixed colours
        count, labels = cv2.connectedComponents(passable.view(np.uint8), connectivity=4)
        shown[row] = (np.bincount(labels[~place], minlength=count) > 0)[labels]
    return shown


def _difference(picture: np.ndarray, other: np.ndarray) -> np.ndarray:
    return cv2.blur(np.abs(picture - other).sum(axis=0), (3, 3))


def _colours(picture: np.ndarray) -> np.ndarray:
    """Each pixel's bin in the colour histogram."""
    return np.ravel_multi_index(tuple(np.rint(picture / _BIN).astype(int)), (_BINS,) * 3, "wrap")


def _with_interiors(outline: np.ndarray, edges: np.ndarray, least: int) -> np.ndarray:
    """A 0/1 `outline`, with the zones of over `least` pixels that it encloses together with `edges`
    and at most one side of the picture.

    Of a plain body only the outline differs, and not even that where it runs along the motion.
    """
    free = 1 - (outline | edges)
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(free, connectivity=4)
    starts, ends = boxes[:, :2], boxes[:, :2] + boxes[:, 2:4]
    sides = (starts == 0).sum(axis=1) + (ends == outline.shape[::-1]).sum(axis=1)
    rim = free > cv2.erode(free, square(3))
    beside = np.bincount(labels[rim], cv2.dilate(outline, square(5))[rim], count)
    is_inside = (sides < 2) & (beside > _ENCLOSED * np.bincount(labels[rim], minlength=count))
    is_inside &= boxes[:, cv2.CC_STAT_AREA] > least
    return outline | cv2.dilate(is_inside[labels].view(np.uint8), square(3))

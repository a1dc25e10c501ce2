"""The empty scene from small pictures that may never show it whole."""

from functools import partial

import cv2
import numpy as np

from bgsub.model import likeness
from bgsub.model.likeness import NEIGHBOURS, contrast, difference

_COMPARED = 40  # pictures compared in pairs
_LEAST_CHANGE = 14.0  # levels
_GHOST_ROUNDS = 3
_GHOST_OUTLINE = 3.0  # how much sharper an outline must be in the plate than in the frame
_GHOST_DOUBT = 150.0  # summed levels; a speck proves nothing
_STRONG_EDGE = 30.0  # levels; more does not count for more


def starting_plate(pictures: np.ndarray, previous: np.ndarray | None = None) -> np.ndarray:
    """`previous` is the last window's plate: what it showed, and mostly still shows, is kept."""
    # All are brought to the light of one real picture: a median may hold half a person.
    median = likeness.median(pictures)[0]
    some = pictures[likeness.spaced(len(pictures), _COMPARED)]
    typical = max(some, key=lambda picture: likeness.texture_kept(picture[0], median))
    gains = likeness.gains(pictures, typical)
    pictures = likeness.each(
        lambda picture, gain: likeness.relit(picture / gain, typical), pictures, gains
    )
    some = pictures[likeness.spaced(len(pictures), _COMPARED)]
    steadiest = _steadiest(some)
    noise = likeness.quiet_level(np.array([contrast(each, steadiest) for each in some]))
    threshold = np.maximum(_LEAST_CHANGE, 3.5 * np.minimum(noise, 1.5 * np.median(noise)))
    plate = _without_ghosts(steadiest, pictures, threshold)
    if previous is not None:
        previous = likeness.relit(previous / likeness.gains(previous[None], typical)[0], typical)
        settled = contrast(previous, steadiest) < threshold
        plate = np.where(settled, steadiest, plate)
    return plate


def _steadiest(pictures: np.ndarray) -> np.ndarray:
    """At each place, the look that recurs most exactly. People never hold quite as still."""
    count, _, height, width = pictures.shape
    if count < 3:
        return pictures[0]
    half = ((width + 1) // 2, (height + 1) // 2)
    halves = np.array([[cv2.resize(plane, half) for plane in picture] for picture in pictures])
    apart = np.zeros((count, count, *half[::-1]), np.float32)
    for first in range(count):
        for second, change in enumerate(difference(halves[first + 1 :], halves[first]), first + 1):
            apart[first, second] = apart[second, first] = cv2.blur(change, (5, 5))
    noise = 1.5 * max(1.5, float(np.median(np.quantile(apart[..., ::8, ::8], 0.25, axis=(0, 1)))))

    alike = np.square(apart, out=apart)
    alike += noise**2
    np.divide(noise**2, alike, out=alike)
    alike[np.arange(count), np.arange(count)] = 0
    best = alike.sum(axis=1).argmax(axis=0)[None]
    like_best = np.take_along_axis(alike, best[None], axis=0)[0]
    np.put_along_axis(like_best, best, like_best.max(axis=0)[None], axis=0)
    weights = np.array([cv2.resize(weight, (width, height)) for weight in like_best])
    return _median_where(pictures, weights >= weights.max(axis=0) / 2)


def _without_ghosts(plate: np.ndarray, pictures: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """Where a frame differs and the outline is in the plate, the object is in the plate too."""
    for _ in range(_GHOST_ROUNDS):
        revealed = likeness.each(partial(_revealed, plate=plate, threshold=threshold), pictures)
        revealed &= revealed.sum(axis=0) >= (2 if len(pictures) > 8 else 1)
        if not revealed.any():
            break
        revealed = np.array([cv2.dilate(mask.view(np.uint8), NEIGHBOURS) for mask in revealed]) > 0
        ghost = revealed.any(axis=0)
        plate = plate.copy()
        plate[:, ghost] = _median_where(pictures[:, :, ghost], revealed[:, ghost])
    return plate


def _revealed(picture: np.ndarray, plate: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """The changed blobs that join their surroundings better in the picture than in the plate."""
    changed = (contrast(picture, plate) > threshold).view(np.uint8)
    blobs = cv2.morphologyEx(changed, cv2.MORPH_CLOSE, NEIGHBOURS)
    count, labels = cv2.connectedComponents(blobs)
    rows, columns = np.nonzero(blobs > cv2.erode(blobs, NEIGHBOURS))

    # Only steps across the outline count: an object also hides edges that run under it.
    inward = np.array(
        [cv2.Sobel(blobs, cv2.CV_32F, *axis, ksize=5)[rows, columns] for axis in ((0, 1), (1, 0))]
    )
    inward /= np.hypot(*inward) + 1e-3
    height, width = blobs.shape
    inside, outside = (
        np.rint(rows + side * inward[0]).clip(0, height - 1).astype(int) * width
        + np.rint(columns + side * inward[1]).clip(0, width - 1).astype(int)
        for side in (2, -1)
    )

    def step(image: np.ndarray) -> np.ndarray:
        flat = image.reshape(3, -1)
        return np.abs(flat[:, inside] - flat[:, outside]).sum(axis=0)

    owner = labels[rows, columns]
    lost = (step(plate) - step(picture)).clip(-_STRONG_EDGE, _STRONG_EDGE)
    in_plate = np.bincount(owner, np.maximum(lost, 0), count)
    in_picture = np.bincount(owner, np.maximum(-lost, 0), count)
    return (in_plate > _GHOST_OUTLINE * in_picture + _GHOST_DOUBT).take(labels)


def _median_where(pictures: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    ordered = np.sort(np.where(chosen[:, None], pictures, np.float32(np.inf)), axis=0)
    middle = (chosen.sum(axis=0) - 1) // 2
    return np.take_along_axis(ordered, middle[None, None], axis=0)[0]

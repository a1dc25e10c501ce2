"""Measures of how pictures in levels differ."""

from collections.abc import Callable
from functools import reduce

import cv2
import numpy as np

from bgsub.runtime.threads import parallel_map

NEIGHBOURS = np.ones((3, 3), np.uint8)
HIDDEN_TEXTURE = 0.45  # below this share of the usual texture, the scene is not in view
_LIGHT_REACH, _LIGHT_DOUBT = 25, 0.004
_CLIPPED_BELOW, _CLIPPED_ABOVE = 8, 215


def difference(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Absolute differences, summed over the three planes."""
    planes = np.abs(a - b)
    return planes[..., 0, :, :] + planes[..., 1, :, :] + planes[..., 2, :, :]


def gradients(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return cv2.Sobel(plane, -1, 1, 0, scale=1 / 8), cv2.Sobel(plane, -1, 0, 1, scale=1 / 8)


def edges(picture: np.ndarray) -> np.ndarray:
    return reduce(np.add, (np.abs(slope) for plane in picture for slope in gradients(plane)))


def contrast(picture: np.ndarray, background: np.ndarray) -> np.ndarray:
    """A difference with the noise averaged down first, and chroma, which is fainter, doubled."""
    y, u, v = (np.abs(cv2.blur(plane, (3, 3))) for plane in picture - background)
    return y + 2 * (u + v)


def texture(luma: np.ndarray, plate_luma: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each pixel: the cosine between two gradients, and how clear each is, from 0 to 1."""
    (x, y), (plate_x, plate_y) = gradients(luma), gradients(plate_luma)
    energy, plate_energy = x * x + y * y, plate_x * plate_x + plate_y * plate_y
    cosine = (x * plate_x + y * plate_y) / (np.sqrt(energy * plate_energy) + 1e-3)
    return cosine, energy / (energy + 4), plate_energy / (plate_energy + 4)


def texture_kept(luma: np.ndarray, plate_luma: np.ndarray) -> float:
    """Near 1 if the plate's edges still run the same way, however lit; near 0 if it is hidden."""
    cosine, _, expected = texture(luma, plate_luma)
    return float(np.vdot(cosine, expected) / (expected.sum() + 1e-3))


def gains(pictures: np.ndarray, plate: np.ndarray) -> np.ndarray:
    """Each picture's brightness relative to the plate: the ratio that most pixels agree on."""
    reference = plate[0, ::3, ::3].ravel()
    usable = (reference > _CLIPPED_BELOW) & (reference < _CLIPPED_ABOVE)
    if usable.mean() < 0.2:
        usable[:] = True
    luma = pictures[:, 0, ::3, ::3].reshape(len(pictures), -1)[:, usable]
    ratios = np.sort(np.log((np.maximum(luma, 0) + 1) / (np.maximum(reference[usable], 0) + 1)))
    span = int(0.35 * ratios.shape[1])
    tightest = (ratios[:, span:] - ratios[:, : ratios.shape[1] - span]).argmin(axis=1)
    return np.exp(ratios[np.arange(len(ratios)), tightest + span // 2])


def relit(picture: np.ndarray, model: np.ndarray) -> np.ndarray:
    """`picture` in the light of `model`. Brightness and tint are measured where both show the
    same texture, which no object does, and spread smoothly from there."""
    size = picture.shape[:0:-1]
    half = ((size[0] + 1) // 2, (size[1] + 1) // 2)
    ours, theirs = ([cv2.resize(plane, half) for plane in image] for image in (picture, model))
    cosine, seen, expected = texture(ours[0], theirs[0])
    clarity = cv2.blur(np.maximum(seen, expected), (5, 5))
    agreement = cv2.blur(cosine * np.sqrt(seen * expected), (5, 5))
    trust = np.clip(agreement - 0.6 * clarity, 0, None)
    total = wide_blur(trust, _LIGHT_REACH) + _LIGHT_DOUBT

    ratio = (np.maximum(theirs[0], 0) + 4) / (np.maximum(ours[0], 0) + 4)
    gain = np.exp(wide_blur(trust * np.log(ratio), _LIGHT_REACH) / total)
    lit = picture * cv2.resize(gain, size)
    for plane in (1, 2):
        tint = wide_blur(trust * (theirs[plane] - gain * ours[plane]), _LIGHT_REACH) / total
        lit[plane] += cv2.resize(tint, size)
    return lit


def wide_blur(plane: np.ndarray, reach: int) -> np.ndarray:
    return cv2.blur(cv2.blur(plane, (reach, reach)), (reach, reach))


def quiet_level(differences: np.ndarray) -> np.ndarray:
    """Each pixel's usual difference when nothing covers it, even if something mostly does."""
    ordered = np.sort(differences, axis=0)
    often, seldom = (cv2.blur(ordered[int(share * len(ordered))], (5, 5)) for share in (0.3, 0.05))
    return np.minimum(1.5 * often, 2.5 * seldom + 0.5)


def each(function: Callable[..., np.ndarray], *stacks: np.ndarray) -> np.ndarray:
    """The function of each picture of the stacks, on all threads."""
    return np.array(parallel_map(lambda row: function(*row), zip(*stacks, strict=True)))


def spaced(count: int, most: int) -> np.ndarray:
    """At most `most` of `count` indices, evenly spread."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def median(pictures: np.ndarray) -> np.ndarray:
    ordered = np.sort(pictures[spaced(len(pictures), 31)], axis=0)
    return ordered[len(ordered) // 2]

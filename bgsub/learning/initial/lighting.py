"""Starting plates for a scene that is seen in lights too different for one to stand for all."""

import cv2
import numpy as np

from bgsub.learning.initial.plate import starting_plate
from bgsub.learning.solver import LowRank
from bgsub.masks.noise import least_noise
from bgsub.masks.photometry import Photometry, unflatten
from bgsub.masks.relighting import gradient_directions
from bgsub.model.model import Model

_MOST_PLATES = 3
_FEWEST_FRAMES = 4  # of one light
_BLANK = 0.03  # of the plate's contrast
_CHANGED = 6.0  # levels; far beyond noise
_UNEXPLAINED, _EXPLAINED = 0.4, 0.15  # shares of the picture that differ from a plate
_UNEVEN = 0.04  # of the brightness, by which exposure may act unevenly
_SAME_SCENE = 0.18  # the cosine of two plates' gradients: lights gave 0.27 and more, a man 0.1


def starting_plates(
    samples: np.ndarray, photometry: Photometry, most: int
) -> tuple[LowRank, np.ndarray]:
    """Up to `most` plates for frames × samples, with a weight of 1 on one of them for each frame;
    and the first plate's invented part.

    Day and infrared, or lamps that cast hard shadows, change so much that against the other's
    plate everything would pass for an object.
    """
    plate, invented = starting_plate(samples, photometry)
    plates, chosen = [plate], np.zeros(len(samples), int)
    rest = np.arange(len(samples))
    # Where most frames are black, one component would go to them, and the scene be an outlier.
    contrasts = unflatten(samples, photometry.format)[0][:, ::4, ::4].std(axis=(1, 2))
    is_blank = contrasts < _BLANK * unflatten(plates[0], photometry.format)[0].std()
    if most > 1 and is_blank.mean() > 1 / 3:
        plates.append(np.median(samples[is_blank], axis=0).astype(np.float32))
        chosen[is_blank], rest = 1, rest[:0]
    while len(rest) and len(plates) < min(most, _MOST_PLATES):
        rest = rest[_changed_shares(samples[rest], plates[-1], photometry) > _UNEXPLAINED]
        if len(rest) < _FEWEST_FRAMES:
            break
        plate = starting_plate(samples[rest], photometry).samples
        members = rest[_changed_shares(samples[rest], plate, photometry) < _EXPLAINED]
        if len(members) < _FEWEST_FRAMES or not _is_relit(plate, plates[0], photometry):
            break
        chosen[members] = len(plates)
        plates.append(plate)
    return LowRank(np.eye(len(plates))[chosen], np.array(plates)), invented


def _changed_shares(samples: np.ndarray, plate: np.ndarray, photometry: Photometry) -> np.ndarray:
    """How much of each of frames × samples differs from the plate, in the exposure that fits."""
    noise = least_noise(photometry, plate)
    model = Model(
        photometry.format, noise, plate[None], plate[None], np.ones((1, 1)), 0, learning=True
    )
    return np.array([residual.share_beyond(_CHANGED) for residual in model.compare_all(samples)[0]])


def _is_relit(plate: np.ndarray, first: np.ndarray, photometry: Photometry) -> bool:
    """Whether a plate has the first one's texture where exposure does not explain it.

    Someone close to the lens changes the exposure too, but the texture that they cover is gone.
    """
    above_black = (photometry.black - photometry.format.black[0]) / photometry.level
    luma, usual = (
        photometry.in_levels(each)[0] + np.float32(above_black) for each in (plate, first)
    )
    ours, theirs = gradient_directions(luma), gradient_directions(usual)
    in_common = cv2.blur((ours * theirs).sum(axis=0), (5, 5))
    shared = in_common >= np.quantile(in_common, 0.8)
    exposed = usual * np.median(luma[shared] / np.maximum(usual[shared], 1))
    changed = np.abs(luma - exposed) > _CHANGED + _UNEVEN * exposed
    ours, theirs = ours[:, changed], theirs[:, changed]
    least = _SAME_SCENE * np.linalg.norm(ours) * np.linalg.norm(theirs)
    return bool(np.vdot(ours, theirs) > least)

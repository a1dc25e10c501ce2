"""The empty scene, from small pictures that may never show it whole."""

import cv2
import numpy as np

from bgsub.learning.initial.ghosts import median_where, without_ghosts
from bgsub.learning.initial.similarity import Pairs
from bgsub.masks.noise import least_noise
from bgsub.masks.photometry import Photometry
from bgsub.masks.relighting import gradient_directions, relit
from bgsub.model.projection import Projection
from bgsub.video import evenly_spaced

_COMPARED = 56  # pictures; they are compared in pairs
_USUAL_OF = 21  # pictures, whose median has the usual light
_CLEAR_VIEW = 0.7  # of the texture that the clearest picture shows
_END_FRAMES = 3  # at each end; two agree on a place that only they show, and one is spare
_DIMMEST = 0.25  # of the clearest frame's texture; a frame with less is dark or covered
_OTHER_LIGHT = 2.2  # a picture this much darker or brighter shows little of the usual scene
_SLACK_PER_TEXTURE = 0.5  # of a pattern's texture, by which it may differ and still be the same
_RECURS = 2.5  # levels, within which two looks are one but for noise


def starting_plate(samples: np.ndarray, photometry: Photometry) -> np.ndarray:
    """The empty scene as a float32 flattened frame, from frames × samples.

    At each place the most exactly recurring look wins, since people never hold as still as a wall.
    Then what a frame shows to be an object is taken out, however seldom it leaves.
    """
    pictures = _in_one_light(samples, photometry)
    plate, restless = _steadiest(pictures)
    return photometry.in_values(without_ghosts(plate, pictures, restless))


def _in_one_light(samples: np.ndarray, photometry: Photometry) -> np.ndarray:
    """Pictures in levels, all lit like one that has much texture in common with the others."""
    rows = evenly_spaced(len(samples), _COMPARED)
    gradients = np.array(
        [gradient_directions(photometry.in_levels(samples[row])[0]).ravel() for row in rows]
    )
    products = gradients @ gradients.T
    shared = products.sum(axis=0) - products.diagonal()
    # A scene may be empty only at one end, so the frames there are all looked at.
    ends = np.r_[:_END_FRAMES, -_END_FRAMES:0] % len(samples)
    frames = samples[np.union1d(rows, ends)]
    pictures = _lit_like(samples[rows[shared.argmax()]], frames, photometry)
    # The clearest light may be too brief for anything to have left its place in it.
    usual = np.argsort(shared)[len(shared) // 2]
    if len(pictures) < len(frames) / 3 and shared[usual] > _DIMMEST * shared.max():
        return max(pictures, _lit_like(samples[rows[usual]], frames, photometry), key=len)
    return pictures


def _lit_like(scene: np.ndarray, frames: np.ndarray, photometry: Photometry) -> np.ndarray:
    """Those of the frames whose light is not too far from the scene's, brought to that light."""
    scene = scene.astype(np.float32)
    project = Projection(
        scene[None], np.ones((1, 1)), least_noise(photometry, scene), learning=True
    )
    typical = photometry.in_levels(scene)

    def evened(frame: np.ndarray) -> np.ndarray | None:
        gain, *offsets = project(frame)
        picture = photometry.in_levels(frame)
        if not 1 / _OTHER_LIGHT < gain < _OTHER_LIGHT:
            # On plain background only an object has texture, and a gain of 0 is what takes it away.
            return picture if np.median(np.abs(picture[0] - typical[0])) < _RECURS else None
        for plane, offset, zero in zip(picture, offsets, photometry.zeros, strict=False):
            plane -= (offset + (gain - 1) * zero) / photometry.level
        return picture / np.float32(gain)

    pictures = np.array([each for each in map(evened, frames) if each is not None])
    # Any one frame may hold a shadow, which all the others would then be given.
    texture = gradient_directions(typical[0])
    shown = np.array([np.vdot(gradient_directions(picture[0]), texture) for picture in pictures])
    clear = np.flatnonzero(shown >= _CLEAR_VIEW * np.sort(shown)[-2:][0])
    clear = clear if len(clear) > 2 else np.array([shown.argmax()])
    usual = np.sort(pictures[clear[evenly_spaced(len(clear), _USUAL_OF)]], axis=0)
    return np.array([relit(picture, usual[len(usual) // 2]) for picture in pictures])


def _steadiest(pictures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each place, the look that recurs most exactly; and the places where none does."""
    count, _, height, width = pictures.shape
    if count < 3:
        return pictures[0], np.zeros((height, width), bool)
    half = ((width + 1) // 2, (height + 1) // 2)
    halves = np.array([[cv2.resize(plane, half) for plane in picture] for picture in pictures])
    pairs = Pairs(halves)

    def survey(row: int) -> tuple[np.ndarray, np.ndarray]:
        apart = pairs.apart(row)
        spots = apart[:, ::8, ::8].copy()
        apart[max(0, row - 2) : row + 3] = np.inf  # successive frames are alike in any case
        return spots, apart.min(axis=0)

    spots, nearest = map(np.array, zip(*map(survey, range(count)), strict=True))
    noise = 1.5 * max(1.0, float(np.median(np.quantile(spots, 0.05, axis=(0, 1)))))

    # Any two smooth patches of one colour are alike, while a pattern never recurs by chance.
    texture = [cv2.blur(np.abs(half[0] - cv2.blur(half[0], (3, 3))), (5, 5)) for half in halves]
    slack = _SLACK_PER_TEXTURE * np.array(texture)
    recurs = (nearest < _RECURS + slack).any(axis=0)
    like_best = pairs.likest(np.square(noise + slack))
    weights = np.array([cv2.resize(weight, (width, height)) for weight in like_best])
    chosen = weights >= weights.max(axis=0) / 2
    # In water or in a swarm no patch recurs, but each pixel still has its commonest value.
    restless = cv2.resize(recurs.view(np.uint8), (width, height)) == 0
    chosen[:, restless] = _commonest(pictures[:, 0, restless])
    return median_where(pictures, chosen), restless


def _commonest(values: np.ndarray) -> np.ndarray:
    """For frames × pixels, which are the third of each pixel's values that lie closest together."""
    ordered, span = np.sort(values, axis=0), max(1, len(values) // 3)
    first = (ordered[span:] - ordered[:-span]).argmin(axis=0)[None]
    low, high = (np.take_along_axis(ordered, rows, axis=0) for rows in (first, first + span))
    return (values >= low) & (values <= high)

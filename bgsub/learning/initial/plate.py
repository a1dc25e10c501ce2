"""The starting plate: the empty scene, from small pictures that may never show it whole."""

from typing import NamedTuple

import numpy as np

from bgsub.learning.initial.ghosts import without_ghosts
from bgsub.learning.initial.mode import temporal_mode
from bgsub.learning.initial.movers import find_movers, without_movers
from bgsub.learning.median import temporal_median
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
_SAME = 2.5  # levels, within which two pixels differ only by noise
_OBJECT = 10.0  # levels; a larger difference says no more about the light


class Plate(NamedTuple):
    samples: np.ndarray  # a float32 flattened frame
    invented: np.ndarray  # (h, w) bool: what no frame shows, and so was inpainted


def starting_plate(samples: np.ndarray, photometry: Photometry) -> Plate:
    """The temporal mode of frames × samples, less the objects that rest or move in it."""
    pictures = _in_one_light(samples, photometry)
    mode, restless = temporal_mode(pictures)
    movers = find_movers(mode, pictures)
    plate = without_ghosts(mode, pictures, restless)
    # Whoever has turned out to be a ghost did leave their place, and the plate has it already.
    stayed = [mover for mover in movers if (plate == mode)[0, mover].mean() > 0.5]
    plate, invented = without_movers(plate, pictures, stayed)
    return Plate(photometry.in_values(plate), invented)


def _in_one_light(samples: np.ndarray, photometry: Photometry) -> np.ndarray:
    """Some frames, (n, 3, h, w) in levels, in the light of the one that shares most texture."""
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
    """The frames whose gain is near the scene's, with exposure and uneven light compensated."""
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
            return picture if np.median(np.abs(picture[0] - typical[0])) < _SAME else None
        for plane, offset, zero in zip(picture, offsets, photometry.zeros, strict=False):
            plane -= (offset + (gain - 1) * zero) / photometry.level
        return picture / np.float32(gain)

    pictures = np.array([each for each in map(evened, frames) if each is not None])
    # Any one frame may hold a shadow, which all the others would then be given.
    texture = gradient_directions(typical[0])
    shown = np.array([np.vdot(gradient_directions(picture[0]), texture) for picture in pictures])
    clear = np.flatnonzero(shown >= _CLEAR_VIEW * np.sort(shown)[-2:][0])
    clear = clear if len(clear) > 2 else np.array([shown.argmax()])
    usual = temporal_median(pictures[clear[evenly_spaced(len(clear), _USUAL_OF)]])
    return np.array([_relit_if_nearer(picture, usual) for picture in pictures])


def _relit_if_nearer(picture: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Before a plain wall, an object's own edges pass for light, and relighting adds a halo."""

    def distance(each: np.ndarray) -> float:
        return float(np.minimum(np.abs(each[0] - usual[0]), _OBJECT).mean())

    return min(picture, relit(picture, usual), key=distance)

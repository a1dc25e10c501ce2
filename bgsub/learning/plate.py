"""The empty scene, from small pictures that may never show it whole."""

import cv2
import numpy as np

from bgsub.masks.candidates import square
from bgsub.masks.canvas import Canvas, spaced
from bgsub.masks.light import directions, relit
from bgsub.masks.noise import least_noise
from bgsub.model.projection import Projection

_COMPARED = 56  # pictures; they are compared in pairs
_USUAL_OF = 21  # pictures, whose median has the usual light
_CLEAR_VIEW = 0.7  # of the texture that the clearest picture shows
_END_FRAMES = 3  # at each end; two agree on a place that only they show, and one is spare
_DIMMEST = 0.25  # of the clearest frame's texture; a frame with less is dark or covered
_OTHER_LIGHT = 2.2  # a picture this much darker or brighter shows little of the usual scene
_SLACK_PER_RELIEF = 0.5  # of a pattern's relief, by which it may differ and still be the same
_RECURS = 2.5  # levels, within which two looks are one but for noise
_LEAST_CHANGE = 7.0  # levels; a fainter ghost has no outline to judge it by
_GHOST_ROUNDS = 3  # a ghost may be uncovered piece by piece
_GHOST_OUTLINE = 3.0  # how much sharper an outline must be in the plate than in the frame
_GHOST_DOUBT = 75.0  # summed levels; a speck proves nothing
_STRONG_EDGE = 15.0  # levels; more does not count for more
_SPECK = 4  # pixels


def starting_plate(samples: np.ndarray, canvas: Canvas) -> np.ndarray:
    """The empty scene as a float32 sample vector, from frames × samples.

    At each place the most exactly recurring look wins, since people never hold as still as a wall.
    Then what a frame shows to be an object is taken out, however seldom it leaves.
    """
    pictures = _in_one_light(samples, canvas)
    plate = _steadiest(pictures)
    contrasts = np.sort([_contrast(picture, plate) for picture in pictures], axis=0)
    noise = cv2.blur(contrasts[len(pictures) // 10], (5, 5))
    threshold = np.maximum(_LEAST_CHANGE, 4 * np.minimum(noise, 1.5 * np.median(noise)))
    return canvas.in_values(_without_ghosts(plate, pictures, threshold))


def _in_one_light(samples: np.ndarray, canvas: Canvas) -> np.ndarray:
    """Pictures in levels, all lit like one that has much texture in common with the others."""
    rows = spaced(len(samples), _COMPARED)
    slopes = np.array([directions(canvas.in_levels(samples[row])[0]).ravel() for row in rows])
    products = slopes @ slopes.T
    shared = products.sum(axis=0) - products.diagonal()
    # A scene may be empty only at one end, so the frames there are all looked at.
    ends = np.r_[:_END_FRAMES, -_END_FRAMES:0] % len(samples)
    frames = samples[np.union1d(rows, ends)]
    pictures = _lit_like(samples[rows[shared.argmax()]], frames, canvas)
    # The clearest light may be too brief for anything to have left its place in it.
    usual = np.argsort(shared)[len(shared) // 2]
    if len(pictures) < len(frames) / 3 and shared[usual] > _DIMMEST * shared.max():
        return max(pictures, _lit_like(samples[rows[usual]], frames, canvas), key=len)
    return pictures


def _lit_like(scene: np.ndarray, frames: np.ndarray, canvas: Canvas) -> np.ndarray:
    """Those of the frames whose light is not too far from the scene's, brought to that light."""
    scene = scene.astype(np.float32)
    project = Projection(scene[None], np.ones((1, 1)), least_noise(canvas, scene), learning=True)
    typical = canvas.in_levels(scene)

    def evened(frame: np.ndarray) -> np.ndarray | None:
        gain, *offsets = project(frame)
        picture = canvas.in_levels(frame)
        if not 1 / _OTHER_LIGHT < gain < _OTHER_LIGHT:
            # On plain ground only an object has texture, and a gain of 0 is what takes it away.
            return picture if np.median(np.abs(picture[0] - typical[0])) < _RECURS else None
        for plane, offset, zero in zip(picture, offsets, canvas.zeros, strict=False):
            plane -= (offset + (gain - 1) * zero) / canvas.level
        return picture / np.float32(gain)

    pictures = np.array([each for each in map(evened, frames) if each is not None])
    # Any one frame may hold a shadow, which all the others would then be given.
    texture = directions(typical[0])
    shown = np.array([np.vdot(directions(picture[0]), texture) for picture in pictures])
    clear = np.flatnonzero(shown >= _CLEAR_VIEW * np.sort(shown)[-2:][0])
    clear = clear if len(clear) > 2 else np.array([shown.argmax()])
    usual = np.sort(pictures[clear[spaced(len(clear), _USUAL_OF)]], axis=0)
    return np.array([relit(picture, usual[len(usual) // 2]) for picture in pictures])


def _contrast(picture: np.ndarray, plate: np.ndarray) -> np.ndarray:
    """A difference with the noise averaged down first, and chroma, which is fainter, doubled."""
    y, u, v = (np.abs(cv2.blur(plane, (3, 3))) for plane in picture - plate)
    return y + 2 * (u + v)


def _steadiest(pictures: np.ndarray) -> np.ndarray:
    """At each place, the look that recurs most exactly. People never hold quite as still."""
    count, _, height, width = pictures.shape
    if count < 3:
        return pictures[0]
    half = ((width + 1) // 2, (height + 1) // 2)
    halves = np.array([[cv2.resize(plane, half) for plane in picture] for picture in pictures])
    apart = np.zeros((count, count, *half[::-1]), np.float32)
    for first in range(count):
        for other, change in enumerate(
            np.abs(halves[first + 1 :] - halves[first]).sum(axis=1), first + 1
        ):
            apart[first, other] = apart[other, first] = cv2.blur(change, (5, 5))
    noise = 1.5 * max(1.0, float(np.median(np.quantile(apart[..., ::8, ::8], 0.05, axis=(0, 1)))))

    # Any two smooth patches of one colour are alike, while a pattern never recurs by chance.
    relief = [cv2.blur(np.abs(half[0] - cv2.blur(half[0], (3, 3))), (5, 5)) for half in halves]
    slack = np.square(noise + _SLACK_PER_RELIEF * np.array(relief))
    # Successive frames are alike in any case.
    nearest = np.array(
        [
            np.delete(apart[row], np.s_[max(0, row - 2) : row + 3], 0).min(axis=0, initial=np.inf)
            for row in range(count)
        ]
    )
    recurs = (nearest < _RECURS + _SLACK_PER_RELIEF * np.array(relief)).any(axis=0)
    alike = np.square(apart, out=apart)
    alike += slack
    np.divide(slack, alike, out=alike)
    alike *= alike
    alike[np.arange(count), np.arange(count)] = 0
    best = alike.sum(axis=1).argmax(axis=0)[None]
    like_best = np.take_along_axis(alike, best[None], axis=0)[0]
    np.put_along_axis(like_best, best, like_best.max(axis=0)[None], axis=0)
    weights = np.array([cv2.resize(weight, (width, height)) for weight in like_best])
    chosen = weights >= weights.max(axis=0) / 2
    # In water or in a swarm no patch recurs, but each pixel still has its commonest value.
    restless = cv2.resize(recurs.view(np.uint8), (width, height)) == 0
    chosen[:, restless] = _commonest(pictures[:, 0, restless])
    return _median_where(pictures, chosen)


def _commonest(values: np.ndarray) -> np.ndarray:
    """For frames × pixels, which are the third of each pixel's values that lie closest together."""
    ordered, span = np.sort(values, axis=0), max(1, len(values) // 3)
    first = (ordered[span:] - ordered[:-span]).argmin(axis=0)[None]
    low, high = (np.take_along_axis(ordered, rows, axis=0) for rows in (first, first + span))
    return (values >= low) & (values <= high)


def _without_ghosts(plate: np.ndarray, pictures: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """Where a frame differs and the outline is in the plate, the object is in the plate too."""
    for _ in range(_GHOST_ROUNDS):
        revealed = np.array([_revealed(picture, plate, threshold) for picture in pictures])
        # One frame proves nothing, unless it is the first or the last, which has no other side.
        revealed &= (revealed.sum(axis=0) >= 2) | revealed[0] | revealed[-1]
        if not revealed.any():
            break
        revealed = np.array([cv2.dilate(mask.view(np.uint8), square(3)) for mask in revealed]) > 0
        ghost = revealed.any(axis=0)
        plate = plate.copy()
        plate[:, ghost] = _median_where(pictures[:, :, ghost], revealed[:, ghost])
    return plate


def _revealed(picture: np.ndarray, plate: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """The changed blobs that join their surroundings better in the picture than in the plate."""
    changed = (_contrast(picture, plate) > threshold).view(np.uint8)
    # A frame that has little in common with the plate is in another light, or is covered.
    if not _SPECK <= cv2.countNonZero(changed) < changed.size / 2:
        return np.zeros(changed.shape, bool)
    blobs = cv2.morphologyEx(changed, cv2.MORPH_CLOSE, square(3))
    rows, columns = np.nonzero(blobs > cv2.erode(blobs, square(3)))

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
        return np.abs(flat.take(inside, axis=1) - flat.take(outside, axis=1)).sum(axis=0)

    lost = (step(plate) - step(picture)).clip(-_STRONG_EDGE, _STRONG_EDGE)

    def ghosts(parts: np.ndarray) -> np.ndarray:
        count, labels = cv2.connectedComponents(parts)
        owner = labels.take(inside)
        in_plate = np.bincount(owner, np.maximum(lost, 0), count)
        in_picture = np.bincount(owner, np.maximum(-lost, 0), count)
        is_ghost = in_plate > _GHOST_OUTLINE * in_picture + _GHOST_DOUBT
        if not is_ghost[1:].any():
            return np.zeros(parts.shape, bool)
        # Most of its outline must lie against unchanged ground, or that says little.
        rim = np.bincount(labels[parts > cv2.erode(parts, square(3))], minlength=count)
        is_ghost &= np.bincount(owner, minlength=count) > 0.6 * rim
        # A lamp that is on in the plate leaves its texture when it goes out.
        seen, known = directions(picture[0]), directions(plate[0])
        kept = (seen * known - 0.4 * np.maximum(seen * seen, known * known)).sum(axis=0).ravel()
        is_ghost &= np.bincount(labels.ravel(), kept, count) < 0
        is_ghost[0] = False
        return is_ghost.take(labels)

    # An object that has moved only a little touches its ghost, but differs the other way.
    brighter = (picture[0] > plate[0]).view(np.uint8)
    return ghosts(blobs) | ghosts(blobs & brighter) | ghosts(blobs & ~brighter)


def _median_where(pictures: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    ordered = np.sort(np.where(chosen[:, None], pictures, np.float32(np.inf)), axis=0)
    middle = (chosen.sum(axis=0) - 1) // 2
    return np.take_along_axis(ordered, middle[None, None], axis=0)[0]

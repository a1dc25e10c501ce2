"""The temporal mode of patches. People never hold as still as a wall, so the patch that recurs
most exactly is the background, even where it is seen in far fewer than half of the frames."""

import cv2
import numpy as np

from bgsub.learning.median import median_where

_REACH = 2  # pixels each way at half the size, of a patch
_SLACK_PER_TEXTURE = 0.5  # of a patch's texture, by which it may differ and still be the same
_FEW = 16  # pictures; of no more, a median is no safer than a weak mode
_WEAK, _CLEAR = 0.15, 2.5  # a mode's support: a share of the pictures, and times the median support
_MIDDLE = (0.47, 0.5, 0.53)  # quantiles; far apart where an object stays for half the frames
_DIFFERENT = 5.0  # levels, summed over the planes
_PATCH_AREA = 100  # pixels at the pictures' size


def temporal_mode(pictures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mode (3, h, w) of pictures (n, 3, h, w), and its restless places, (h, w) bool.

    A patch's support is the sum of its similarities to those of the other pictures: a kernel
    density. Each pixel is the median of the pictures that are like the best supported one there.
    Water and dense traffic have no clear mode. They are restless, and get the median of all.
    """
    count, _, height, width = pictures.shape
    if count < 3:
        return pictures[0], np.zeros((height, width), bool)
    similarities = _similarities(pictures)
    support = similarities.sum(axis=1)
    best, most = support.argmax(axis=0)[None], support.max(axis=0)
    weights = np.take_along_axis(similarities, best[None], axis=0)[0]
    np.put_along_axis(weights, best, weights.max(axis=0)[None], axis=0)
    weights = np.array([cv2.resize(each, (width, height)) for each in weights])
    mode = median_where(pictures, weights >= weights.max(axis=0) / 2)
    if count <= _FEW:
        return mode, np.zeros((height, width), bool)

    is_weak = (most < _WEAK * count) & (most < _CLEAR * np.median(support, axis=0))
    restless = cv2.resize(is_weak.view(np.uint8), (width, height)) > 0
    low, median, high = np.sort(pictures, axis=0)[[int(share * count) for share in _MIDDLE]]
    # A patch says little about what is smaller than itself, such as a far car that creeps.
    differs = (np.abs(mode - median).sum(axis=0) > _DIFFERENT) & ~restless
    labels = cv2.connectedComponents(differs.view(np.uint8))[1]
    is_speck = (np.bincount(labels.ravel()) < _PATCH_AREA)[labels] & differs
    is_speck &= np.abs(mode - mode.clip(low, high)).sum(axis=0) > 1
    return np.where(restless | is_speck, median, mode), restless


def _similarities(pictures: np.ndarray) -> np.ndarray:
    """(n, n, h / 4, w / 4): (s² / (s² + d²))² for each two pictures, and 0 for one with itself.

    d is the mean absolute difference in a patch, and s the slack for noise and texture.
    """
    count, _, height, width = pictures.shape
    size = ((width + 1) // 2, (height + 1) // 2)
    halves = np.array([[cv2.resize(plane, size) for plane in picture] for picture in pictures])
    # With margins, a stack of pictures can be filtered as one tall picture.
    halves = np.pad(halves, ((0, 0), (0, 0), (_REACH, _REACH), (0, 0)), "reflect")

    def means(stack: np.ndarray, side: int) -> np.ndarray:
        return cv2.blur(stack.reshape(-1, size[0]), (side, side)).reshape(stack.shape)

    def patch_means(stack: np.ndarray) -> np.ndarray:
        return means(stack, 2 * _REACH + 1)[:, _REACH:-_REACH:2, ::2]

    # Any two smooth patches of one colour are alike, while a pattern never recurs by chance.
    texture = patch_means(np.abs(halves[:, 0] - means(halves[:, 0], 3)))
    distances = np.zeros((count, *texture.shape), np.float32)
    for row in range(1, count):
        differences = halves[:row] - halves[row]
        sizes = np.abs(differences, out=differences).sum(axis=1)
        distances[row, :row] = distances[:row, row] = patch_means(sizes)
    noise = np.median(np.quantile(distances[..., ::6, ::6], 0.05, axis=(0, 1)))
    slack = np.square(1.5 * max(1.0, float(noise)) + _SLACK_PER_TEXTURE * texture)
    for row, each in enumerate(distances):  # in place, as they are many
        np.square(slack / (each * each + slack), out=each)
        each[row] = 0
    return distances

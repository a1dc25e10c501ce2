"""Find a clock that is burnt into the picture. Its digits change, but they are not objects.

A caption is a line of sharp marks near the top or the bottom. Some of them change often and in
place, to both brighter and darker, which tells them from a lamp or a cell that flashes.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from bgsub.masks.noise import Residual
from bgsub.masks.photometry import square, unflatten

_MARGIN = 0.18  # of the height; recorders write within a tenth, and a second line below that
_TALLEST = 0.08  # of the height, for one line of text
_STROKE = 0.12  # of the usual contrast: what a stroke changes, even where it is reduced to a blur
_OFTEN = 0.25  # of the frames; the last digit differs from any one plate in most
_FEWEST_FRAMES = 12  # in fewer, something that passes slowly changes one place as often
_SHORTEST = 4  # in heights: "12:00" is about this long


def find_captions(residuals: Sequence[Residual], plate: np.ndarray) -> np.ndarray:
    """Where there are captions, (h, w) bool. `plate` is a flattened frame."""
    photometry = residuals[0].noise.photometry
    captions, stroke = (
        np.zeros(photometry.shape, bool),
        _STROKE * photometry.contrast * photometry.level,
    )
    margin = int(_MARGIN * len(captions))
    if len(residuals) < _FEWEST_FRAMES or not margin:
        return captions

    def luma(samples: np.ndarray) -> np.ndarray:
        return unflatten(samples, photometry.format)[0]

    for rows in (np.s_[:margin], np.s_[: -margin - 1 : -1]):  # from the edge inwards
        differences = np.array(
            [luma(c.samples)[rows] - luma(c.background)[rows] for c in residuals]
        )
        _mark_lines(differences / stroke, luma(plate)[rows] / stroke, captions[rows])
    return captions


def _mark_lines(differences: np.ndarray, plate: np.ndarray, out: np.ndarray) -> None:
    """In one margin, with both pictures in strokes."""
    brighter, darker = (
        np.mean([cv2.dilate(frame.view(np.uint8), square(3)) for frame in strokes], axis=0)
        for strokes in (differences > 1, differences < -1)
    )
    busy = np.maximum(brighter, darker)
    marks = np.abs(np.diff(plate, axis=1, prepend=plate[:, :1])) > 1
    _, _, boxes, _ = cv2.connectedComponentsWithStats((busy > _OFTEN).view(np.uint8))
    for left, top, wide, tall, _ in boxes[1:]:
        rows, columns = np.s_[top : top + tall], np.s_[left : left + wide]
        beyond = busy[top + tall + 1 : top + 2 * tall, columns]
        if (
            tall > _TALLEST / _MARGIN * len(plate) + 2
            or min(brighter[rows, columns].max(), darker[rows, columns].max()) < _OFTEN
            or np.abs(differences[:, rows, columns]).max() < 3
            or not beyond.size
            or beyond.mean() > busy[rows, columns].mean() / 3  # objects pass here
        ):
            continue
        # The line goes on over spaces, to the digits that change too seldom to be seen doing it.
        written = marks[rows].sum(axis=0) > (tall - 2) / 3
        written[columns] = True
        line = cv2.dilate(written[None].view(np.uint8), np.ones((1, tall + 1), np.uint8))
        words = cv2.connectedComponents(line)[1][0]
        inside = words == words[left]
        around = np.r_[max(0, top - tall) : top, top + tall : min(top + 2 * tall, len(plate))]
        is_long = inside.sum() - tall > max(_SHORTEST * (tall - 2), wide + tall)
        if is_long and marks[around][:, inside].mean() < marks[rows, inside].mean() / 3:
            out[rows, inside] = True

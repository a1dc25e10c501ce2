"""How each object differs from the background behind it: in colour, and in texture.

Both functions fill in columns of a table from `find_objects`, which came with `runs` from a mask of
`shape`. They measure at the working size.
"""

import cv2
import numpy as np

from bgsub.analysis.objects import COLUMN, Blob, mask_of
from bgsub.separation.result import WorkingPictures

_SAMPLES = (np.arange(128) + 0.5) / 128  # shares of an object's pixels, row by row
_PLANES = np.arange(3)[:, None, None]
_WINDOW = 7  # working pixels on a side, over which two textures are compared
_FEWEST_PIXELS = 100  # inside an object's rim; fewer could agree by chance
_SAME_TEXTURE = 0.3  # the mean product of the two Laplacians' signs, which is 0 by chance
_LEAST_SHOWN = 0.85  # of an object: where the background's texture shows, if it is only light


def mark_contrast(
    table: np.ndarray, runs: np.ndarray, shape: tuple[int, ...], pictures: WorkingPictures
) -> None:
    """Set the contrasts and the `density`.

    With d a pixel's YUV difference from the background, the contrast is Σ|d|·d / Σ|d| and the
    density is (Σ|d|)² / (n·Σ|d|²). A faint halo in the mask lowers the second, and not the first.
    """
    areas, ends = table[:, COLUMN["area"], None], (runs[:, 2] - runs[:, 1]).cumsum()
    pixels = (areas.cumsum(axis=0) - areas * _SAMPLES).astype(int)
    run = ends.searchsorted(pixels, "right")
    (height, width), *chroma = pictures.format.plane_shapes
    rows = runs[run, 0] * height // shape[0]
    columns = ((runs[:, 2] - ends)[run] + pixels) * width // shape[1]
    indices = [rows * width + columns]
    if chroma:
        down, across = chroma[0]
        u = height * width + rows * down // height * across + columns * across // width
        indices += u, u + down * across
    places = np.array(indices)

    differences = pictures.samples[places] - pictures.background_at(places, _PLANES[: len(places)])
    squares = (differences * differences).sum(axis=0) + 1e-9
    weights = np.sqrt(squares)
    total, first = weights.sum(axis=1), COLUMN["contrast_y"]
    table[:, first : first + len(places)] = ((differences * weights).sum(axis=2) / total).T
    table[:, COLUMN["density"]] = total * total / (len(_SAMPLES) * squares.sum(axis=1))


def mark_light(
    table: np.ndarray, runs: np.ndarray, shape: tuple[int, ...], pictures: WorkingPictures
) -> None:
    """Set `light`: 1 for a changed object through which the background's texture shows, else -1.

    A gain keeps the sign of the luma's Laplacian, and something opaque makes it random. So on
    ground without texture, and where light saturates, nothing is taken for light.
    """
    height, width = pictures.format.plane_shapes[0]
    down, across = height / shape[0], width / shape[1]
    table[:, COLUMN["light"]] = -1
    for row, blob in enumerate(map(Blob._make, table.tolist())):
        if not blob.changed or blob.area * down * across < _FEWEST_PIXELS:
            continue
        rows = range(int(blob.top * down), min(height, int((blob.top + blob.height) * down) + 1))
        columns = range(
            int(blob.left * across), min(width, int((blob.left + blob.width) * across) + 1)
        )
        own = cv2.resize(
            mask_of(blob, runs), (len(columns), len(rows)), interpolation=cv2.INTER_NEAREST
        )
        inner = cv2.erode(own, np.ones((_WINDOW, _WINDOW), np.uint8), borderValue=0) > 0
        if np.count_nonzero(inner) < _FEWEST_PIXELS:
            continue
        places = np.add.outer(np.multiply(rows, width), columns)
        frame, background = pictures.samples[places], pictures.background_at(places, 0)
        signs = np.sign(_laplacian(frame) * _laplacian(background))
        if (cv2.blur(signs, (_WINDOW, _WINDOW))[inner] > _SAME_TEXTURE).mean() >= _LEAST_SHOWN:
            table[row, COLUMN["light"]] = 1


def _laplacian(luma: np.ndarray) -> np.ndarray:
    return cv2.Laplacian(luma.astype(np.float32), cv2.CV_32F, ksize=5)

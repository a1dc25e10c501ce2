"""The still pictures of a result."""

from pathlib import Path

import cv2
import numpy as np

from bgsub.outputs.store.folder import ResultFolder
from bgsub.outputs.store.names import FILES, INVENTED
from bgsub.video import PictureFormat, Planes, to_rgb, write_png


def write_plate(
    folder: ResultFolder, planes: Planes, format: PictureFormat, invented: np.ndarray | None = None
) -> list[str]:
    """The empty scene, in 16 bits if the input has more than 8.

    If a part was `invented`, a bool mask of any size, a picture beside it has that part in white.
    """
    (name,) = FILES["plate"]
    write_png(folder.stage(name), to_rgb(planes, format))
    if invented is None:
        return [name]
    mask = cv2.resize(invented * np.uint8(255), (format.width, format.height))
    write_png(folder.stage(INVENTED), (mask > 127) * np.uint8(255))
    return [name, INVENTED]


def write_heatmap(path: Path, visits: np.ndarray, scene: np.ndarray) -> None:
    """How often each pixel was foreground, in colour over a dim grey copy of the RGB `scene`."""
    # Not the maximum, which a few flickering pixels would set.
    busiest = float(np.quantile(visits[visits > 0], 0.99)) if visits.any() else 1.0
    # The root keeps a path taken once visible beside a place where someone stood.
    heat = np.sqrt(np.minimum(visits.astype(np.float32) / busiest, 1))
    colours = cv2.applyColorMap(cv2.convertScaleAbs(heat, alpha=255), cv2.COLORMAP_INFERNO)
    colours = cv2.cvtColor(colours, cv2.COLOR_BGR2RGB)
    opacity = np.minimum(3 * heat, 0.9)
    write_png(path, cv2.blendLinear(colours, dimmed(scene), opacity, 1 - opacity))


def dimmed(scene: np.ndarray) -> np.ndarray:
    """An RGB picture in dark greys, on which colours stand out."""
    grey = cv2.cvtColor(scene, cv2.COLOR_RGB2GRAY)
    return cv2.cvtColor(cv2.normalize(grey, None, 0, 110, cv2.NORM_MINMAX), cv2.COLOR_GRAY2RGB)

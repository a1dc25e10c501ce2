"""How much moves, when and where."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import cv2
import numpy as np

from bgsub.outputs.folder import ResultFolder
from bgsub.outputs.names import FILES
from bgsub.outputs.stills import write_heatmap
from bgsub.outputs.tables import open_csv
from bgsub.separation.result import Separation
from bgsub.video import PictureFormat

COLUMNS = ("frame", "time", "area", "share", "objects")


@contextmanager
def open_activity(
    folder: ResultFolder, format: PictureFormat
) -> Iterator[Callable[[Separation], None]]:
    table, heatmap = map(folder.stage, FILES["activity"])
    visits = np.zeros((format.height, format.width), np.int32)
    scene = None

    def write(separation: Separation) -> None:
        nonlocal scene
        if scene is None:
            scene = separation.background[0].copy()
        frame, mask = separation.frame, separation.mask
        area, objects = cv2.countNonZero(mask), 0
        if area:
            left, top, width, height = cv2.boundingRect(mask)
            busy = np.s_[top : top + height, left : left + width]
            objects = cv2.connectedComponents(mask[busy], connectivity=8)[0] - 1
            visits[busy] += mask[busy] & 1
        time, share = round(float(frame.time), 6), round(area / mask.size, 8)
        write_row((frame.index, time, area, share, objects))

    with open_csv(table, COLUMNS) as write_row:
        yield write
    if scene is not None:
        write_heatmap(heatmap, visits, scene)

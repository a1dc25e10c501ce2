"""Empty masks. Clearing the few boxes of a used one costs far less than making a new one."""

import weakref
from collections import deque

import numpy as np

from bgsub.masks.detail import Box
from bgsub.runtime.jit import kernel


class Blanks:
    """Any thread may call it."""

    def __init__(self) -> None:
        self._used: deque[tuple[bytearray, list[Box]]] = deque()

    def take(self, shape: tuple[int, ...]) -> tuple[np.ndarray, list[Box]]:
        """A mask of zeros, always of one shape, and a list for the boxes that get painted on it.

        Its memory serves again once the mask and every view of it are gone.
        """
        try:
            memory, boxes = self._used.pop()
        except IndexError:
            memory, boxes = bytearray(shape[0] * shape[1]), []
        mask: np.ndarray = np.ndarray(shape, np.uint8, memory)  # views refer to this, not to that
        if boxes:
            _clear(mask, np.array(boxes))
        painted: list[Box] = []
        weakref.finalize(mask, self._used.append, (memory, painted))
        return mask, painted


@kernel(allocates=False)
def _clear(mask: np.ndarray, boxes: np.ndarray) -> None:
    for box in range(len(boxes)):
        for row in range(boxes[box, 1], boxes[box, 1] + boxes[box, 3]):
            stretch = mask[row, boxes[box, 0] :]
            for column in range(boxes[box, 2]):
                stretch[column] = 0

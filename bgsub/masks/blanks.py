"""Empty masks. Clearing the few boxes of a used one costs far less than making a new one."""

import math
import weakref
from collections import deque
from functools import lru_cache

import numpy as np

from bgsub.masks.refinement import Box
from bgsub.runtime.jit import kernel


class _Loan(weakref.ref):
    """Of a mask, with what outlives that."""

    memory: bytearray
    boxes: list[Box]


class Blanks:
    """Any thread may call it."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._loans: dict[int, _Loan] = {}  # by the id of their memory
        self._returned: deque[_Loan] = deque()

    def take(self) -> tuple[np.ndarray, list[Box]]:
        """A mask of zeros, and a list for the boxes that get painted on it.

        Its memory serves again once the mask and every view of it are gone.
        """
        try:
            loan = self._returned.pop()
            memory, boxes = loan.memory, loan.boxes
        except IndexError:
            memory, boxes = bytearray(math.prod(self._shape)), []
        mask: np.ndarray = np.ndarray(self._shape, np.uint8, memory)  # the base of any view
        if boxes:
            _clear(mask, np.array(boxes))
        # A callback in Python would swallow a Ctrl-C that came while it ran.
        loan = self._loans[id(memory)] = _Loan(mask, self._returned.append)
        loan.memory, loan.boxes = memory, []
        return mask, loan.boxes


blanks_of = lru_cache(maxsize=1)(Blanks)  # so that a segment takes over those of the last


@kernel(allocates=False)
def _clear(mask: np.ndarray, boxes: np.ndarray) -> None:
    for box in range(len(boxes)):
        for row in range(boxes[box, 1], boxes[box, 1] + boxes[box, 3]):
            stretch = mask[row, boxes[box, 0] :]
            for column in range(boxes[box, 2]):
                stretch[column] = 0

"""The trained segmenter: a small U-Net in an ONNX file, run by OpenCV. `training/` makes it."""

import hashlib
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import cv2
import numpy as np

from bgsub.errors import InputError
from bgsub.masks.cells import CELL, Crop, active_cells
from bgsub.masks.features import PROMINENCE, RESIDUAL, features_of, inputs_of
from bgsub.masks.labels import OBJECT, SHADOW, SOLID
from bgsub.masks.noise import Residual, noise_factor
from bgsub.masks.photometry import square

SHIPPED_WEIGHTS = Path(__file__).with_name("network.onnx")

# ONNX has no checksum, and damaged weights would load. So the file ends with a `doc_string` field
# that holds a digest of the rest. The version rises when the inputs or outputs change.
_SEAL = b"bgsub network 1 sha256 "
_DOC_STRING = 0x32  # protobuf's tag for that field
_SEAL_SIZE = 2 + len(_SEAL) + 64

_LEAST = 0.6  # log odds; coarse labels teach it to draw a little wide
_STRICTER = 2.0  # log odds that are asked for each factor e of strictness
# A shadow is drawn loosely, so it gets lower odds, and ends at a quarter of the change beside it.
_LEAST_EITHER, _FRINGE = -1.0, -1.0
_VOTE, _SURE = 0.7, 3.0  # the weight of the 3 × 3 mean of log odds, and the most that one gives
_SEAM, _CLEAR = square(7), 0.8  # its reach, and the residual feature at an eighth of the contrast
_DEEP = square(7)  # an object is SOLID where this fits into it

_loaded = threading.local()  # OpenCV's networks hold their activations, so each thread has its own


def sealed(onnx: bytes) -> bytes:
    """A serialised ONNX model as `Network.read` accepts it."""
    text = _SEAL + hashlib.sha256(onnx).hexdigest().encode()
    return onnx + bytes([_DOC_STRING, len(text)]) + text


@dataclass(frozen=True)
class Network:
    onnx: bytes = field(repr=False)

    @classmethod
    def read(cls, path: Path) -> Self:
        advice = "install bgsub again, or use --segmenter threshold"
        try:
            onnx = path.read_bytes()
        except OSError as error:
            cause = f"the network's weights cannot be read: {error.strerror}"
            raise InputError(f"{path}: {cause}; {advice}") from error
        if onnx != sealed(onnx[:-_SEAL_SIZE]):
            raise InputError(f"{path}: the network's weights are damaged; {advice}")
        return cls(onnx)

    def __call__(
        self, residual: Residual, neighbours: Sequence[np.ndarray], strictness: float
    ) -> np.ndarray | None:
        """A `segmenter.Method`."""
        active = active_cells(residual.distances, noise_factor(strictness))
        if active is None:
            return None
        crop = Crop.around(active, residual.distances.shape)
        features = features_of(inputs_of(residual, neighbours, crop, strictness))
        objects, either = self.log_odds(features, crop.active)
        is_active = cv2.resize(crop.active, None, fx=CELL, fy=CELL, interpolation=cv2.INTER_NEAREST)
        least = _LEAST + _STRICTER * math.log(strictness)
        is_object = is_active & (_voted(objects, is_active) > least)
        is_shadow = is_active & (either > _LEAST_EITHER) & (features[PROMINENCE] > _FRINGE)
        is_solid = cv2.erode(is_object, _DEEP, borderValue=0)
        is_solid |= is_active & _seams(is_object, features[RESIDUAL])
        return crop.put(
            np.maximum(np.maximum(is_shadow * SHADOW, is_object * OBJECT), is_solid * SOLID)
        )

    def log_odds(self, features: np.ndarray, active: np.ndarray) -> np.ndarray:
        """(2, h, w): that a pixel is an object, and that it is either that or a shadow.

        `features` is (16, h, w), and `active` has a 0 or a 1 for each of its cells.
        """
        net = self._net()
        net.setInput(features[None], "features")
        net.setInput(active[None, None].astype(np.float32), "active")
        return net.forward()[0]

    def _net(self) -> Any:
        if getattr(_loaded, "onnx", None) != self.onnx:
            _loaded.net = cv2.dnn.readNetFromONNX(np.frombuffer(self.onnx, np.uint8))
        _loaded.onnx = self.onnx
        return _loaded.net


def _voted(log_odds: np.ndarray, is_active: np.ndarray) -> np.ndarray:
    """With a say for each pixel's neighbours, which settles speckle where the network is unsure."""
    votes = log_odds.clip(-_SURE, _SURE) * is_active
    return cv2.scaleAdd(
        cv2.GaussianBlur(votes, (3, 3), 2, borderType=cv2.BORDER_CONSTANT), _VOTE, log_odds
    )


def _seams(is_object: np.ndarray, difference: np.ndarray) -> np.ndarray:
    """0 or 1: where an object matches its background, between a brighter and a darker part."""
    seams = cv2.morphologyEx(is_object, cv2.MORPH_CLOSE, _SEAM, borderValue=0)
    for side in (difference > _CLEAR, difference < -_CLEAR):
        seams &= cv2.dilate(is_object & side, _SEAM)
    return seams

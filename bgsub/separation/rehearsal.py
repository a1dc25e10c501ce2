"""Compile the kernels that only large pictures need, so that any first run fills the cache."""

import numpy as np

from bgsub.learning.solver import LowRank
from bgsub.learning.upsample import Example, upsample
from bgsub.masks.blanks import Blanks
from bgsub.masks.differences import Background, Differences
from bgsub.masks.labels import OBJECT
from bgsub.masks.noise import least_noise
from bgsub.masks.photometry import Photometry, flatten, unflatten
from bgsub.masks.refinement import full_size_mask
from bgsub.masks.sizes import resized_format
from bgsub.video import PictureFormat


def rehearse_full_size() -> None:
    """Take a blank picture of 8 bits down to a working size, and its mask up again."""
    large = PictureFormat(64, 64)
    small = resized_format(large, 16, 16)
    planes = unflatten(np.ones(large.samples, np.uint8), large)
    samples = flatten(planes, small)
    fit = LowRank(np.ones((1, 1)), samples[None].astype(np.float32))
    example = Example(0, planes, unflatten(samples, small), np.zeros((16, 16), np.uint8))
    basis, _ = upsample(fit, 0, small, large, [example])

    noise = least_noise(Photometry(small, 0.0, 1.0, 100.0), fit.basis[0])
    differences = Differences(planes, Background(np.zeros(4), basis, 255.0))
    labels = np.full((16, 16), OBJECT, np.uint8)
    mask, boxes = (blanks := Blanks((64, 64))).take()
    boxes += full_size_mask(labels, noise, 1.0, differences, mask)
    del mask
    blanks.take()

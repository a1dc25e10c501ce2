"""What the counted animals look like, to tell them from shadows, reflections and ghosts."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from bgsub.analysis.detection_log import FrameDetections
from bgsub.analysis.objects import Blob, Contrast, gap_between
from bgsub.analysis.tracking.linking import Tracklet

OTHER_SIZE = math.log(3)  # so much further from the animals' area, it is something else
CROWDED = 0.4  # the room below which a tracklet probably rides on another animal
LEAST_PART = 0.7  # of an animal: what counts as a whole one
_SAME_PLACE = 2.0  # extents from a lost animal, within which a newcomer is that animal
_FAINT = 0.5  # of the animals' contrast
_PALER = 0.8  # of another's contrast
_PIECE, _COMPANION = 1.0, 3.0  # extents from an animal: how far its pieces lie, and its shadows
_MOST_SURVEYED = 20_000  # detections; beyond, every second one is dropped


class Animal(NamedTuple):
    """The medians of the animals' detections, and how tracklets compare with them."""

    area: float = 1.0
    density: float = 1.0
    contrast: Contrast = (0.0, 0.0, 0.0)

    def misfit(self, tracklet: Tracklet) -> float:
        return abs(math.log(tracklet.area / self.area))

    def resembles(self, tracklet: Tracklet) -> bool:
        is_faint = strength(tracklet.contrast, self.contrast) < _FAINT
        return self.misfit(tracklet) < OTHER_SIZE and not is_faint

    def bodies(self, tracklet: Tracklet) -> float:
        """How many animals it has room for, without its halo and what is faint."""
        share = min(1.0, max(0.0, strength(tracklet.contrast, self.contrast)))
        return share * tracklet.area * tracklet.blob.density / (self.area * self.density)

    def is_whole(self, tracklet: Tracklet) -> bool:
        return self.resembles(tracklet) and self.bodies(tracklet) >= LEAST_PART

    def is_separate(self, tracklet: Tracklet, holders: Iterable[Tracklet]) -> bool:
        """Whether it is no piece, shadow or reflection of one of the tracklets that hold ids."""
        if self.is_whole(tracklet):
            return True
        extents = _PIECE if self.resembles(tracklet) else _COMPANION
        return not tracklet.missed and all(
            holder.ended or gap_between(holder.blob, tracklet.blob) > extents * self._extent(holder)
            for holder in holders
        )

    def replaced_by(
        self, newcomer: Tracklet, holders: Collection[Tracklet], full: bool
    ) -> Tracklet | None:
        """The nearest holder of an id that has lost its animal, or else that follows no animal.

        `full` says that all ids have been given out.
        """
        first, place = newcomer.detections[0].blob.position, newcomer.blob.position
        nearest = min(holders, key=lambda each: abs(each.blob.position - place), default=None)
        age = newcomer.detections[-1].step - newcomer.born
        lost, impostors = [], []
        for holder in holders:
            if self.misfit(newcomer) > self.misfit(holder) + OTHER_SIZE:
                continue
            # Two that were seen together are different objects, until the holder is given up.
            if holder.ended or holder.missed >= max(1, age - 1):
                near = (_SAME_PLACE if newcomer.travelled else 1) * self._extent(holder)
                may_be_far = full and newcomer.travelled and self.is_separate(newcomer, holders)
                if may_be_far or abs(holder.blob.position - first) <= near:
                    lost.append(holder)
            elif newcomer.travelled and self._is_impostor(
                holder, newcomer, full, holder is nearest
            ):
                impostors.append(holder)
        return min(
            lost or impostors, key=lambda each: abs(each.blob.position - first), default=None
        )

    def _is_impostor(
        self, holder: Tracklet, newcomer: Tracklet, full: bool, is_nearest: bool
    ) -> bool:
        is_beside = is_nearest and gap_between(holder.blob, newcomer.blob) <= self._extent(newcomer)
        ours, theirs = ((self.resembles(each), self.is_whole(each)) for each in (newcomer, holder))
        if is_beside and ours > theirs:
            return True  # the holder is a piece of it, or the ghost of where it slept
        if full and self.misfit(holder) > self.misfit(newcomer) + OTHER_SIZE:
            return True
        alike = self.misfit(newcomer) < self.misfit(holder) + OTHER_SIZE / 2
        if not (full and alike and newcomer.alone_frames and not newcomer.shared_frames):
            return False
        if is_nearest and strength(holder.contrast, newcomer.contrast) < _PALER:
            return self.resembles(newcomer)  # the holder is its reflection or its shadow
        if strength(newcomer.contrast, holder.contrast) < _PALER:
            return False
        return holder.room < CROWDED or not holder.alone_frames or not holder.travelled

    def _extent(self, tracklet: Tracklet) -> float:
        """Little may show of an animal that is falling asleep, or hiding."""
        return max(tracklet.blob.extent, math.sqrt(self.area))


def strength(contrast: Contrast, reference: Contrast) -> float:
    """A contrast as a multiple of another, by projection: 0.5 is half as strong, -1 is a ghost."""
    (y, u, v), (ry, ru, rv) = contrast, reference
    square = ry * ry + ru * ru + rv * rv
    return (y * ry + u * ru + v * rv) / square if square else 1.0


def typical_animal(records: Iterable[FrameDetections], count: int) -> Animal:
    """From the `count` most conspicuous moving objects of each record, without specks."""
    moving: list[tuple[float, ...]] = []
    still: list[tuple[float, ...]] = []
    stride = 1
    for number, record in enumerate(records):
        if number % stride:
            continue
        changed = [blob for blob in record.blobs if blob.changed]
        blobs = sorted(changed or record.blobs, key=_mass, reverse=True)[:count]
        rows = moving if changed else still
        rows += (
            (b.area, b.density, *b.yuv_contrast) for b in blobs if _mass(b) >= _mass(blobs[0]) / 10
        )
        if len(moving) > _MOST_SURVEYED:
            moving, stride = moving[::2], 2 * stride
        del still[_MOST_SURVEYED:]
    if not moving and not still:
        return Animal()
    # The lower median, since the mean of two animals may resemble neither.
    area, density, y, u, v = np.quantile(moving or still, 0.5, axis=0, method="lower").tolist()
    return Animal(area, density, (y, u, v))


def _mass(blob: Blob) -> float:
    return blob.area * blob.density * (blob.contrast or 1)

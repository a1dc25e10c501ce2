"""Drawn frames with drawn masks, so that these tests do not depend on the detector."""

from dataclasses import replace
from fractions import Fraction
from functools import partial

import cv2
import numpy as np

from bgsub.analysis.detection_log import DetectionLogWriter, read_records
from bgsub.analysis.events import EventFinder
from bgsub.analysis.motion import Pace, find_search_range
from bgsub.analysis.tracking.animals import typical_animal
from bgsub.analysis.tracking.tracks import TrackFinder
from bgsub.separation.result import Separation, WorkingPictures
from bgsub.video import Frame, PictureFormat
from tests.scenes import HEIGHT, WIDTH, ground

FORMAT = PictureFormat(WIDTH, HEIGHT, "gray")


class Stage:
    def __init__(self, count, rate=25):
        self.rate = rate
        self.watched = None
        self.ground = ground()[..., 1].round().astype(np.uint8)
        self.frames = np.repeat(ground()[None, ..., 1], count, axis=0)
        self.masks = np.zeros(self.frames.shape, np.uint8)
        self.times = [Fraction(index, rate) for index in range(count)]
        self.rng = np.random.default_rng(0)

    def put(self, index, x, y, axes=(8, 8), angle=0, level=30):
        """An ellipse with a soft edge."""
        shape = np.zeros((HEIGHT, WIDTH), np.uint8)
        centre, axes = (round(16 * x), round(16 * y)), [16 * axis for axis in axes]
        cv2.ellipse(shape, centre, axes, angle, 0, 360, 255, cv2.FILLED, cv2.LINE_AA, 4)
        self.frames[index] += (level - self.frames[index]) * shape / 255
        self.masks[index][shape > 127] = 255

    def move(self, first, end, start, stop, **looks):
        """From `start` in frame `first` to `stop` in the frame before `end`. Returns the path."""
        path = dict(zip(range(first, end), np.linspace(start, stop, end - first), strict=True))
        for index, (x, y) in path.items():
            self.put(index, x, y, **looks)
        return path

    def light(self, frames, region, gain):
        """A patch that the background has not learned."""
        self.frames[frames, *region] *= gain
        self.masks[frames, *region] = 255

    def roughen(self):
        """Outlines that flicker, objects that now and then fall in two, and specks."""
        for mask in self.masks:
            edge = cv2.morphologyEx(mask, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > 0
            mask[edge] = 255 * self.rng.integers(2, size=edge.sum())
            if self.rng.random() < 0.2:
                mask[:, self.rng.integers(12) :: 12] = 0
            if self.rng.random() < 0.3:
                x, y = self.rng.integers((WIDTH - 3, HEIGHT - 3))
                mask[y : y + 3, x : x + 3] = 255

    def separations(self):
        noise = np.random.default_rng(1).standard_normal((37, HEIGHT, WIDTH), np.float32)
        for index, (frame, mask) in enumerate(zip(self.frames, self.masks, strict=True)):
            luma = (frame + 2 * noise[index % 37]).clip(0, 255).astype(np.uint8)
            frame = Frame(index, self.times[index], lambda luma=luma: (luma,))
            working = partial(WorkingPictures.of, FORMAT, (luma,), (self.ground,))
            clipped = mask if self.watched is None else mask & self.watched
            unclipped = None if self.watched is None else mask
            yield Separation(frame, clipped, None, unclipped=unclipped, working=working)

    def records(self, folder):
        path = folder / "spool.npz"
        with DetectionLogWriter(
            path, changes=True, shapes=True, visits=False, watched=self.watched, counted=True
        ) as detection_log:
            for separation in self.separations():
                detection_log.write(separation)
        return list(read_records([path]))

    @property
    def pace(self):
        return Pace(self.rate, WIDTH, HEIGHT)

    def events(self, folder, min_length=0.2, merge_gap=1.0):
        finder = EventFinder(self.pace, 1, min_length, merge_gap, self.watched)
        for record in self.records(folder):
            finder.add(record)
        return [(event.first.time, event.last.end) for event in finder.finish()]

    def tracks(self, folder, count=None):
        """For each id, its position in each frame."""
        records = self.records(folder)
        pace = replace(self.pace, search_range=find_search_range(records, self.pace.diagonal))
        animal = typical_animal(records, count or 1)
        with TrackFinder(pace, folder, None, count, animal) as finder:
            for record in records:
                finder.add(record)
            finder.finish()
            frames = list(finder.positions(records))
        self.doubtful_contacts = finder.doubtful_contacts
        assert [frame.record.frame for frame in frames] == list(range(len(self.frames)))
        tracks = {}
        for record, positions in frames:
            for position in positions:
                tracks.setdefault(position.id, {})[record.frame] = position
        return tracks

"""How much moves, and when."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction

from bgsub.analysis.detection_log import FrameDetections
from bgsub.outputs.reports.tables import open_csv
from bgsub.outputs.target import Target
from bgsub.video.encode.mp4 import seconds_cut

COLUMNS = ("frame", "time", "area", "share", "objects", "file")

_MOST_BINS = 2000  # about the pixels across a screen


class Profile:
    """The peak share of foreground in bins of time, which widen as the recording grows."""

    def __init__(self, rate: Fraction) -> None:
        self.begin = self.end = 0.0  # seconds
        self.bin_width = self._interval = float(1 / rate)
        self.peaks: list[float] = []
        self.pauses: list[tuple[float, float]] = []  # that MP4s shorten: the end, and seconds cut
        self._rate = rate

    def add(self, time: float, share: float) -> None:
        if not self.peaks:
            self.begin = time
        elif time > self.end + 1 and (
            cut := seconds_cut(time - self.end + self._interval, self._rate)
        ):
            self.pauses.append((time, cut))
        self.end = time + self._interval
        middle = time - self.begin + self._interval / 2
        while (place := int(middle / self.bin_width)) >= _MOST_BINS:
            self.peaks = [max(self.peaks[i : i + 2]) for i in range(0, len(self.peaks), 2)]
            self.bin_width *= 2
        self.peaks += [0.0] * (place + 1 - len(self.peaks))
        self.peaks[place] = max(self.peaks[place], share)


@contextmanager
def open_activity(target: Target, profile: Profile) -> Iterator[Callable[[FrameDetections], None]]:
    """Write activity.csv, and fill `profile`."""
    pixels = target.source.format.width * target.source.format.height

    def write(record: FrameDetections) -> None:
        area = int(sum(blob.area for blob in record.blobs))
        time, share = round(record.time, 6), round(area / pixels, 8)
        file = target.file_name(record.frame)
        write_row((record.frame, time, area, share, len(record.blobs), file))
        profile.add(record.time, share)

    with open_csv(target.folder.stage(target.files["activity"][0]), COLUMNS) as write_row:
        yield write

"""Image sequences, stacks and arrays as frames that can be read in any order."""

from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, closing
from fractions import Fraction
from functools import partial
from pathlib import Path
from threading import Event

import numpy as np

from bgsub.errors import InputError
from bgsub.video.colour import from_rgb
from bgsub.video.find.names import BITMAP_SUFFIXES, file_numbers
from bgsub.video.picture import Frame, PictureFormat, Planes
from bgsub.video.reader import ASSUMED_RATE, COUNT, Notices, Wanted
from bgsub.video.stacks.axes import Choice, Contents, picture_rows, with_short_stacks
from bgsub.video.stacks.images import open_pictures
from bgsub.video.stacks.picture_file import PictureFile
from bgsub.video.timeline import Position, Timeline

Opener = Callable[[Path], PictureFile]
Decoder = Callable[[PictureFile, int, int, int], np.ndarray]  # as `PictureFile.picture`


class ImageSequence:
    """The frames that some files hold, in order, as arrays of their own values."""

    def __init__(
        self, files: list[Path], notices: Notices, choice: Choice, opener: Opener = open_pictures
    ) -> None:
        self._files, self._notices, self._choice, self._open = files, notices, choice, opener
        self._shape: tuple[int, ...] | None = None
        # Opening each image of a long sequence is slow, so a PNG or JPEG is taken at its word.
        self._unopened = [
            file
            for file in files
            if len(files) > 1 and file.suffix.lower() in BITMAP_SUFFIXES and choice.channel is None
        ]
        unopened, single = set(self._unopened), picture_rows(files[0], 1)
        stacks = [file for file in files if file not in unopened]
        contents = with_short_stacks(list(map(self._contents, stacks)))
        opened = dict(zip(stacks, contents, strict=True))
        rows = [opened[file].frames(file, choice) if file in opened else single for file in files]
        self._rows = np.concatenate(rows)
        self._ends = np.cumsum([len(each) for each in rows])
        if not len(self):
            raise InputError(f"{files[0]}: holds no image of the chosen channel and slice")
        self._has_colour = any(each.colour for each in contents)
        self._report(opened)
        is_sequence = len(files) > 1 and all(len(each) == 1 for each in rows)
        self.numbers = file_numbers(files) if is_sequence else None

    def __len__(self) -> int:
        return len(self._rows)

    def file_of(self, index: int) -> Path:
        return self._files[np.searchsorted(self._ends, index, "right")]

    def describe(self, index: int) -> str:
        page = self._rows["page"][index] + self._rows["repeat"][index]
        return f"{self.file_of(index)}, page {page + 1}" if page else str(self.file_of(index))

    def has_colour(self) -> bool:
        """Whether any frame is in colour. It may take a look at every file's header."""
        if self._choice.channel is not None:
            return False
        return self._has_colour or any(self._contents(file).colour for file in self._unopened)

    def pictures(
        self, indices: Iterable[int], decode: Decoder = PictureFile.picture
    ) -> Generator[tuple[int, np.ndarray], None, None]:
        """Each index with its pixels. Unreadable ones are left out; another size is refused."""
        file: PictureFile | None = None
        failure = None
        with ExitStack() as opened:
            for index in map(int, indices):
                try:
                    if file is None or file.path != self.file_of(index):
                        file = None
                        opened.close()
                        file = opened.enter_context(self._open(self.file_of(index)))
                    pixels = decode(file, *self._rows[index].item()[:3])
                except InputError as error:
                    failure = failure or error
                    self._report_unreadable(index, error)
                    continue
                self._check_size(index, pixels)
                yield index, pixels
        if failure and self._shape is None:  # nothing at all could be read
            raise failure

    def _contents(self, path: Path) -> Contents:
        """Among several, an unreadable file keeps one place; decoding will report it."""
        try:
            with self._open(path) as file:
                return file.contents(self._choice)
        except InputError:
            if len(self._files) == 1:
                raise
            return Contents(picture_rows(path, 1), colour=False)

    def _report(self, opened: dict[Path, Contents]) -> None:
        doubts: dict[str, str] = {}
        for file, contents in opened.items():
            name = f"{file.name}: " if len(self._files) > 1 else ""
            if contents.damage:
                self._notices.damage(f"end of {file}", name + contents.damage)
            for doubt in contents.doubts:
                doubts.setdefault(doubt, name + doubt)
        for topic, message in doubts.items():
            self._notices.warn(topic, message)
        has_channels = any(each.channels > 1 or each.colour for each in opened.values())
        if self._choice.channel and not has_channels:
            self._notices.warn("channel", "has one channel only, so --channel is ignored")
        if self._choice.slice and not any(each.slices > 1 for each in opened.values()):
            self._notices.warn("slice", "has one slice only, so --slice is ignored")

    def _report_unreadable(self, index: int, error: InputError) -> None:
        if len(self) > 1:
            message = f"{COUNT} image(s) cannot be read, the first being {error}"
            self._notices.damage("images", message, [index])

    def _check_size(self, index: int, pixels: np.ndarray) -> None:
        self._shape = self._shape or pixels.shape[:2]
        if pixels.shape[:2] != self._shape:
            raise InputError(
                f"{self.describe(index)}: its size is {pixels.shape[1]}×{pixels.shape[0]}, "
                f"but the first image's is {self._shape[1]}×{self._shape[0]}"
            )


_PEAK = 65535


class SequenceReader:
    def __init__(self, sequence: ImageSequence, notices: Notices, fps: Fraction | None) -> None:
        self._sequence, self._notices = sequence, notices
        self.rate = fps or ASSUMED_RATE
        self.count_hint: int | None = len(sequence)
        self.codec = sequence.file_of(0).suffix.lower().lstrip(".") or "raw"
        self.numbers = sequence.numbers
        if fps is None and len(sequence) > 1:
            notices.assume_rate(self.rate)

        with closing(sequence.pictures(range(len(sequence)))) as pictures:
            _, first = next(pictures)
        height, width = first.shape[:2]
        depth = 8 if first.dtype == np.uint8 else 16
        is_colour = first.ndim == 3 or sequence.has_colour()
        self.format = PictureFormat(width, height, "444" if is_colour else "gray", depth, True)
        self._span = None if first.dtype in (np.uint8, np.uint16) else self._measure_span()

    def file_of(self, index: int) -> Path:
        return self._sequence.file_of(index)

    def timeline(self, end: Position | None = None) -> Timeline:
        return Timeline.steady(len(self._sequence), self.rate)

    def fetch(self, indices: np.ndarray, stop: Event) -> Generator[Frame, None, None]:
        with closing(self._sequence.pictures(indices)) as pictures:
            for index, pixels in pictures:
                if stop.is_set():
                    return
                yield Frame(index, index / self.rate, partial(self._planes, index, pixels))

    def read(self, wanted: Wanted, stop: Event) -> Generator[Frame, None, None]:
        chosen = [index for index in range(len(self._sequence)) if wanted(index, index / self.rate)]
        return self.fetch(np.array(chosen), stop)

    def _measure_span(self) -> tuple[float, float]:
        """The values to map to 0 and 65535: one scale for all frames, or they would flicker."""
        low, high, whole = np.inf, -np.inf, True
        for _, pixels in self._sequence.pictures(range(len(self._sequence))):
            values = pixels[np.isfinite(pixels)]
            if values.size:
                low, high = min(low, float(values.min())), max(high, float(values.max()))
                whole = whole and (
                    values.dtype.kind != "f" or bool((values == values.round()).all())
                )
        if whole and low >= 0 and high <= _PEAK:
            return 0, _PEAK
        self._notices.warn("levels", f"values from {low:g} to {high:g} are scaled to 16 bits")
        return low, high if high > low else low + 1

    def _planes(self, index: int, pixels: np.ndarray) -> Planes:
        if self._span:
            low, high = self._span
            levels = (pixels.astype(np.float64) - low) * (_PEAK / (high - low))
            pixels = np.nan_to_num(levels).clip(0, _PEAK).round().astype(np.uint16)
        elif pixels.dtype not in (np.uint8, np.uint16):
            raise InputError(
                f"{self._sequence.describe(index)}: holds {pixels.dtype} values, "
                "unlike the first image"
            )
        return from_rgb(pixels, self.format)

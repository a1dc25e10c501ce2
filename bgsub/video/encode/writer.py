"""Writing planes to a video file, at the times that they had in the input."""

import operator
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

import av
import numpy as np

from bgsub.errors import OutputError, explained
from bgsub.runtime.cores import MOST_FRAME_THREADS, share_cores
from bgsub.video.colour import convert
from bgsub.video.encode import segments
from bgsub.video.encode.bilevel import BilevelEncoder
from bgsub.video.encode.encodings import (
    BitBudget,
    Codec,
    Encoder,
    Encoding,
    Sink,
    VideoKind,
    encoding_for,
    mask_format,
)
from bgsub.video.encode.h264 import H264Encoder
from bgsub.video.encode.matroska import MatroskaFile
from bgsub.video.encode.mp4 import Mp4File
from bgsub.video.picture import PictureFormat, Planes, Strips
from bgsub.video.source import Source

_TEN_BIT_ALPHA = np.rint(np.arange(256) * 1023 / 255).astype(np.uint16)


class VideoWriter:
    """A context manager that encodes frames. The file is whole once it exits without error.

    `format` describes the planes given to `write`. For "mask" they are one uint8 plane of 0 and
    255; for "alpha" a full-size uint8 plane follows them. The container follows from `kind`, not
    `path`. An MP4 or MOV takes the sound of `audio`. What the container cannot hold is added to
    the warnings of `source`, or else of `audio`.

    A `segment` is no video yet, but a part for `join_videos`, which also adds the sound.
    A `budget` limits the size of "h264".
    """

    def __init__(
        self,
        path: str | Path,
        format: PictureFormat,
        rate: Fraction,
        kind: VideoKind,
        *,
        audio: Source | None = None,
        source: Source | None = None,
        threads: int | None = None,
        segment: bool = False,
        budget: BitBudget | None = None,
    ) -> None:
        self.path = Path(path)
        self._format = mask_format(format) if kind == "mask" else format
        self._encoding = encoding_for(kind, format, _storable(Fraction(rate)), budget)
        self._audio = audio
        self._source = source
        self._threads = share_cores(of=threads, most=MOST_FRAME_THREADS)
        self._segment = segment
        self._expected = [(shape, self._format.dtype) for shape in self._format.plane_shapes]
        if kind == "alpha":
            self._expected.append(((format.height, format.width), np.dtype(np.uint8)))

    def __enter__(self) -> Self:
        with _writing(self.path):
            self.path.write_bytes(b"")  # or the first frame would be the first to find out
        self._open_files = ExitStack()
        self._last: Planes = ()
        self._pending: deque[Future[None]] = deque()
        # A mask is encoded sooner than it is handed to a thread.
        is_threaded = self._encoding.kind != "mask" and share_cores() > 1
        self._thread = ThreadPoolExecutor(1, "bgsub-encode") if is_threaded else None
        return self

    def __exit__(self, *failure: Any) -> None:
        if failure[0] is not None:
            self._stop_thread()
            with suppress(Exception):  # the caller's failure is the one to report
                self._open_files.__exit__(*failure)
            return
        with _writing(self.path), self._open_files:
            try:
                self._wait_until(0)
            finally:
                self._stop_thread()
        if not self._last:
            raise OutputError(f"{self.path}: there are no frames to write")

    def write(self, planes: Planes, time: Fraction, changed: Strips | None = None) -> None:
        """Queue the planes. They are not copied, so the caller must never change them.

        To say that a picture is the same as the last, pass the same arrays: that costs no encoding.
        If it differs from the last only in some rows, naming them as `changed` saves a search.
        """
        given = [(plane.shape, plane.dtype) for plane in planes]
        if given != self._expected:
            raise ValueError(f"{self.path}: expected planes {self._expected}, not {given}")
        if self._format.chroma == "444" != self._encoding.format.chroma:
            changed = None  # halving the chroma carries a change into the rows around
        if self._thread is None:
            self._encode(tuple(planes), time, changed)
        else:
            self._pending.append(self._thread.submit(self._encode, tuple(planes), time, changed))
            self._wait_until(self._format.queue_length)

    def _wait_until(self, most_pending: int) -> None:
        """Raises the first error that encoding has met."""
        while self._pending and (len(self._pending) > most_pending or self._pending[0].done()):
            self._pending.popleft().result()

    def _stop_thread(self) -> None:
        if self._thread:
            self._thread.shutdown(cancel_futures=True)

    def _encode(self, planes: Planes, time: Fraction, changed: Strips | None) -> None:
        with _writing(self.path):
            if not self._last:
                self._encoder = _encoder(self._encoding, self._threads)
                header, sound = self._encoder.header, (self._audio, self._source)
                sink = _open_sink(self.path, self._encoding, header, *sound, self._segment)
                self._sink = self._open_files.enter_context(sink)
            if self._last and all(map(operator.is_, planes, self._last)):
                frame = self._encoder.repeat()
            else:
                frame = self._encoder.encode(self._stored(planes), changed)
            self._sink.write(frame, time)
            self._last = planes

    def _stored(self, planes: Planes) -> Planes:
        if self._encoding.kind != "alpha":
            return convert(planes, self._format, self._encoding.format)
        colours = convert(planes[:-1], self._format, self._encoding.format)
        return (*colours, _TEN_BIT_ALPHA[planes[-1]])


def join_videos(
    parts: Sequence[str | Path],
    path: str | Path,
    *,
    audio: Source | None = None,
    source: Source | None = None,
) -> None:
    """Make one video of segments, in order, without encoding them again.

    Each was written by `VideoWriter(..., segment=True)`, with the same format, rate and kind, and
    with its frames' times in the whole input. `audio` and `source` are as for `VideoWriter`.
    """
    path, files = Path(path), [Path(part) for part in parts]
    if not files:
        raise OutputError(f"{path}: there are no frames to write")
    described = []
    for file in files:
        with _writing(file):
            described.append(segments.read_encoding(file))
    encoding = described[0][0]
    with _writing(path):
        header = _encoder(encoding, 1).header
        for file, description in zip(files, described, strict=True):
            if description != (encoding, header):
                raise OutputError(f"{file}: the segment is encoded otherwise than the video")
        with _open_sink(path, encoding, header, audio, source, segment=False) as sink:
            last = None
            for file in files:
                for number, (frame, time) in enumerate(segments.read_frames(file)):
                    if number == 0 and last is not None and time <= last:
                        raise OutputError(f"{file}: the segment begins before the last one ends")
                    sink.write(frame, time)
                    last = time


def library_versions() -> str:
    """Segments can be joined only if the same encoders wrote them."""
    return f"{av.__version__} {sorted(av.library_versions.items())}"


def _storable(rate: Fraction) -> Fraction:
    """FFmpeg keeps a rate as two 32-bit numbers."""
    if rate < 1:
        return 1 / (1 / rate).limit_denominator(max(1, min(100_000, int(rate * 2**30))))
    return rate.limit_denominator(max(1, min(100_000, int(2**30 / rate))))


def _encoder(encoding: Encoding, threads: int) -> Encoder:
    if encoding.kind == "h264":
        return H264Encoder(encoding, threads)
    if encoding.kind == "mask":
        return BilevelEncoder(*encoding.size)
    return Codec(encoding, threads)


@contextmanager
def _open_sink(
    path: Path,
    encoding: Encoding,
    codec_header: bytes,
    audio: Source | None,
    source: Source | None,
    segment: bool,
) -> Iterator[Sink]:
    if segment or encoding.container == "matroska":
        with path.open("wb") as file:
            sink = (segments.SegmentFile if segment else MatroskaFile)(file, encoding, codec_header)
            yield sink
            sink.finish()
        return
    options = {"movflags": "+faststart"} if encoding.container == "mp4" else {}
    output = av.open(str(path.absolute()), "w", encoding.container, container_options=options)
    try:
        with closing(Mp4File(output, encoding, audio, source or audio)) as movie:
            yield movie
            movie.finish()
    except BaseException:
        with suppress(av.FFmpegError, OSError):
            output.close()
        raise
    output.close()


def _writing(path: Path) -> AbstractContextManager[None]:
    return explained(OutputError, path, av.FFmpegError)

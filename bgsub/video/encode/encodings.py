"""The container, codec and settings for each kind of video that bgsub writes."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, NamedTuple, Protocol, cast

import av
from av.codec.context import Flags

from bgsub.video.avframes import FULL_RANGE, LIMITED_RANGE, MATRIX_CODES, frame_of, pixel_format
from bgsub.video.picture import UNSPECIFIED, PictureFormat, Planes, Strips

VideoKind = Literal["h264", "lossless", "mask", "alpha"]

LONGEST_SIDES = {".mp4": 16_384, ".mov": 65_534}  # pixels: x264's limit, and ProRes's
_SLICEABLE = 4  # pixels across; version 3 of FFV1 cuts a picture into slices

# A third of the time of the next preset. `h264.py` relies on what it implies: one reference frame,
# no B-frames, no deblocking and variable-length codes. That module also places the key frames.
_X264 = {
    "preset": "ultrafast",
    "tune": "zerolatency",
    "qp": "20",
    "forced-idr": "1",
    # With room for just one reference, FFmpeg takes any frame that begins intra for a key frame.
    "x264-params": "keyint=infinite:dpb-size=2",
}


class BitBudget(NamedTuple):
    """A limit on an H.264 stream, as x264's video buffering verifier takes it."""

    per_frame: float  # bits, in the long run
    burst: float  # bits that may be spent ahead, as on a key frame


class Coded(NamedTuple):
    """One encoded frame."""

    data: bytes
    is_key: bool


class Encoder(Protocol):
    """Gives each frame's data at once. A new one's first frame is a key frame."""

    header: bytes  # what a decoder needs before any frame

    def encode(self, planes: Planes, changed: Strips | None = None) -> Coded:
        """Outside the rows that `changed`, if they are known, the picture is as the last was."""

    def repeat(self) -> Coded:
        """The last picture again."""


class Sink(Protocol):
    """A file that takes encoded frames, at their times in the input."""

    def write(self, frame: Coded, time: Fraction) -> None: ...


@dataclass(frozen=True)
class Encoding:
    kind: VideoKind
    rate: Fraction
    container: Literal["mp4", "mov", "matroska"]
    codec: str
    format: PictureFormat  # of the planes that the codec is given, before any padding
    layout: str
    options: dict[str, str]

    @property
    def size(self) -> tuple[int, int]:
        """Width and height as stored. H.264 needs them even."""
        width, height = self.format.width, self.format.height
        return (width + width % 2, height + height % 2) if self.kind == "h264" else (width, height)

    @property
    def matrix_code(self) -> int:
        # Players disagree on untagged HD. Left untagged, the output looks like the input in each.
        format = self.format
        disputed = format.matrix_guessed and (format.width >= 1280 or format.height > 576)
        return UNSPECIFIED if disputed else MATRIX_CODES[format.matrix]

    def configure(self, encoder: av.VideoCodecContext, threads: int = 1) -> None:
        encoder.options = dict(self.options)
        encoder.width, encoder.height = self.size
        encoder.pix_fmt = self.layout
        encoder.framerate = self.rate
        encoder.time_base = 1 / self.rate
        encoder.flags |= cast(int, Flags.global_header.value)
        encoder.thread_type = "SLICE"  # threads that share out frames would delay them
        encoder.thread_count = threads
        encoder.sample_aspect_ratio = self.format.pixel_aspect
        encoder.color_range = FULL_RANGE if self.format.full_range else LIMITED_RANGE
        encoder.color_primaries = self.format.primaries
        encoder.color_trc = self.format.transfer
        encoder.colorspace = self.matrix_code


class Codec:
    """FFmpeg's encoder for an encoding. It can repeat a frame only if all are key frames."""

    def __init__(self, encoding: Encoding, threads: int) -> None:
        self._encoding = encoding
        self._context = cast(av.VideoCodecContext, av.CodecContext.create(encoding.codec, "w"))
        encoding.configure(self._context, threads)
        self._context.open()
        self.header = self._context.extradata or b""
        self._count = 0

    def encode(
        self, planes: Planes, changed: Strips | None = None, *, as_key: bool = False
    ) -> Coded:
        frame = frame_of(planes, self._encoding.layout, *self._encoding.size)
        for tag in ("colorspace", "color_range", "color_primaries", "color_trc"):
            setattr(frame, tag, getattr(self._context, tag))  # ProRes takes them from the frame
        frame.pts, self._count = self._count, self._count + 1
        if as_key:
            frame.pict_type = av.video.frame.PictureType.I
        (packet,) = self._context.encode(frame)
        self._last = Coded(bytes(packet), packet.is_keyframe)
        return self._last

    def repeat(self) -> Coded:
        return self._last


def encoding_for(
    kind: VideoKind, format: PictureFormat, rate: Fraction, budget: BitBudget | None = None
) -> Encoding:
    match kind:
        case "h264":
            stored = replace(format, chroma="420", depth=8, full_range=False)
            options = _x264_within(budget, rate) if budget else _X264
            return Encoding(kind, rate, "mp4", "libx264", stored, "yuv420p", options)
        case "lossless":
            options = {"g": "1", "level": "3" if format.width >= _SLICEABLE else "1"}
            return Encoding(kind, rate, "matroska", "ffv1", format, pixel_format(format), options)
        case "mask":
            return Encoding(kind, rate, "matroska", "png", mask_format(format), "monob", {})
        case "alpha":
            stored = replace(format, chroma="444", depth=10, full_range=False)
            codec = "prores_ks" if format.width % 2 else "prores"  # the quicker needs even widths
            options = {"profile": "4"}  # ProRes 4444
            return Encoding(kind, rate, "mov", codec, stored, "yuva444p10le", options)
    raise ValueError(f"unknown kind of video: {kind!r}")


def _x264_within(budget: BitBudget, rate: Fraction) -> dict[str, str]:
    """A slower preset, since few bits must go far. x264 counts in whole kilobits, and 32 bits."""
    limits = {"maxrate": budget.per_frame * rate, "bufsize": budget.burst + budget.per_frame}
    options = {name: str(min(max(round(bits), 1000), 10**9)) for name, bits in limits.items()}
    return {"preset": "veryfast", "tune": "zerolatency", "crf": "18", "forced-idr": "1", **options}


def mask_format(format: PictureFormat) -> PictureFormat:
    """Plain 8-bit grey, in the geometry of `format`."""
    return PictureFormat(
        format.width, format.height, "gray", full_range=True, pixel_aspect=format.pixel_aspect
    )

"""Opening a local file: what its first bytes announce, and FFmpeg's container for it."""

import io
import re
import stat
from enum import Enum
from fractions import Fraction
from pathlib import Path
from typing import Any, cast

import av
from av.container import InputContainer

from bgsub.errors import InputError, cause
from bgsub.video.geometry import MAX_PIXELS

# Decoders count their padding too, so theirs is a little above the stated limit.
DECODER_LIMIT = {"max_pixels": str(MAX_PIXELS * 21 // 20)}

_DISCONTINUOUS = cast(int, av.format.Flags.ts_discont.value)

# av 18 fails on tags that are not UTF-8 unless told otherwise; av 19 has no such argument.
_TAG_HANDLING: dict[str, Any] = (
    {"metadata_errors": "ignore"} if av.__version__.startswith("18.") else {}
)


def ratio(value: Any) -> Fraction | None:
    """A Fraction from the rational of either av 18 or av 19; None if it is unset."""
    return Fraction(value.numerator, value.denominator) if value else None


def family(container: InputContainer) -> str:
    """The format's first name: "mov" for MP4, "matroska" for WebM."""
    return container.format.name.split(",")[0]


def may_jump(container: InputContainer) -> bool:
    """Whether the format's clock may jump and restart, as a transport stream's does."""
    return bool(container.format.flags & _DISCONTINUOUS) or family(container) == "hls"


def read_head(path: Path) -> bytes:
    """The first bytes of a file, or the reason why it cannot be an input."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):  # opening a pipe would wait for ever
            raise InputError(f"{path}: not a regular file")
        with path.open("rb") as file:
            head = file.read(32)
    except FileNotFoundError as error:
        raise InputError(f"{path}: no such file or folder") from error
    except OSError as error:
        raise InputError(f"{path}: {cause(error)}") from error
    if not head:
        raise InputError(f"{path}: the file is empty")
    return head


def open_container(path: Path, *, decode_headers: bool = True) -> InputContainer:
    """Open for reading. Without `decode_headers`, streams show only what the container says."""
    head = read_head(path)
    options = DECODER_LIMIT if decode_headers else {"codec_whitelist": "none"}
    try:
        return av.open(
            # A relative name with a colon would be taken for a URL.
            (head.startswith(b"#EXTM3U") and ended_playlist(path)) or str(path.absolute()),
            "r",
            options=dict(options),
            container_options={"protocol_whitelist": "file"},
            **_TAG_HANDLING,
        )
    except (av.FFmpegError, OSError) as error:
        if head[4:8] == b"ftyp":
            reason = "the MP4 has no usable index: it was never finalised, or is cut short"
        elif head.startswith((b"#EXTM3U", b"ffconcat")):
            reason = "the playlist cannot be read; only local files are opened, never URLs"
        else:
            reason = f"not a video or image that can be read ({cause(error)})"
        raise InputError(f"{path}: {reason}") from error


_END_TAG = b"#EXT-X-ENDLIST"
_LONGEST = 64 << 20  # bytes: a month of two-second segments


def ended_playlist(path: Path) -> io.BytesIO | None:
    """The playlist with its end tag added, or None if FFmpeg can be given the file as it is."""
    text = _text(path)
    if b"#EXT-X-STREAM-INF" in text:
        for line in text.decode(errors="surrogateescape").splitlines():
            inner = path.parent / line.strip()
            if not line.startswith("#") and inner.is_file() and _END_TAG not in _text(inner):
                raise InputError(f"{path}: it names an unfinished playlist; give {inner} itself")
        return None
    if _END_TAG in text:
        return None
    ended = io.BytesIO(text + b"\n" + _END_TAG + b"\n")
    ended.name = str(path.absolute())  # its segments are found beside this
    return ended


def _text(path: Path) -> bytes:
    if path.stat().st_size > _LONGEST:
        raise InputError(f"{path}: too long for a playlist")
    return path.read_bytes()


class Kind(Enum):
    TIFF = rb"II[*+]\0|MM\0[*+]"
    ARRAY = rb"\x93NUMPY"
    IMAGE = rb"\x89PNG|\xff\xd8\xff|BM....\0\0\0\0|RIFF....WEBP|....jP  |\xffO\xffQ|P[1-6]\s"
    VIDEO = rb"....ftyp(?!hei|mif|avif|crx)|\x1aE\xdf\xa3|RIFF....AVI |GIF8|FLV\x01|YUV4MPEG2"


def kind_of(head: bytes) -> Kind | None:
    """None says little: TGA and many kinds of video have no signature."""
    return next((kind for kind in Kind if re.match(kind.value, head, re.DOTALL)), None)


def kind_of_file(path: Path) -> Kind | None:
    try:
        return kind_of(read_head(path))
    except InputError:
        return None

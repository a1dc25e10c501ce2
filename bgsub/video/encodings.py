"""The container, codec and settings for each kind of video that bgsub writes."""

from dataclasses import dataclass, field, replace
from typing import Literal

from bgsub.video.avframes import pixel_format
from bgsub.video.picture import PictureFormat

VideoKind = Literal["h264", "lossless", "mask", "alpha"]


@dataclass(frozen=True)
class Encoding:
    container: str
    codec: str
    format: PictureFormat  # of the planes that the codec is given, before any padding
    layout: str
    options: dict[str, str]
    container_options: dict[str, str] = field(default_factory=dict)
    even_size: bool = False


def encoding_for(kind: VideoKind, format: PictureFormat) -> Encoding:
    match kind:
        case "h264":
            stored = replace(format, chroma="420", depth=8, full_range=False)
            # With B-frames an MP4 of variable rate reports too short a duration.
            options = {"preset": "veryfast", "crf": "20", "bf": "0"}
            faststart = {"movflags": "+faststart"}
            return Encoding("mp4", "libx264", stored, "yuv420p", options, faststart, even_size=True)
        case "lossless":
            return Encoding("matroska", "ffv1", format, pixel_format(format), {})
        case "mask":
            # Lossless H.264 with every frame a key frame takes under half the time of FFV1.
            options = {"preset": "ultrafast", "qp": "0", "g": "1", "coder": "cabac"}
            return Encoding("matroska", "libx264", mask_format(format), "gray", options)
        case "alpha":
            stored = replace(format, chroma="444", depth=10, full_range=False)
            codec = "prores_ks" if format.width % 2 else "prores"  # the quicker needs even widths
            return Encoding("mov", codec, stored, "yuva444p10le", {"profile": "4"})  # ProRes 4444
    raise ValueError(f"unknown kind of video: {kind!r}")


def mask_format(format: PictureFormat) -> PictureFormat:
    """Plain 8-bit grey, in the geometry of `format`."""
    return PictureFormat(
        format.width, format.height, "gray", full_range=True, pixel_aspect=format.pixel_aspect
    )

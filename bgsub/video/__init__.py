"""Pictures in and out of files. No other package imports av, Pillow or tifffile."""

from bgsub.video.colour import convert, from_rgb, to_rgb
from bgsub.video.encode.writer import VideoKind, VideoWriter, join_videos, library_versions
from bgsub.video.find.names import IMAGE_SUFFIXES, VIDEO_SUFFIXES, sequence_files
from bgsub.video.find.recording import Input
from bgsub.video.opening import open_source
from bgsub.video.picture import Frame, PictureFormat, Planes, Strips
from bgsub.video.reader import Notice
from bgsub.video.selection import evenly_spaced
from bgsub.video.source import Source
from bgsub.video.stacks.images import read_image, write_png
from bgsub.video.stacks.labels import LabelFrames
from bgsub.video.timeline import Timeline

__all__ = [
    "IMAGE_SUFFIXES",
    "VIDEO_SUFFIXES",
    "Frame",
    "Input",
    "LabelFrames",
    "Notice",
    "PictureFormat",
    "Planes",
    "Source",
    "Strips",
    "Timeline",
    "VideoKind",
    "VideoWriter",
    "convert",
    "evenly_spaced",
    "from_rgb",
    "join_videos",
    "library_versions",
    "open_source",
    "read_image",
    "sequence_files",
    "to_rgb",
    "write_png",
]

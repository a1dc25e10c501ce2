"""What kind of file the first bytes announce, whatever its name says."""

import re
from enum import Enum
from pathlib import Path

from bgsub.errors import InputError
from bgsub.video.containers import read_head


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

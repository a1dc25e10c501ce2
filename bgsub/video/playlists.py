"""HLS playlists that lack their end tag, as an interrupted recorder leaves them.

FFmpeg takes such a list for a live broadcast: it starts near the end, and then waits for more.
"""

import io
from pathlib import Path

from bgsub.errors import InputError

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

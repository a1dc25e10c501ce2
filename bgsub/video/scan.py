"""Demuxing a track for its timeline, and judging whether decoding will bear that out."""

from contextlib import closing, suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from numbers import Integral
from threading import Event

import av
import numpy as np

from bgsub.video.clock import Clock
from bgsub.video.containers import open_container
from bgsub.video.index import FrameIndex, build_index, display_order, has_reordered_stamps
from bgsub.video.packets import Cursor, PacketTable
from bgsub.video.timeline import Position, Timeline
from bgsub.video.track import Track

# These give one frame for each packet, as do all codecs that have only I-frames.
_FRAME_PER_PACKET = ("h264", "hevc", "av1", "vp9", "mpeg1video", "mpeg2video", "mpeg4", "ffv1")
_MAY_BEGIN_TO_REORDER = ("h264", "hevc")  # other decoders repeat a frame where B-frames begin
_EMPTY_MPEG4 = 7  # bytes: a packet this small may be a mere filler, which gives no frame
_PROBED = 16  # frames that are decoded to check an index that is in doubt
_MARGIN = 64  # frames at the end of a partial scan, whose order is not yet certain


@dataclass(frozen=True)
class Scan:
    end: Position | None  # how far it is good for
    packets: int  # that are shown: about the number of frames, even without an index
    clock: Clock  # after its pass over the stamps
    index: FrameIndex | None = None
    timeline: Timeline | None = None


def scan(track: Track, fps: Fraction | None, end: Position | None) -> Scan:
    """Only as far as `end` where that can be done, so that a preview reads no whole file."""
    if track.untimed:
        return Scan(None, 0, track.clock())
    if end is not None:
        frames = end if isinstance(end, Integral) else end * (fps or track.rate) * Fraction(21, 20)
        part = _scan(track, fps, end, min(int(frames), 1 << 40) + 4 * _MARGIN)
        listed = part.timeline
        if part.end is None or (listed and listed.rows_before(end) + _MARGIN <= len(listed)):
            return part
    return _scan(track, fps, None, None)


def _scan(track: Track, fps: Fraction | None, end: Position | None, limit: int | None) -> Scan:
    with open_container(track.path) as container:
        packets = islice(track.packets(container), limit)
        table = PacketTable.of(packets, track.codec, track.by_decode_time)
    end = end if len(table) == limit else None
    shown, clock = int((~table.is_hidden).sum()), track.clock()
    reorders = _reorders(track, table)
    rows = display_order(table, reorders, track.first_stamp)
    if not len(rows):
        return Scan(end, shown, clock)
    ticks = clock.repair_all(table.stamps[rows])
    index = build_index(table, rows, reorders)
    if index is None or not _can_trust(track, index, clock, reorders):
        return Scan(end, shown, clock)

    indices = np.arange(len(rows))
    keys = np.where(index.entries > 0, index.frames[index.entries], 0).astype(np.int64)
    timeline = Timeline(indices, indices if fps else ticks, 1 / fps if fps else clock.tick, keys)
    return Scan(end, shown, clock, index, timeline)


def _reorders(track: Track, table: PacketTable) -> bool:
    """Whether frames are stored out of order anywhere, such as after two files were joined."""
    if track.reorders or not track.may_reorder or len(table) < 2:
        return track.reorders
    if has_reordered_stamps(table):
        return True
    # Not every container stamps them, so ask the decoder wherever its settings change.
    changes = {*table.settings.new_headers, *table.settings.side_data} - {0}
    if not changes:
        return False
    with closing(Cursor(track.path, track.stream_index, table, track.delay, 1)) as cursor:
        for row in sorted(changes):
            cursor.go_to(row)
            for _, packet in cursor.until(row + _PROBED):
                with suppress(av.FFmpegError):
                    cursor.decoder.decode(packet)
            if cursor.decoder.has_b_frames:
                return True
    return False


def _can_trust(track: Track, index: FrameIndex, clock: Clock, reorders: bool) -> bool:
    table = index.table
    stamps = table.stamps[index.rows[:_PROBED]].tolist()
    # A break between key frames is a stray stamp, which has been sorted into the wrong place.
    misplaced = not table.is_key[index.rows[[number for number, _ in clock.breaks]]].all()
    if (
        not (track.intra_only or track.codec in _FRAME_PER_PACKET)
        or (track.codec == "mpeg4" and table.sizes.min() <= _EMPTY_MPEG4)
        or (reorders and (track.by_decode_time or misplaced))
        or (reorders and not track.reorders and track.codec not in _MAY_BEGIN_TO_REORDER)
        or stamps[0] != track.first_stamp
    ):
        return False
    # Each field may have a packet of its own; and some programs stamp B-frames as they are stored.
    stamped_in_order = reorders and (np.diff(index.rows) > 0).all()
    begins_late = len(index.rows) < (~table.is_hidden).sum()
    if not (track.interlaced or stamped_in_order or begins_late):
        return True
    with closing(track.frames(1, Event())) as frames:
        return stamps == [stamp for _, stamp in islice(frames, _PROBED)]

"""Which packet holds which frame, found by demuxing, and whether decoding will bear that out."""

from contextlib import closing, suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from numbers import Integral
from threading import Event

import av
import numpy as np

from bgsub.video.decode.clock import Clock
from bgsub.video.decode.packets import NO_STAMP, Cursor, PacketTable
from bgsub.video.decode.track import Track
from bgsub.video.files import open_container
from bgsub.video.timeline import Position, Timeline

_DEEPEST_REORDERING = 32  # frames between a packet's place and its frame's: twice H.264's limit
_FEWEST_REORDERED = 3


@dataclass(frozen=True, eq=False)
class FrameIndex:
    table: PacketTable
    rows: np.ndarray  # (frames,) each frame's packet
    entries: np.ndarray  # (frames,) the packet of the key frame that it is decoded from
    frames: np.ndarray  # (packets,) each packet's frame, or -1 if it is not shown


def has_reordered_stamps(table: PacketTable) -> bool:
    """Whether stamps step back by a few frames within groups of pictures, too often for strays."""
    stamped = table.stamps != NO_STAMP
    stamps = table.stamps[stamped]
    if len(steps := np.diff(stamps)) < _FEWEST_REORDERED:
        return False
    reach = _DEEPEST_REORDERING * np.median(np.diff(np.sort(stamps)))
    steps_back = (steps < 0) & (steps >= -reach) & ~table.is_key[stamped][1:]
    return int(steps_back.sum()) >= _FEWEST_REORDERED


def display_order(table: PacketTable, reorders: bool, first_stamp: int | None) -> np.ndarray:
    """The rows of the packets that are shown, in that order.

    `first_stamp` is that of the first frame that decodes: a recording may begin with others.
    """
    rows = np.flatnonzero(~table.is_hidden & (table.stamps != NO_STAMP))
    if reorders:
        runs = np.cumsum(table.restarts)
        rows = rows[np.lexsort((table.stamps[rows], runs[rows]))]
    first = np.flatnonzero(table.stamps[rows] == first_stamp)
    return rows[first[0] :] if len(first) else rows


def build_index(table: PacketTable, rows: np.ndarray, reorders: bool) -> FrameIndex | None:
    """None unless the stamps leave no doubt about the order of the frames in `rows`."""
    if not len(rows) or (table.stamps == NO_STAMP).any():
        return None
    stamps = table.stamps[rows]
    hidden = table.stamps[table.is_hidden]
    if ((hidden >= stamps.min()) & (hidden <= stamps.max())).any():  # several edits
        return None
    if reorders and (
        (table.restarts & ~table.is_key).any()
        or (np.diff(stamps) == 0).any()
        or np.ptp(rows - np.arange(len(rows))) > 2 * _DEEPEST_REORDERING
        or _overtakes_key(table, rows)
    ):
        return None

    frames = np.full(len(table), -1, np.int32)
    frames[rows] = np.arange(len(rows))
    # The B-frames that follow a key frame, but are shown before it, belong to the one before.
    entries = np.maximum.accumulate(np.where(table.is_key[rows], rows, 0))
    return FrameIndex(table, rows.astype(np.int32), entries.astype(np.int32), frames)


def _overtakes_key(table: PacketTable, rows: np.ndarray) -> bool:
    """Whether a frame is stored before a key frame and shown after it, as none can be."""
    return bool((rows < np.maximum.accumulate(np.where(table.is_key[rows], rows, 0))).any())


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
    changes = {*table.parameter_sets.new_headers, *table.parameter_sets.side_data} - {0}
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

"""Which packet holds which frame, and where its decoding must begin, from demuxing alone."""

from dataclasses import dataclass

import numpy as np

from bgsub.video.packets import NO_STAMP, PacketTable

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

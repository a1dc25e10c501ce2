"""Decoding chosen frames of an indexed movie, and as few others as the codec allows.

The rule: a decoder that starts late gives the same pictures and times as one that starts at the
beginning. So it starts at a key frame, and is first given the settings that are in force there.
Where the stamps leave the order in doubt there is no index, and the file is decoded from its start.
"""

import heapq
from bisect import bisect_right
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from itertools import chain, pairwise
from operator import itemgetter
from threading import Event

import av
import numpy as np
from av.video.frame import PictureType

from bgsub.runtime.cores import MOST_FRAME_THREADS, share_cores
from bgsub.runtime.threads import read_ahead
from bgsub.video.decode.index import FrameIndex
from bgsub.video.decode.packets import Cursor
from bgsub.video.decode.track import Track
from bgsub.video.reader import Notices

Indexed = tuple[int, av.VideoFrame]

# In these no frame depends on one that the decoder calls unreferenced. In HEVC some do.
_SKIPPABLE = ("h264", "mpeg1video", "mpeg2video")
_KEYS_TO_TRY = 3  # that fail in a row, before none of a file's key frames is believed
_SCATTERED = 1 / 3  # of the frames in a range, at most
_WAITING_BYTES = 96 << 20  # of frames that one decoder has ready before another


class _IndexMismatch(Exception):
    """The decoder did not give what the index foretold."""


class _Either(Event):
    """Is set when any of some events is."""

    def __init__(self, *events: Event) -> None:
        super().__init__()
        self._events = events

    def is_set(self) -> bool:
        return any(event.is_set() for event in self._events)


class Seeker:
    """Gives the pixels that decoding from the beginning would, whatever the threads."""

    def __init__(
        self,
        track: Track,
        index: FrameIndex,
        notices: Notices,
        threads: int | None,
        frame_bytes: int,
    ) -> None:
        self._stream = (track.path, track.stream_index, index.table, track.delay)
        self._index = index
        self._entries = index.entries
        self._notices = notices
        self._threads = threads
        self._frame_bytes = frame_bytes

    def decode(self, indices: np.ndarray, stop: Event) -> Generator[Indexed, None, None]:
        """The frames at these rising indices, less any that do not decode.

        A decoder's own threads gain little where it skips and seeks. So scattered frames get a
        decoder on each thread, and these take the groups of pictures in turn.
        """
        threads = share_cores(of=self._threads, most=MOST_FRAME_THREADS)
        if threads > 1 and len(indices) and len(indices) <= _SCATTERED * np.ptp(indices):
            _, groups, sizes = np.unique(
                self._entries[indices], return_inverse=True, return_counts=True
            )
            largest = int(sizes.max())
            count = min(threads, len(sizes), _WAITING_BYTES // (largest * self._frame_bytes))
            if count > 1:
                shares = [indices[groups % count == turn] for turn in range(count)]
                return self._side_by_side(shares, largest, stop)
        return self._decode(indices, threads, stop)

    def _side_by_side(
        self, shares: list[np.ndarray], ahead: int, stop: Event
    ) -> Generator[Indexed, None, None]:
        """The frames of all shares in order, each share from a decoder on a thread of its own."""

        def start(share: np.ndarray) -> Iterator[Indexed]:
            frames = read_ahead(lambda own: self._decode(share, 1, _Either(own, stop)), ahead)
            return stack.enter_context(closing(frames))

        with ExitStack() as stack:
            yield from heapq.merge(*map(start, shares), key=itemgetter(0))

    def _decode(
        self, indices: np.ndarray, threads: int, stop: Event
    ) -> Generator[Indexed, None, None]:
        while len(indices) and not stop.is_set():
            done = 0
            try:
                with closing(self._decode_intact(indices, threads, stop)) as frames:
                    for frame in frames:
                        done += 1
                        yield frame
                return
            except _IndexMismatch:
                indices = indices[done:]
            if len(indices):
                entries = self._entries[indices]
                count = np.searchsorted(entries, entries[0], "right")
                done = yield from self._decode_damaged(indices[:count], stop)
                indices = indices[done:]

    def _decode_intact(
        self, indices: np.ndarray, threads: int, stop: Event
    ) -> Generator[Indexed, None, None]:
        """Up to the first sign of damage."""
        rows, entries = self._index.rows[indices], self._entries[indices]
        needed = np.zeros(len(self._index.table), bool)
        needed[rows] = needed[entries] = True
        reach = np.maximum.accumulate(rows)
        jumps = np.flatnonzero(entries[1:] > reach[:-1] + 1) + 1
        with closing(self._cursor(threads, entries[0])) as cursor:
            for begin, end in pairwise([0, *jumps, len(indices)]):
                decoded = self._run(cursor, entries[begin], reach[end - 1], stop, needed)
                yield from self._checked(decoded, indices[begin:end], entries[begin])

    def _checked(
        self, decoded: Iterator[av.VideoFrame | None], indices: np.ndarray, entry: int
    ) -> Iterator[Indexed]:
        key = self._index.frames[entry] if entry else 0
        entered, previous, done = entry == 0, -1, 0
        for frame in decoded:
            if frame is None:
                raise _IndexMismatch
            index = self._index_of(frame)
            if index < key:
                continue
            entered = entered or _is_sound_key(frame, entry)
            if not entered or frame.is_corrupt or index <= previous:
                raise _IndexMismatch
            previous = index
            if done < len(indices) and index == indices[done]:
                done += 1
                yield index, frame
            elif done < len(indices) and index > indices[done]:
                raise _IndexMismatch
        if done < len(indices):
            raise _IndexMismatch

    def _decode_damaged(self, indices: np.ndarray, stop: Event) -> Generator[Indexed, None, int]:
        """Frames of one group, on one thread, which loses none. Returns how many are dealt with.

        It begins a group early, since damage is hidden with what came before.
        """
        entries = self._entries
        start = int(entries[indices[0]])
        last = self._index.rows[: np.searchsorted(entries, start, "right")].max()
        for _ in range(_KEYS_TO_TRY):
            start = int(entries[max(0, int(np.searchsorted(entries, start)) - 1)])
            entered, damaged, found = start == 0, False, []
            for frame in self._decode_serially(start, last, stop):
                damaged = damaged or frame is None or frame.is_corrupt
                if frame is not None:
                    entered = entered or _is_sound_key(frame, start)
                    found.append(self._index_of(frame))
            if entered or stop.is_set():
                break
        else:  # as with intra refresh, or an MP4 that calls every frame a key frame
            self._entries = np.zeros_like(entries)
            return 0

        # Damage upsets the decoder's order. Without it, the stamps are what is out of order.
        labels = found if damaged else sorted(found)
        wanted = set(indices.tolist())
        if (lost := wanted - set(found)) and not stop.is_set():
            self._notices.lost_packets(lost)
        due, early = deque(sorted(wanted - lost)), {}
        frames = (frame for frame in self._decode_serially(start, last, stop) if frame is not None)
        for index, frame in zip(labels, frames, strict=False):
            if index in wanted:
                early[index] = frame
                if frame.is_corrupt:
                    self._notices.flawed_frames([index])
            while due and due[0] in early:
                yield due[0], early.pop(due.popleft())
        return len(indices)

    def _decode_serially(
        self, first: int, last: int, stop: Event
    ) -> Iterator[av.VideoFrame | None]:
        with closing(self._cursor(1, first)) as cursor:
            for frame in self._run(cursor, first, last, stop):
                if frame is None or self._index_of(frame) >= 0:
                    yield frame

    def _cursor(self, threads: int, entry: int) -> Cursor:
        cursor = Cursor(*self._stream, threads)
        if entry and cursor.decoder.name == "h264":
            # The first packet may hold settings, and names an encoder whose faults are allowed for.
            for _ in self._run(cursor, 0, 0, Event()):
                pass
        return cursor

    def _run(
        self, cursor: Cursor, first: int, last: int, stop: Event, needed: np.ndarray | None = None
    ) -> Iterator[av.VideoFrame | None]:
        """The frames of these rows, each with its row as its pts. None stands for an error."""
        headers = self._index.table.parameter_sets.headers
        latest = headers[place - 1] if (place := bisect_right(headers, first)) else first
        if latest < first and not latest < cursor.row <= first:
            for _ in self._run(cursor, latest, latest, stop):
                pass
        cursor.go_to(int(first))
        decoder = cursor.decoder
        skips = decoder.name in _SKIPPABLE
        for row, packet in chain(cursor.until(int(last)), [(last, None)]):
            if stop.is_set():
                return
            if packet is not None:
                packet.pts, packet.dts = row, None
                if skips and needed is not None:
                    decoder.skip_frame = "DEFAULT" if needed[row] else "NONREF"
            try:
                frames: list = decoder.decode(packet)
            except av.FFmpegError:
                frames = [None]
            yield from frames
        decoder.flush_buffers()

    def _index_of(self, frame: av.VideoFrame) -> int:
        return -1 if frame.pts is None else int(self._index.frames[frame.pts])


def _is_sound_key(frame: av.VideoFrame, row: int) -> bool:
    intra = frame.pict_type in (PictureType.I, PictureType.NONE)
    return frame.pts == row and intra and not frame.is_corrupt

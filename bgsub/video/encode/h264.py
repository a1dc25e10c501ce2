"""An H.264 encoder whose work follows how much of the picture changed.

x264 takes about as long for a still picture as for a busy one. So a picture that is unchanged
gets a ready-made frame, and one that changed in a few horizontal bands has only those encoded.
"""

from dataclasses import replace
from itertools import groupby

from bgsub.video.encode import slices
from bgsub.video.encode.encodings import Codec, Coded, Encoding
from bgsub.video.picture import Planes, Strips

_BLOCK = 16  # pixels
_BANDS = 16  # each may become a slice, and some hardware decoders take no more in a frame
_KEY_INTERVAL = 250  # frames, as x264 has it; a player that seeks decodes up to so many
_BANDED_FROM = 300_000  # pixels: a smaller picture is quickly encoded whole, and into fewer bytes
_QUIET_SHARE = 0.5  # of the bands: with more of them changed, the whole picture is as quick
_SETTLING = 8  # quiet frames before bands are used, since going back costs a key frame


class H264Encoder:
    def __init__(self, encoding: Encoding, threads: int) -> None:
        self._encoding = encoding
        self._whole = Codec(encoding, threads)
        self.header = self._whole.header
        self._counter_width = slices.counter_width(self.header)
        self._by_height: dict[int, tuple[Codec, int]] = {}

        width, height = encoding.format.width, encoding.format.height
        self._blocks_across = -(-width // _BLOCK)
        banded = width * height >= _BANDED_FROM
        band = _BLOCK * -(-height // (_BLOCK * _BANDS)) if banded else height
        self._bands = [range(top, min(top + band, height)) for top in range(0, height, band)]

        self._last: Planes | None = None
        self._since_key = 0
        self._quiet = 0  # frames in a row
        self._inserted = False  # whether frames since the key frame were made without x264
        self._patched = False  # whether those changed the picture, unknown to x264

    def encode(self, planes: Planes, changed: Strips | None = None) -> Coded:
        last, self._last = self._last, planes
        if last is None:
            return self._key_frame(planes)
        return self._next(planes, [_differs(planes, last, band, changed) for band in self._bands])

    def repeat(self) -> Coded:
        assert self._last is not None
        return self._next(self._last, [False] * len(self._bands))

    def _next(self, planes: Planes, changed: list[bool]) -> Coded:
        self._since_key += 1
        self._quiet = self._quiet + 1 if sum(changed) <= _QUIET_SHARE * len(changed) else 0
        without_x264 = not any(changed) or self._quiet >= _SETTLING
        if self._since_key >= _KEY_INTERVAL or (self._patched and not self._quiet):
            return self._key_frame(planes)
        counter = f"{self._since_key % (1 << self._counter_width):0{self._counter_width}b}"
        if without_x264:
            self._inserted = True
            self._patched |= any(changed)
            return Coded(self._in_bands(planes, changed, counter), False)
        frame = self._whole.encode(planes)
        return Coded(slices.renumbered(frame.data, counter), False) if self._inserted else frame

    def _key_frame(self, planes: Planes) -> Coded:
        self._since_key, self._inserted, self._patched = 0, False, False
        return self._whole.encode(planes, as_key=True)

    def _in_bands(self, planes: Planes, changed: list[bool], counter: str) -> bytes:
        parts = []
        for differs, run in groupby(zip(changed, self._bands, strict=True), lambda pair: pair[0]):
            bands = [band for _, band in run]
            if differs:
                parts += [self._band(planes, band, counter) for band in bands]
            else:
                first, end = self._blocks_above(bands[0].start), self._blocks_above(bands[-1].stop)
                parts.append(slices.unchanged(first, end - first, counter))
        return b"".join(parts)

    def _band(self, planes: Planes, band: range, counter: str) -> bytes:
        """A band is a key frame of a low video of its own: nothing outside a slice predicts it."""
        if len(band) not in self._by_height:
            format = replace(self._encoding.format, height=len(band))
            codec = Codec(replace(self._encoding, format=format), threads=1)
            self._by_height[len(band)] = codec, slices.counter_width(codec.header)
        codec, width = self._by_height[len(band)]
        frame = codec.encode(_rows(planes, band), as_key=True)
        return slices.transplanted(frame.data, width, self._blocks_above(band.start), counter)

    def _blocks_above(self, row: int) -> int:
        return -(-row // _BLOCK) * self._blocks_across


def _rows(planes: Planes, band: range) -> Planes:
    luma, *chroma = planes
    halved = slice(band.start // 2, (band.stop + 1) // 2)
    return luma[band.start : band.stop], *(plane[halved] for plane in chroma)


def _differs(planes: Planes, others: Planes, band: range, changed: Strips | None) -> bool:
    if changed is not None and all(s.stop <= band.start or band.stop <= s.start for s in changed):
        return False
    pairs = zip(_rows(planes, band), _rows(others, band), strict=True)
    # Quicker than NumPy's comparison, which writes a byte for each pixel.
    return any(first.tobytes() != second.tobytes() for first, second in pairs)

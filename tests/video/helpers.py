import av
import numpy as np

from bgsub.video import to_rgb


def pictures(source):
    return np.stack([to_rgb(frame.planes, source.format) for frame in source.frames()])


def times(source):
    return [frame.time for frame in source.frames()]


def difference(first, second):
    assert first.shape == second.shape
    return np.abs(first.astype(int) - second)


def patches():
    """Flat 16×16 squares of strong colours; `centres` picks a pixel from each."""
    colours = [
        [(220, 30, 30), (30, 200, 40), (40, 50, 230)],
        [(0,) * 3, (255,) * 3, (200, 180, 20)],
    ]
    return np.array(colours, np.uint8).repeat(16, axis=0).repeat(16, axis=1)


def centres(picture):
    return picture[8::16, 8::16]


def beeps(seconds, starts):
    """Silence at 48 kHz, with a short tone at each of `starts`."""
    sound = np.zeros(seconds * 48000)
    for start in starts:
        sound[round(start * 48000) :][:2400] = 0.8 * np.sin(np.arange(2400) / 8)
    return sound


def beeps_in(path):
    """The seconds at which tones start."""
    with av.open(str(path)) as container:
        loud = np.concatenate(
            [
                frame.time + np.flatnonzero(np.abs(frame.to_ndarray()[0]) > 0.3) / frame.sample_rate
                for frame in container.decode(audio=0)
            ]
        )
    return loud[np.diff(loud, prepend=-1) > 0.1].tolist()

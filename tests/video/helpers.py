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

"""Ten minutes of a yard: a dozen passes, a car that parks, lamps, and jumps of the exposure."""

from fractions import Fraction

import av
import numpy as np

from tests.scenes import BLUE, DARK, HEIGHT, RED, WIDTH, ground

SECONDS = 600
# The start and the length of each, in seconds.
PASSES = [(12, 3), (47, 2), (88, 5), (131, 1.5), (170, 4), (236, 3), (298, 4), (342, 2)]
PASSES += [(401, 6), (455, 3), (520, 2.5), (577, 3)]
PARKING = 205, 3
LAMPS = [((40, 30), 60, 150), ((120, 90), 260, 430), ((40, 30), 480, 545)]  # place, on, off
EXPOSURES = {0: 1.0, 105: 1.25, 212: 0.85, 371: 1.1, 560: 0.9}  # from each second on

EVENTS = sorted((start, start + length) for start, length in (*PASSES, PARKING))


def write_yard(path, rate):
    scene, (rows, columns) = ground(), np.indices((HEIGHT, WIDTH))
    pools = [np.exp(-((np.hypot(columns - x, rows - y) / 40) ** 4)) for (x, y), _, _ in LAMPS]
    pools = [(1 + 0.45 * pool[..., None]).astype(np.float32) for pool in pools]
    noise = 1.5 * np.random.default_rng(0).standard_normal((41, *scene.shape), np.float32)
    with av.open(str(path), "w") as file:
        stream = file.add_stream("libx264", rate, {"crf": "16", "preset": "ultrafast"})
        stream.width, stream.height = WIDTH, HEIGHT
        for index in range(SECONDS * rate):
            time = index / rate
            picture = _with_objects(scene, time)
            for pool, (_, on, off) in zip(pools, LAMPS, strict=True):
                if on <= time < off:
                    picture *= pool
            picture *= EXPOSURES[max(second for second in EXPOSURES if second <= time)]
            picture += noise[index % len(noise)]
            frame = av.VideoFrame.from_ndarray(picture.clip(0, 255).astype(np.uint8))
            frame.pts, frame.time_base = index, Fraction(1, rate)
            file.mux(stream.encode(frame))
        file.mux(stream.encode(None))
    return path


def misses(events_csv):
    """How far each start and end lies from the truth, in seconds; None if the counts differ."""
    found = [row.split(",")[1:3] for row in events_csv.read_text().splitlines()[1:]]
    return np.abs(np.array(found, float) - EVENTS) if len(found) == len(EVENTS) else None


def _with_objects(scene, time):
    picture = scene.copy()
    if (done := (time - PARKING[0]) / PARKING[1]) >= 0:
        right = round(4 + 116 * (1 - (1 - min(1, done)) ** 1.5))  # it brakes
        picture[88:110, max(0, right - 44) : right] = BLUE
        picture[91:98, max(0, right - 34) : max(0, right - 12)] = DARK
    for number, (start, length) in enumerate(PASSES):
        if 0 <= (done := (time - start) / length) < 1:
            right = round(4 + (WIDTH + 6) * (done if number % 2 else 1 - done))
            top = 6 + 6 * number
            picture[top : top + 26, max(0, right - 14) : right] = (RED, DARK, BLUE)[number % 3]
    return picture

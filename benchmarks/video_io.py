"""Seeking, sampling and writing, beside a bare decode: python -m benchmarks.video_io"""

import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from benchmarks.common import footage, looped, separate
from benchmarks.peers import decode
from bgsub.outputs.frames.pictures import on_black
from bgsub.video import Planes, Source, VideoKind, VideoWriter, open_source

CLIPS = ("animals/spiders-1080p.mp4", "animals/mouse-arena.mp4", "clips/motorway-720p.mp4")
LONG_SECONDS = 12 * 60
HOLD = 50  # frames for which a background stays the same


def cpu_seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def sample(video: Path) -> None:
    for frame in open_source(video).sample():
        frame.load()


def write(source: Source, path: Path, kind: VideoKind, draw: Callable[[int], Planes]) -> None:
    with VideoWriter(path, source.format, source.rate, kind, threads=1) as writer:
        for index in range(source.count_hint or 0):
            writer.write(draw(index), index / source.rate)


def writing_costs(video: Path, folder: Path) -> dict[str, float]:
    """A background that changes now and then, and a disc of 60 pixels that never stops."""
    source = open_source(video)
    pictures = [frame.planes for frame in source.frames(0, 19)]
    blank = np.zeros(source.format.plane_shapes[0], np.uint8)
    masks = [cv2.circle(blank.copy(), (100 + 3 * n, 300), 30, (255,), -1) for n in range(20)]
    layers: dict[str, tuple[VideoKind, Callable[[int], Planes]]] = {
        "background": ("h264", lambda n: pictures[n // HOLD % 20]),
        "foreground": ("h264", lambda n: on_black(pictures[n % 20], masks[n % 20], source.format)),
        "mask": ("mask", lambda n: (masks[n % 20],)),
    }
    return {
        name: cpu_seconds(partial(write, source, folder / name, kind, draw))
        for name, (kind, draw) in layers.items()
    }


def main() -> None:
    cv2.setNumThreads(1)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        print("CPU time, as a share of one decode")
        for video in map(footage, CLIPS):
            whole = cpu_seconds(partial(decode, video))
            costs = {"sample": cpu_seconds(partial(sample, video))} | writing_costs(video, folder)
            print(f"{video.stem:<14}", *(f"{name} {s / whole:.2f}" for name, s in costs.items()))

        long = looped(footage(CLIPS[-1]), folder / "long.mp4", seconds=LONG_SECONDS)

        def excerpt(start: int) -> float:
            flags = ("--start", f"{start}s", "--end", f"{start + 3}s")
            return separate(long, folder / "result", *flags).seconds

        excerpt(0)  # compiles the kernels
        ratio = statistics.median(excerpt(LONG_SECONDS - 3) / excerpt(0) for _ in range(3))
        print(f"three seconds from the end of twelve minutes / from their start: {ratio:.2f}")


if __name__ == "__main__":
    main()

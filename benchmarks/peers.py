"""The programs that bgsub is timed against, each run as a process of its own.

python -m benchmarks.peers decode VIDEO
python -m benchmarks.peers mog2 VIDEO FOLDER
python -m benchmarks.peers rewrite VIDEO FOLDER [PICTURES]
"""

import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import av
import cv2
import numpy as np

FILES = {"background.mp4": "h264", "foreground.mp4": "h264", "mask.mkv": "mask"}


def decode(video: Path) -> None:
    with av.open(str(video)) as container:
        container.streams.video[0].thread_type = "AUTO"
        for _ in container.decode(video=0):
            pass


def opencv_masks(video: Path, subtractor: cv2.BackgroundSubtractor) -> Iterator[np.ndarray]:
    """Default settings on BGR frames, without the shadow label, then a 5 × 5 median filter."""
    with av.open(str(video)) as container:
        container.streams.video[0].thread_type = "AUTO"
        for frame in container.decode(video=0):
            labels = subtractor.apply(frame.to_ndarray(format="bgr24"))
            yield cv2.medianBlur(cv2.threshold(labels, 254, 255, cv2.THRESH_BINARY)[1], 5)


def mog2(video: Path, folder: Path) -> None:
    with av.open(str(folder / "mog2.mkv"), "w") as output:
        stream = output.add_stream("ffv1", 25, pix_fmt="gray")
        for index, mask in enumerate(opencv_masks(video, cv2.createBackgroundSubtractorMOG2())):
            if index == 0:
                stream.height, stream.width = mask.shape
            output.mux(stream.encode(av.VideoFrame.from_ndarray(mask, "gray")))
        output.mux(stream.encode(None))


def rewrite(video: Path, folder: Path, pictures: Path | None = None) -> None:
    """Decode once and write the three default videos through bgsub's own writers.

    They show the input and a threshold of it, or else the ready-made `pictures`.
    """
    from bgsub.runtime.cores import share_cores
    from bgsub.video import VideoWriter, open_source

    source = open_source(video)
    ready = [sorted(pictures.glob(f"{name}.*.npy")) for name in FILES] if pictures else []
    stacks = [[np.load(plane, mmap_mode="r") for plane in planes] for planes in ready]
    threads = -(-share_cores() // (len(FILES) + 1))  # as bgsub shares them out
    with ExitStack() as stack:
        writers = [
            stack.enter_context(
                VideoWriter(folder / name, source.format, source.rate, kind, threads=threads)
            )
            for name, kind in FILES.items()
        ]
        for frame in source.frames():
            if stacks:
                contents = [tuple(plane[frame.index] for plane in planes) for planes in stacks]
            else:
                mask = cv2.threshold(frame.planes[0], 230, 255, cv2.THRESH_BINARY)[1]
                contents = [frame.planes, frame.planes, (mask,)]
            for writer, planes in zip(writers, contents, strict=True):
                writer.write(planes, frame.time)


if __name__ == "__main__":
    {"decode": decode, "mog2": mog2, "rewrite": rewrite}[sys.argv[1]](*map(Path, sys.argv[2:]))

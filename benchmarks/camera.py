"""What a moving camera costs, on a generated 720p scene: python -m benchmarks.camera"""

import argparse
import tempfile
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from benchmarks.common import Cost, median_seconds, separate
from bgsub.video import PictureFormat, VideoWriter, from_rgb

FORMAT, RATE = PictureFormat(1280, 720), 25
_SPEED = 6.3  # pixels a frame: a picture's width in eight seconds


def film(path: Path, frames: int, speed: float) -> Path:
    """A walker before a textured wall that repeats, so that a pan along it has no end."""
    rng = np.random.default_rng(0)

    def mottle(grain: int, planes: int) -> np.ndarray:
        coarse = rng.normal(size=(1000 // grain, 8000 // grain, planes)).astype(np.float32)
        return np.atleast_3d(cv2.resize(coarse, (8000, 1000), interpolation=cv2.INTER_CUBIC))

    wall = from_rgb(
        np.uint8((135 + 18 * mottle(8, 1) + 22 * mottle(100, 3)).clip(0, 255)),
        replace(FORMAT, width=8000, height=1000),
    )
    with VideoWriter(path, FORMAT, Fraction(RATE), "h264") as video:
        for index in range(frames):
            corner = np.array([speed * index % 8000, 100 + 4 * speed * np.sin(index / 20)])
            walker, planes = np.array([640 + 200 * np.sin(index / 15), 420]), []
            for plane, shade, step in zip(wall, (70, 110, 185), (1, 2, 2), strict=True):
                move, size = (
                    np.column_stack([np.eye(2), corner / step]),
                    (1280 // step, 720 // step),
                )
                planes.append(
                    cv2.warpAffine(
                        plane,
                        move,
                        size,
                        None,
                        cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
                        cv2.BORDER_WRAP,
                    )
                )
                cv2.ellipse(
                    planes[-1], (walker / step, (80 / step, 200 / step), 0), shade, cv2.FILLED
                )
            video.write(tuple(planes), Fraction(index, RATE))
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=20, help="of the two clips that are timed")
    parser.add_argument("--minutes", type=float, default=5, help="of the pan whose memory is taken")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fixed, pan = (
            film(folder / f"{speed}.mp4", arguments.seconds * RATE, speed) for speed in (0, _SPEED)
        )

        def run(clip: Path, *flags: str) -> Cost:
            return separate(clip, folder / "result", *flags)

        run(pan, "--end", "3")  # fills the kernel cache
        for label, flags in {"masks": ("--outputs", "mask"), "default outputs": ()}.items():
            runs = {"fixed": partial(run, fixed, *flags), "pan": partial(run, pan, *flags)}
            seconds = median_seconds(runs, arguments.repeats)
            ratio = seconds["pan"] / seconds["fixed"]
            print(
                f"{label}: {seconds['pan']:.1f} s against {seconds['fixed']:.1f} s: {ratio:.2f}",
                flush=True,
            )
        if arguments.minutes:
            long = film(folder / "long.mp4", round(60 * RATE * arguments.minutes), _SPEED)
            cost = run(long, "--outputs", "background,foreground,mask,panorama", "--jobs", "1")
            print(f"{arguments.minutes:g} minutes: {cost}")


if __name__ == "__main__":
    main()

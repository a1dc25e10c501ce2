"""Make the README's picture: one frame of the sample clip's comparison video."""

import tempfile
from itertools import islice
from pathlib import Path

import cv2
import imageio.v3 as iio

import bgsub
from bgsub.video import open_source, to_rgb

HERE = Path(__file__).resolve().parent
FRAME, WIDTH = 120, 800

with tempfile.TemporaryDirectory() as folder:
    run = bgsub.separate(HERE / "clip.mp4", folder, outputs="comparison")
    video = open_source(run.folder / "comparison.mp4")
    picture = to_rgb(next(islice(video.frames(), FRAME, None)).planes, video.format)

scale = min(1.0, WIDTH / picture.shape[1])
picture = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
iio.imwrite(HERE.parent / "docs" / "img" / "demo.jpg", picture, quality=88)

"""Draw the sample street scene: clip.mp4, and its true masks in truth.mkv.

Usage: python sample_data/make_clip.py [FOLDER]

The light drifts and the sensor is noisy. The red car waits at the crossing for a walker. Cast
shadows count as background. Positions are in pixels of the clip, and colours are RGB.
"""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np

WIDTH, HEIGHT, RATE, FRAMES = 480, 270, 25, 225
SEED = 7
ZOOM = 3  # drawn this much larger and then shrunk, for smooth edges and motion
FAR_PAVEMENT, ROAD, NEAR_PAVEMENT = 138, 164, 244  # where each begins, from the top

Colour = tuple[int, int, int]
Point = tuple[float, float]

WHITE, GLASS, IRON = (244, 242, 234), (74, 108, 138), (44, 50, 56)
SKIN, DARK_SKIN = (236, 184, 148), (146, 96, 66)


class Pen:
    """Draws opaque shapes on an RGBA picture, around an origin, mirrored if `facing` is -1."""

    def __init__(self, picture: np.ndarray, origin: Point = (0, 0), facing: int = 1) -> None:
        self._picture, self._origin, self._facing = picture, origin, facing

    def polygon(self, points: Sequence[Point], colour: Colour) -> None:
        cv2.fillPoly(self._picture, [np.array(list(map(self._place, points)))], (*colour, 255))

    def box(self, x: float, y: float, width: float, height: float, colour: Colour) -> None:
        self.polygon([(x, y), (x + width, y), (x + width, y + height), (x, y + height)], colour)

    def oval(self, centre: Point, across: float, down: float, colour: Colour) -> None:
        axes = (round(across * ZOOM), round(down * ZOOM))
        cv2.ellipse(self._picture, self._place(centre), axes, 0, 0, 360, (*colour, 255), -1)

    def disc(self, centre: Point, radius: float, colour: Colour) -> None:
        self.oval(centre, radius, radius, colour)

    def line(self, start: Point, end: Point, width: float, colour: Colour) -> None:
        thickness = max(1, round(width * ZOOM))
        cv2.line(self._picture, self._place(start), self._place(end), (*colour, 255), thickness)

    def _place(self, point: Point) -> tuple[int, int]:
        x, y = self._origin[0] + self._facing * point[0], self._origin[1] + point[1]
        return round(x * ZOOM), round(y * ZOOM)


def shade(colour: Colour, gain: float) -> Colour:
    red, green, blue = (min(255, round(gain * level)) for level in colour)
    return red, green, blue


def blank() -> np.ndarray:
    return np.zeros((HEIGHT * ZOOM, WIDTH * ZOOM, 4), np.uint8)


def shrink(picture: np.ndarray) -> np.ndarray:
    return cv2.resize(picture, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA).astype(np.float32)


def draw_sky(pen: Pen) -> None:
    for y in range(FAR_PAVEMENT):
        pen.box(0, y, WIDTH, 1, (128 + y * 3 // 4, 180 + y * 2 // 5, 226 + y // 8))
    for x, y in ((60, 14), (272, 12), (420, 20)):
        for dx, dy, size in ((-14, 3, 12), (0, 0, 14), (16, 3, 13)):
            pen.oval((x + dx, y + dy), size, size / 2.4, (236, 240, 244))


def draw_house(
    pen: Pen, rng: np.random.Generator, width: int, height: int, wall: Colour, trim: Colour
) -> None:
    """The origin is at the foot of its left wall."""
    for row, y in enumerate(range(-height, 0, 4)):
        for x in range(-5 * (row % 2), width, 10):
            left, right = max(x, 0), min(x + 10, width)
            pen.box(left, y, right - left, 4, shade(wall, rng.normal(1, 0.025)))
    pen.box(width - 22, -height - 21, 7, 12, (140, 92, 76))
    eaves = [(-2, -height), (9, -height - 14), (width - 9, -height - 14), (width + 2, -height)]
    pen.polygon(eaves, shade((132, 84, 72), rng.uniform(0.75, 1.15)))
    pen.box(0, -height, width, 2, WHITE)
    for y in range(-height + 9, -58, 26):
        for x in np.linspace(9, width - 21, 3):
            pen.box(x - 1.5, y - 1.5, 15, 20, WHITE)
            pen.box(x, y, 12, 16, shade(GLASS, rng.uniform(0.85, 1.3)))
            pen.line((x + 6, y), (x + 6, y + 16), 0.7, WHITE)
            pen.line((x, y + 6), (x + 12, y + 6), 0.7, WHITE)
    pen.box(7, -31, 15, 31, trim)
    pen.box(10, -27, 9, 11, shade(GLASS, 1.5))
    pen.box(28, -31, width - 35, 24, WHITE)
    pen.box(30, -30, width - 39, 21, shade(GLASS, 1.25))
    for stripe, x in enumerate(range(26, width - 9, 6)):
        colour = WHITE if stripe % 2 else trim
        pen.box(x, -38, 6, 8, colour)
        pen.disc((x + 3, -30), 3, colour)


def draw_ground(pen: Pen, rng: np.random.Generator) -> None:
    for top, bottom in ((FAR_PAVEMENT, ROAD), (NEAR_PAVEMENT, HEIGHT)):
        pen.box(0, top, WIDTH, bottom - top, (166, 158, 146))
        for row, y in enumerate(range(top, bottom, 7)):
            for x in range(-9 * (row % 2), WIDTH, 18):
                pen.box(x, y, 17, 6, shade((196, 188, 174), rng.normal(1, 0.025)))
    pen.box(0, ROAD, WIDTH, NEAR_PAVEMENT - ROAD, (112, 114, 120))
    for y in (ROAD - 2, NEAR_PAVEMENT):
        pen.box(0, y, WIDTH, 2.5, (214, 210, 202))
    for x in (*range(4, 250, 38), *range(350, WIDTH, 38)):
        pen.box(x, 202, 20, 2, (226, 224, 214))
    for y in range(ROAD + 5, NEAR_PAVEMENT - 5, 11):
        pen.box(278, y, 48, 5.5, (226, 224, 214))
    pen.oval((96, 228), 9, 3.5, (88, 88, 92))


def draw_tree(pen: Pen, rng: np.random.Generator) -> None:
    pen.line((0, 0), (0, -44), 4.5, (104, 76, 54))
    for leaves, gain in ((40, 0.75), (60, 1), (30, 1.25)):
        for _ in range(leaves):
            angle, reach = rng.uniform(0, math.tau), 20 * math.sqrt(rng.uniform())
            centre = (reach * math.cos(angle), -50 - 6 * gain + reach * math.sin(angle))
            pen.disc(centre, 5 / gain**2, shade((78, 136, 66), gain * rng.normal(1, 0.07)))


def draw_lamp(pen: Pen) -> None:
    pen.line((0, 0), (0, -54), 1.6, IRON)
    pen.polygon([(-2, -54), (-4, -62), (4, -62), (2, -54)], (250, 232, 170))
    pen.polygon([(-5, -62), (0, -66), (5, -62)], IRON)


def street(rng: np.random.Generator) -> np.ndarray:
    picture = blank()
    draw_sky(Pen(picture))
    left = -6
    for width, height, wall, trim in (
        (82, 96, (226, 178, 128), (50, 110, 96)),
        (78, 72, (176, 202, 196), (186, 70, 60)),
        (86, 104, (200, 124, 104), (52, 76, 120)),
        (80, 96, (232, 216, 170), (60, 122, 76)),
        (78, 72, (164, 182, 212), (206, 130, 44)),
        (86, 100, (220, 168, 164), (96, 62, 104)),
    ):
        draw_house(Pen(picture, (left, FAR_PAVEMENT)), rng, width, height, wall, trim)
        left += width
    draw_ground(Pen(picture), rng)
    for x in (76, 398):
        draw_tree(Pen(picture, (x, FAR_PAVEMENT + 5)), rng)
    for x in (154, 320):
        draw_lamp(Pen(picture, (x, FAR_PAVEMENT + 5)))
    grain: np.ndarray = cv2.GaussianBlur(
        rng.standard_normal((HEIGHT, WIDTH), np.float32), (0, 0), 0.8
    )
    grain[:FAR_PAVEMENT] *= 0.3
    return shrink(picture)[..., :3] * (1 + 0.07 * grain[..., None])


def draw_wheel(pen: Pen, x: float, travelled: float) -> None:
    pen.disc((x, -7), 7, (26, 26, 30))
    pen.disc((x, -7), 3.8, (206, 208, 212))
    dx, dy = 3 * math.cos(travelled / 7), 3 * math.sin(travelled / 7)
    pen.line((x - dx, -7 - dy), (x + dx, -7 + dy), 1, IRON)


def draw_car(pen: Pen, travelled: float, paint: Colour) -> None:
    """Like every mover, it faces right and stands on the origin."""
    top = [(-39, -19), (-31, -21), (-22, -33), (9, -33), (21, -22), (37, -19), (40, -13)]
    pen.polygon([*top, (40, -6), (-40, -6)], paint)
    pen.box(-40, -9, 80, 3, shade(paint, 0.65))
    pen.polygon([(-26, -22), (-20, -30), (-8, -30), (-8, -22)], (190, 224, 240))
    pen.polygon([(-5, -22), (-5, -30), (8, -30), (16, -22)], (190, 224, 240))
    pen.line((-6.5, -21), (-6.5, -10), 0.5, shade(paint, 0.65))
    pen.box(34, -17, 4, 3, (255, 240, 170))
    pen.box(-39, -18, 3, 4, (255, 140, 60))
    for x in (-23, 24):
        draw_wheel(pen, x, travelled)


def draw_van(pen: Pen, travelled: float, paint: Colour) -> None:
    pen.polygon([(-46, -6), (-46, -43), (25, -43), (37, -26), (46, -22), (46, -6)], paint)
    pen.box(-46, -19, 92, 3, WHITE)
    pen.box(-46, -9, 92, 3, shade(paint, 0.65))
    pen.polygon([(12, -26), (12, -39), (23, -39), (32, -26)], (190, 224, 240))
    pen.disc((-17, -31), 7, WHITE)
    pen.disc((-17, -31), 4, (214, 84, 44))
    for x in (-28, 29):
        draw_wheel(pen, x, travelled)


def draw_walker(pen: Pen, travelled: float, coat: Colour, skin: Colour) -> None:
    swing = math.sin(travelled / 4.5)
    pen.line((0, -27), (5 * swing, -17), 2.6, shade(coat, 0.7))
    for side, trousers in ((-1, (24, 30, 56)), (1, (36, 46, 82))):
        knee, foot = (1 + 3.5 * side * swing, -9), (6 * side * swing, -1.5)
        pen.line((0, -16), knee, 3.8, trousers)
        pen.line(knee, foot, 3.4, trousers)
    pen.line((0, -26), (0, -18), 8, coat)
    pen.line((0, -27), (-5 * swing, -17), 2.6, shade(coat, 0.85))
    pen.disc((0, -34.5), 4.2, (58, 38, 28))
    pen.disc((1, -33.3), 3.4, skin)


def movers(time: float) -> list[tuple[Point, int, float, Callable[[Pen, float], None]]]:
    """Each one's place, facing, shadow length and drawing, from back to front."""

    def eased(start: float, end: float) -> float:
        return min(1, max(0, (time - start) / (end - start)))

    # It brakes until 2.2 s and pulls away at 4.6 s.
    red = 232 - 220 * (1 - eased(0, 2.2)) ** 2 + 310 * eased(4.6, 7.2) ** 2
    # The walker comes down the far pavement, crosses, and turns right.
    route = [(0, 318, 158), (0.8, 300, 166), (4.4, 304, 256), (9, 440, 262)]
    times, xs, ys = zip(*route, strict=True)
    crossing = (float(np.interp(time, times, xs)), float(np.interp(time, times, ys)))
    everyone = [
        ((red, 236), 1, 42, partial(draw_car, paint=(206, 44, 48))),
        ((110 * time - 660, 236), 1, 42, partial(draw_car, paint=(30, 156, 140))),
        ((745 - 115 * time, 196), -1, 48, partial(draw_van, paint=(246, 190, 40))),
        ((1160 - 125 * time, 196), -1, 42, partial(draw_car, paint=(36, 88, 200))),
        (
            crossing,
            1 if time > 0.8 else -1,
            8,
            partial(draw_walker, coat=(244, 112, 32), skin=SKIN),
        ),
        ((30 + 30 * time, 152), 1, 8, partial(draw_walker, coat=(196, 36, 112), skin=DARK_SKIN)),
        ((466 - 26 * time, 157), -1, 8, partial(draw_walker, coat=(20, 120, 60), skin=SKIN)),
        ((200 - 28 * time, 265), -1, 8, partial(draw_walker, coat=(110, 50, 180), skin=SKIN)),
    ]
    return sorted(everyone, key=lambda mover: mover[0][1])


def light(time: float) -> np.ndarray:
    """The gain of each column and colour: the sun warms and dims, unevenly along the street."""
    across = np.linspace(-1, 1, WIDTH, dtype=np.float32)[:, None]
    warmth = 0.025 * (time / 4.5 - 1) * np.array([1, 0, -1], np.float32)
    return 0.94 + 0.07 * math.sin(0.6 * time + 0.5) + 0.03 * math.sin(0.9 * time) * across + warmth


def render() -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each RGB frame with its mask of 0 and 255."""
    rng = np.random.default_rng(SEED)
    scene = street(rng)
    for index in range(FRAMES):
        time = index / RATE
        things, shadows = blank(), blank()
        for (x, y), facing, length, draw in movers(time):
            draw(Pen(things, (x, y), facing), facing * x + y)
            Pen(shadows, (x, y)).oval((2, -1), length, 2 + length / 20, IRON)
        front = shrink(things)
        cover = front[..., 3:] / 255
        shadow = cv2.GaussianBlur(shrink(shadows)[..., 3] / 255, (0, 0), 1.2)[..., None]
        picture = (scene * (1 - 0.25 * shadow) * (1 - cover) + front[..., :3]) * light(time)
        picture += 2.5 * rng.standard_normal(picture.shape, np.float32)
        mask = np.where(cover[..., 0] >= 0.5, np.uint8(255), np.uint8(0))
        yield picture.round().clip(0, 255).astype(np.uint8), mask


def write(folder: Path) -> None:
    with (
        av.open(folder / "clip.mp4", "w", container_options={"movflags": "+faststart"}) as clip,
        av.open(folder / "truth.mkv", "w", container_options={"fflags": "+bitexact"}) as truth,
    ):
        size: dict[str, Any] = {"width": WIDTH, "height": HEIGHT, "share_cores": 1}
        video = clip.add_stream("libx264", RATE, {"crf": "19", "preset": "slow"}, **size)
        video.pix_fmt = "yuv420p"
        video.codec_context.colorspace, video.codec_context.color_range = 6, 1  # BT.601, limited
        masks = truth.add_stream("ffv1", RATE, {"g": str(FRAMES)}, pix_fmt="gray", **size)
        for picture, mask in render():
            clip.mux(video.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
            truth.mux(masks.encode(av.VideoFrame.from_ndarray(mask, "gray")))
        clip.mux(video.encode(None))
        truth.mux(masks.encode(None))


if __name__ == "__main__":
    write(Path(sys.argv[1]).absolute() if len(sys.argv) > 1 else Path(__file__).resolve().parent)

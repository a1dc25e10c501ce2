"""Kinds of footage beyond the street and the office. Each generator gives frames and true masks."""

import cv2
import numpy as np


def mottle(shape, grain=2.0, seed=0):
    """Blotches about `grain` pixels wide, with a mean of 0 and a deviation of 1."""
    white = np.random.default_rng(seed).standard_normal(shape, np.float32)
    blotches = cv2.GaussianBlur(white, (0, 0), grain)
    return (blotches - blotches.mean()) / blotches.std()


def recorded(light, noise, dtype=np.uint8, seed=0):
    """What a sensor with Gaussian noise makes of frames of exact values."""
    rng, frames = np.random.default_rng(seed), np.empty(np.shape(light), dtype)
    for exact, frame in zip(light, frames, strict=True):
        noisy = exact + noise * rng.standard_normal(frame.shape, np.float32)
        frame[:] = noisy.round().clip(0, np.iinfo(dtype).max)
    return frames


def ellipses(shape, centres, axes):
    """A mask for each centre. Centres and half axes are (x, y)."""
    y, x = np.ogrid[: shape[0], : shape[1]]
    return np.array([np.hypot((x - a) / axes[0], (y - b) / axes[1]) <= 1 for a, b in centres])


def crossing(count, shape, axes):
    """The masks of an ellipse that goes from right to left along an arch."""
    along = np.linspace(0, 1, count)
    centres = zip(
        shape[1] * (0.88 - 0.76 * along), shape[0] * (0.7 - 0.4 * np.sin(3 * along)), strict=True
    )
    return ellipses(shape, centres, axes)


def painted(ground, truth, colour):
    """Frames of `ground`, grey or RGB, with `colour` wherever `truth` is set."""
    where = truth[..., None] if np.ndim(ground) == 3 else truth
    return np.where(where, np.float32(colour), np.float32(ground))


def glowing_body(floor=2000, relief=150, glow=900, noise=30, axes=(9, 5), count=48):
    """It adds its light to the tissue's, which so shows through it. 16 bits."""
    truth = crossing(count, (96, 144), axes)
    tissue = floor + relief * mottle((96, 144), 1.5)
    return recorded(tissue + glow * truth, noise, np.uint16), truth


def thermal(floor=29000, relief=35, warmer=-120, noise=6, dead=np.s_[:, 50:52], stuck_at=0):
    """A sliver of the 16-bit range, and pixels that give one value for ever."""
    truth = crossing(50, (128, 160), (5, 8))
    ground = floor + relief * mottle((128, 160), 4)
    frames = recorded(painted(ground, truth, floor + warmer), noise, np.uint16)
    frames[dead], truth[dead] = stuck_at, False
    return frames, truth


def fog(haze=(150, 155, 160), contrast=8, noise=0.8, relief=1.0, axes=(6, 9)):
    """A few values of contrast. `haze` is a grey value or a colour."""
    truth, relief = crossing(50, (108, 144), axes), relief * mottle((108, 144), 4)
    ground = np.add.outer(relief, haze)
    return recorded(painted(ground, truth, np.add(haze, contrast)), noise), truth


def fade(ground, colour, black=10, ramp=30, count=90, noise=1.5, out=False):
    """Frames, truth and the share of full light: none at first, or with `out` at last."""
    truth = crossing(count, ground.shape[:2], (11, 16))
    light = np.clip((np.arange(count) - black) / ramp, 0, 1)[:: -1 if out else 1]
    lit = recorded(painted(ground, truth, colour), noise)
    return (lit.T * light).T.round().astype(np.uint8), truth, light


def backlit(lamp=200, body=15, noise=1.2, shape=(96, 128), count=70, gone=30):
    """A silhouette covers a plain screen, and has slid down out of the picture by frame `gone`."""
    y, x = np.indices(shape)
    edges = (1.25 * shape[0] * (index / gone) - 0.2 * shape[0] for index in range(count))
    truth = np.array([y > edge + 6 * np.sin(x / 15) + 6 for edge in edges])
    screen = lamp * (1 - 0.04 * np.hypot(x / shape[1] - 0.5, y / shape[0] - 0.5))
    return recorded(painted(screen, truth, body), noise), truth


def drifting(floor=190, colour=70, number=120, radius=4, step=(-1, 1.5), relief=0, count=24):
    """Particles in one current, before a camera that holds still."""
    shape, rng = (180, 240), np.random.default_rng(3)
    truth, starts = np.zeros((count, *shape), np.uint8), rng.random((number, 2)) * shape[::-1]
    for index, mask in enumerate(truth):
        for place in ((starts + np.multiply(step, index)) % shape[::-1]).astype(int):
            cv2.circle(mask, place.tolist(), radius, 1, cv2.FILLED)
    ground = floor + relief * mottle(shape) + np.linspace(-6, 6, shape[0])[:, None]
    return recorded(painted(ground, truth > 0, colour), 2.5), truth > 0


def specks(
    shape=(1080, 1920), floor=50, colour=170, sides=(3, 3, 4), noise=2.5, relief=0, count=12
):
    """Square animals of a few pixels, each on its own course."""
    truth = np.zeros((count, *shape), bool)
    for number, side in enumerate(sides, 1):
        for index, mask in enumerate(truth):
            top = number * shape[0] // (len(sides) + 1) + (-1) ** number * 3 * index
            left = shape[1] // 2 + 61 * number - (4 + number) * index
            mask[top : top + side, left : left + side] = True
    return recorded(painted(floor + relief * mottle(shape), truth, colour), noise), truth


def insects(shape=(600, 900), floor=60, colour=200, leg=2, gap=6, noise=2.5, relief=0, count=16):
    """Three walk abreast down the picture, with `gap` pixels between the tips of their legs."""
    truth, reach = np.zeros((count, *shape), np.uint8), 26
    for index, mask in enumerate(truth):
        for place in range(3):
            x = shape[1] // 3 + place * (2 * reach + leg + 1 + gap)
            y = 40 + index * (shape[0] - 80) // count
            cv2.ellipse(mask, (x, y), (7, 18), 0, 0, 360, 1, cv2.FILLED)
            for slant in (-20, -6, 6, 20):
                cv2.line(mask, (x - reach, y - slant), (x + reach, y + slant), 1, leg)
    ground = floor + relief * mottle(shape)
    return recorded(painted(ground, truth > 0, colour), noise), truth > 0


def resting(floor=60, colour=210, count=150, moving=5, step=9, relief=0, axes=(9, 15), early=False):
    """An animal that leaves its place only in the last frames, or with `early` comes to it."""
    shape = (144, 192)
    centres = [(120, 40 + step * max(0, index - (count - 1 - moving))) for index in range(count)]
    truth = ellipses(shape, centres[:: -1 if early else 1], axes)
    return recorded(painted(floor + relief * mottle(shape), truth, colour), 2), truth


def flashing_cells(flash=700, bleaching=0.3, decay=5, noise=20, resting=300, count=120):
    """Frames, each frame's flashes, and its background: dim cells in tissue that bleaches."""
    shape, rng = (96, 128), np.random.default_rng(5)
    centres = [
        rng.integers(-5, 6, 2) + np.array([x, y]) for x in range(19, 128, 30) for y in (18, 48, 78)
    ]
    cells = ellipses(shape, centres, (5, 4)).astype(np.float32)
    since = np.arange(count)[:, None, None] - rng.integers(0, count, (len(cells), 2))
    traces = flash * (np.exp(-np.abs(since) / decay) * (since >= 0)).sum(axis=2)
    left = (1 - bleaching) ** np.linspace(0, 1, count)[:, None, None]
    background = 100 + left * (900 + 80 * mottle(shape, 3) + resting * cells.sum(axis=0))
    flashes = left * np.tensordot(traces, cells, 1)
    return recorded(background + flashes, noise, np.uint16), flashes, background


def four_lamps(count=96, gain=0.45, relief=14, interval=8, seed=0):
    """Frames, truth and backgrounds: hard-edged pools of light that switch independently."""
    shape, rng = (90, 120), np.random.default_rng(seed)
    pools = ellipses(shape, [(25, 22), (88, 20), (34, 66), (94, 64)], (21, 16))
    is_on = rng.random((count // interval + 1, len(pools))) < 0.5
    is_on = is_on[
        (np.arange(count)[:, None] + rng.integers(0, interval, 4)) // interval, np.arange(4)
    ]
    light = 1 + gain * np.tensordot(is_on, pools.astype(np.float32), 1)
    backgrounds = light * (110 + relief * mottle(shape, 1.5, seed))
    truth = crossing(count, shape, (5, 9))
    return recorded(np.where(truth, 25, backgrounds), 1.5), truth, backgrounds


def screen(levels=(30, 220, 90, 170), interval=10, count=80, place=np.s_[10:34, 70:110]):
    """Frames, truth and backgrounds: someone passes a screen that goes round a few slides."""
    shape = (96, 128)
    backgrounds = np.repeat([120 + 14 * mottle(shape)], count, axis=0)
    for index, background in enumerate(backgrounds):
        slide = index // interval % len(levels)
        background[place] = levels[slide] + 8 * mottle(shape, 3, 1 + slide)[place]
    truth = ellipses(shape, [(x, 66) for x in np.linspace(10, 118, count)], (6, 14))
    return recorded(np.where(truth, 35, backgrounds), 1.5), truth, backgrounds


def lingering(stops=((20, 70),), count=100, relief=14):
    """Frames, truth and the empty scene: a striped figure halts for each span of `stops`."""
    shape, walks = (96, 128), np.ones(count)
    for first, end in stops:
        walks[first:end] = 0
    lefts = (108 * walks.cumsum() / walks.sum()).astype(int)
    figure = ellipses((44, 20), [(10, 22)], (8, 21))[0]
    clothes = np.repeat(np.resize([40, 40, 40, 75, 75], 44)[:, None], 20, axis=1)
    empty = 150 + relief * mottle(shape)
    frames, truth = np.repeat([empty], count, axis=0), np.zeros((count, *shape), bool)
    for frame, mask, left in zip(frames, truth, lefts, strict=True):
        mask[30:74, left : left + 20] = figure
        frame[mask] = clothes[figure]
    return recorded(frames, 1.5), truth, empty


def veiled(gain, lift, relief=15, axes=(10, 14)):
    """A lone thing that shows the ground through it, times `gain` and plus `lift`."""
    truth, ground = crossing(40, (96, 144), axes), 130 + relief * mottle((96, 144), 1.5)
    return recorded(np.where(truth, gain * ground + lift, ground), 1.5), truth


def sunlit(colour=35, shade=0.6, relief=15, colourful=False):
    """Frames, truth and shadows: a figure whose hard shadow lies on the ground at its feet."""
    shape, xs = (96, 144), np.linspace(12, 100, 40)
    truth = ellipses(shape, [(x, 40) for x in xs], (8, 22))
    shadows = ellipses(shape, [(x + 18, 62) for x in xs], (22, 8)) & ~truth
    ground = 150 + relief * mottle(shape, 1.5)
    frames = np.where(shadows, shade * ground, ground)
    if colourful:
        frames = frames[..., None] * (1, 0.95, 0.85)
    frames[truth] = colour
    return recorded(frames, 1.5), truth, shadows


def shaken(frames, truth, reach=3):
    """The same footage from a camera that jumps by up to `reach` pixels, less a margin."""
    jumps = np.random.default_rng(0).integers(0, 2 * reach + 1, (len(frames), 2))
    height, width = np.subtract(truth.shape[1:], 2 * reach)
    return tuple(
        np.array([each[y:, x:][:height, :width] for each, (y, x) in zip(stack, jumps, strict=True)])
        for stack in (frames, truth)
    )

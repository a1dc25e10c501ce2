"""The judge in plain NumPy and OpenCV, on maps of the rows and columns near a change."""

from types import SimpleNamespace

import cv2
import numpy as np

from bgsub.masks import weights
from bgsub.masks.canvas import split, square
from bgsub.masks.judge import CAST, DOUBTFUL, DROPPED, LIGHT, OBJECT, QUIET
from bgsub.masks.kernels import STEPS

BRIDGE = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (11, 11))


def morph(operation, map, shape):
    return cv2.morphologyEx(map.astype(np.uint8), operation, shape) > 0


def saturate(values, half):
    return values / (values + half)


def dot(a, b):
    return (a * b).sum(axis=0)


class Parts:
    """The connected parts of maps that do not overlap. Sums come back at each pixel of a part."""

    def __init__(self, *maps, connectivity=8):
        self.of = np.zeros(maps[0].shape, int)
        for map in maps:
            labels = cv2.connectedComponents(map.astype(np.uint8), connectivity=connectivity)[1]
            self.of += map * (labels + self.of.max())
        self.area = self.sum(self.of > 0)

    def sum(self, values):
        return np.bincount(self.of.ravel(), values.ravel())[self.of] * (self.of > 0)

    def mean(self, values):
        return self.sum(values) / np.maximum(self.area, 1)


def gradients(picture):
    def sobel(plane, axis):
        return cv2.Sobel(plane, -1, *axis, scale=1 / 8, borderType=cv2.BORDER_REPLICATE)

    return np.array([[sobel(plane, axis) for axis in ((1, 0), (0, 1))] for plane in picture])


def find_candidates(change, threshold):
    canvas, format = change.noise.canvas, change.noise.canvas.format
    threshold *= 0.8 if format.chroma == "gray" else 1
    changed = cv2.blur(change.distances, (3, 3)) > threshold * STEPS
    changed |= change.distances > 2.2 * threshold * STEPS
    if not changed.any():
        return None
    busy = morph(cv2.MORPH_DILATE, changed, square(17))
    crop = np.ix_(busy.any(axis=1), busy.any(axis=0))
    found = SimpleNamespace(canvas=canvas, threshold=threshold, crop=crop, changed=changed[crop])
    found.map = morph(cv2.MORPH_DILATE, morph(cv2.MORPH_CLOSE, changed[crop], square(5)), square(3))
    found.groups = Parts(found.map)
    found.distance = change.distances[crop] / STEPS

    pictures = np.zeros((2, 3, *found.map.shape))
    for samples, picture in zip((change.samples, change.background), pictures, strict=True):
        for n, plane in enumerate(split(samples, format)):
            if n and format.chroma == "420":
                plane = plane.repeat(2, 0).repeat(2, 1)
            picture[n] = (plane[crop] - float(canvas.zeros[n])) / canvas.level
    measure(found, *pictures, *(1 / change.noise.whitening[n][crop] for n in (0, 2)))
    return found


def measure(found, seen, known, noise, chroma_noise):
    found.residual = found.y, found.u, found.v = seen - known
    found.noise, found.length = noise, np.linalg.norm(seen - known, axis=0) + 1e-3
    found.peak, found.luma_peak = (cv2.dilate(x, square(5)) for x in (found.length, abs(found.y)))
    found.is_clear = (found.distance > found.threshold) & (found.length > 0.36 * found.peak)
    found.is_clear &= (found.length > 0.65 * found.peak) | (abs(found.y) > 0.25 * found.luma_peak)
    found.is_clear &= found.map

    dark = 0.03 * found.canvas.contrast
    ratio = (seen[0].clip(0) + dark) / (known[0].clip(0) + dark)
    low, high = ratio.clip(0.3, 1), ratio.clip(1, 1.5)
    found.darker = ((ratio - 0.27) / 0.15).clip(0, 1) * (ratio < 1)
    paler = (dot(seen[1:], known[1:]) / (dot(known[1:], known[1:]) + 1e-3)).clip(low, high)
    tint = np.square(seen[1:] - paler * known[1:]).sum(axis=0)
    found.tint = saturate(tint, (2 * chroma_noise + 0.14 * abs(found.y)) ** 2)

    slopes, old = gradients(seen), gradients(known)
    energy, ground, shared = dot(slopes[0], slopes[0]), dot(old[0], old[0]), dot(slopes[0], old[0])
    fitted = (shared / (ground + 1e-3)).clip(0.6 * low, 1.2 * high)
    new = np.square(slopes[0] - fitted * old[0]).sum(axis=0)
    steps = np.square(slopes - old).sum(axis=1)
    gentle = (0.5 * noise + 0.06 * found.peak) ** 2
    found.new_edge = saturate(new, gentle)
    found.border = saturate(new + (steps[1:] - (2 * chroma_noise) ** 2).clip(0).sum(axis=0), gentle)
    expected = saturate(ratio.clip(0.3, 4) ** 2 * ground, 0.7**2)
    found.texture = np.maximum(expected, saturate(energy, 1.4**2))
    found.kept = expected * shared / (np.sqrt(energy * ground) + 0.01)
    found.slope = np.sqrt(steps[0])


def pixel_cues(found):
    groups, shade = found.groups, found.darker * (1 - found.tint)
    edges = found.new_edge * saturate(found.distance**2, 9) * (1 - shade) * found.map
    rows = np.indices(found.map.shape)[0]
    below = rows - groups.mean(rows)
    lowness = (below / np.sqrt(groups.mean(below**2)).clip(1)).clip(0, 1.5)

    inner = found.is_clear & (found.length > 0.7 * found.peak)
    strength = groups.sum(found.length**4) / (groups.sum(found.length**3) + 1e-9) + 1e-3
    mean2, *means = (
        groups.sum(inner * each) / (groups.sum(inner) + 1e-3)
        for each in (found.length**2, *found.residual)
    )
    variance = (mean2 - np.square(means).sum(axis=0)).clip(0)

    smooth = found.changed & (found.border < 0.63)
    regions = Parts(smooth, connectivity=4)
    kept = regions.sum(found.kept) / (regions.sum(found.texture) + 6)
    is_shade = (regions.mean((found.y < 0) * (1 - found.tint)) > 0.7) & (regions.area > 200)
    border = morph(cv2.MORPH_DILATE, found.map & ~smooth, square(3))
    is_gentle = cv2.dilate(found.slope * found.map, square(3)) < 0.12 * regions.mean(found.length)
    penumbra = is_shade * regions.sum(border & is_gentle) / (regions.sum(border) + 1)
    return {
        "peak": saturate(found.peak, 0.3 * found.canvas.contrast),
        "underfoot": shade * lowness,
        "upright": saturate(cv2.blur(edges, (3, 41)).clip(0), 0.05),
        "tall": cv2.blur(1.0 * found.is_clear, (1, 41)),
        "one colour": 1 - saturate(variance, (strength / 4) ** 2),
        "texture kept": cv2.dilate(kept, square(3)),
        "penumbra": cv2.dilate(penumbra, square(3)) * (groups.mean(edges) > 0.05),
    }


def log_odds(cues, by_cue):
    return sum(weight * ({"bias": 1} | cues)[name] for name, weight in by_cue.items())


def find_pools(found, rules):
    groups, rim = found.groups, found.is_clear > morph(cv2.MORPH_ERODE, found.is_clear, square(3))
    return (
        (groups.area > rules.pool * found.canvas.area)
        & (groups.sum(found.kept) > rules.texture_kept * groups.sum(found.texture))
        & (groups.sum(rim * found.slope) < 0.33 * groups.sum(rim * found.peak))
        & (cv2.blur((found.kept - 0.35 * found.texture) * found.map, (7, 7)) > -0.01)
    )


def object_pixels(found, cues, pools, criteria, rules):
    groups, clear = found.groups, found.is_clear & ~pools
    if criteria.polarity != "both":
        clear &= (found.y > 0) == (criteria.polarity == "brighter")
    solid = clear
    if criteria.shadows == "remove":
        odds = log_odds(cues, weights.PIXEL)
        odds[(found.y < 0) & (found.tint < 0.5) & (cues["texture kept"] > rules.texture_kept)] = -5
        odds[cues["penumbra"] > rules.penumbra] = -5
        odds[cues["one colour"] > rules.one_colour] = 5
        solid = clear & (cv2.blur(np.tanh(odds / 2) * clear, (3, 3)) > 1e-6)
        is_wide = morph(cv2.MORPH_OPEN, clear, square(5))
        wide, whole = groups.sum(is_wide), groups.sum(clear)
        is_tail = (wide > rules.body * whole) & ~is_wide & (found.noise < 2)
        is_limb = (wide < rules.slender * whole) | is_tail
        solid |= clear & is_limb & (found.peak > 0.3 * found.canvas.contrast)
        energy = clear * found.length**2
        solid |= clear & (groups.sum(solid * energy) < 0.2 * groups.sum(energy))
    faint = (found.distance > 0.4 * found.threshold) & (found.length > 0.1 * found.peak)
    bridged = morph(cv2.MORPH_CLOSE, solid, BRIDGE) & faint & found.map & ~pools
    map = solid | (bridged & rules.bridge)
    brighter, darker = (
        morph(cv2.MORPH_DILATE, solid & side, square(5)) for side in (found.y > 0, found.y < 0)
    )
    found.two_sided = brighter & darker & found.map
    seams = found.two_sided & morph(cv2.MORPH_CLOSE, map, square(3))
    return map | (seams & rules.seams)


def blob_cues(found, blobs):
    rim = ~morph(cv2.MORPH_ERODE, blobs.of > 0, square(3))
    contrast = blobs.mean(found.length**4) ** 0.25 / max(found.canvas.contrast, 25)
    noise = np.log(blobs.mean(found.noise) + 0.5)
    thickness = (blobs.area / (blobs.sum(rim) + 1) + 0.5) / 2.2
    return {
        "distance": np.log(np.sqrt(blobs.mean(found.distance**2)).clip(0.5, 25)),
        "contrast": np.log(contrast.clip(0.02, 1)),
        "noise": noise,
        "outline": blobs.sum(rim * found.slope) / (blobs.sum(rim * found.peak) + 1e-3),
        "bulk": np.log(thickness.clip(1, 4)) * (noise - 0.7).clip(0),
    }


def travels(found, blobs, around):
    def degree(distance):
        return np.floor(255 * saturate(distance**2, 4**2) + 1e-9) / 255

    frames = [frame[found.crop] / STEPS for frame in around]
    support = np.mean([degree(cv2.dilate(frame, square(7))) for frame in frames[:4]], axis=0)
    staying = np.maximum(*(blobs.mean(frame > found.threshold) for frame in frames[4:]))
    stir, ground = degree(np.array([found.distance, *frames[4:]])).mean(axis=0), 1.0 - found.map
    stir = cv2.blur(stir * ground, (21, 21)) / (cv2.blur(ground, (21, 21)) + 0.01)
    return (blobs.mean(support) > 0.5) & (staying < 0.7) & (blobs.mean(stir) < 0.13)


def judge_blobs(found, blobs, criteria, around, rules):
    cues = blob_cues(found, blobs)
    is_clear = cues["distance"] > np.log(5.5 * criteria.strictness)
    is_object = log_odds(cues, weights.BLOB) > 5 * np.log(criteria.strictness)
    is_object &= np.exp(cues["distance"]) * np.sqrt(blobs.area) > 4.2 * found.threshold
    is_shape = is_clear & (blobs.area > rules.shape) & (cues["noise"] < np.log(2.5))
    is_object |= is_shape & (cues["outline"] > 0.37)
    if around:
        is_object |= is_shape & (cues["outline"] > 0.2) & travels(found, blobs, around)
    is_light = blobs.sum(found.kept) > rules.texture_kept * (blobs.sum(found.texture) + 3)
    is_light &= (cues["outline"] < 0.1) & (criteria.shadows == "remove")
    cases = blobs.of == 0, is_light & is_clear, is_light, is_object
    return np.select(cases, (QUIET, DROPPED, LIGHT, OBJECT), DOUBTFUL)


def fill_holes(mask, largest):
    outlines, family = cv2.findContours(mask, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    for index, outline in enumerate(outlines):
        if family[0, index, 3] >= 0 and cv2.contourArea(outline) < largest:
            cv2.drawContours(mask, [outline], 0, (1,), cv2.FILLED)
    return mask


def judge(change, criteria, around, rules):
    if (found := find_candidates(change, criteria.threshold)) is None:
        return None
    groups, cues = found.groups, pixel_cues(found)
    pools = find_pools(found, rules) & (criteria.shadows == "remove")
    inside = object_pixels(found, cues, pools, criteria, rules)
    wholes = Parts(inside)
    blobs = Parts(inside & (found.y > 0), inside & (found.y <= 0)) if rules.parts else wholes
    verdicts = judge_blobs(found, blobs, criteria, around, rules)
    verdicts[blobs.area < wholes.sum(verdicts == OBJECT)] = OBJECT

    has_caster, is_light = (
        groups.sum(where) > 0.2 * groups.area
        for where in (verdicts == OBJECT, (verdicts == LIGHT) | (verdicts == DROPPED))
    )
    cases = (
        inside,
        ~found.map | (found.distance <= found.threshold),
        has_caster,
        pools & (found.distance > 5.5 * criteria.strictness),
        pools | is_light | (cues["texture kept"] > rules.texture_kept),
    )
    verdicts = np.select(cases, (verdicts, QUIET, CAST, DROPPED, LIGHT), DOUBTFUL)
    verdicts[fill_holes((verdicts == OBJECT).view(np.uint8), rules.hole) > 0] = OBJECT
    verdicts += (verdicts == OBJECT) & found.two_sided & rules.seams
    whole = np.zeros(found.canvas.shape, np.uint8)
    whole[found.crop] = verdicts
    return whole

import cv2
import numpy as np
import pytest

from bgsub.masks import refinement
from bgsub.masks.kernels import box_threshold as kernel
from bgsub.masks.kernels.box_residuals import box_lengths
from bgsub.masks.kernels.boxes import paint_tidied
from bgsub.masks.kernels.runs import find_runs, label_runs
from bgsub.masks.labels import OBJECT, SOLID
from bgsub.masks.noise import Noise
from bgsub.masks.photometry import Photometry, square, unflatten
from bgsub.masks.rendering import as_background
from bgsub.masks.sizes import working_format
from bgsub.video import PictureFormat
from tests.masks.helpers import standalone


def scratch(*shape, dtype=np.float32):
    """Full of what would show if it were read."""
    return np.full(shape, 99, dtype)


def as_map(lengths):
    """Rows end to end with a margin of two, which each shares with the next."""
    return np.pad(np.pad(lengths, ((2, 2), (2, 0))).ravel(), (0, 2))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("of_zeros", [False, True])
def test_components_of_runs_are_opencvs(seed, of_zeros):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 40), (1, 63, 64, 65, 128, 150)[seed % 6]
    mask = np.uint8(rng.random(shape) < rng.choice([0.05, 0.5, 0.95])) * np.uint8(128)
    runs = find_runs(mask, of_zeros)
    labels, count = label_runs(runs, not of_zeros)
    found = np.zeros(shape, int)
    for (row, start, end), label in zip(runs, labels, strict=True):
        found[row, start:end] = label + 1
    wanted = np.uint8((mask == 0) == of_zeros)
    total, expected = cv2.connectedComponents(wanted, connectivity=4 if of_zeros else 8)
    assert count == total - 1
    np.testing.assert_array_equal(found > 0, wanted)
    assert len(set(zip(found[found > 0], expected[found > 0], strict=True))) == count


def plainly_tidied(found, sizes, hole, crumb, faint):
    _, gaps, stats, _ = cv2.connectedComponentsWithStats(1 - found, connectivity=4)
    filled = found | (stats[gaps, cv2.CC_STAT_AREA] < hole) & (gaps != gaps[0, 0])
    _, parts, stats, _ = cv2.connectedComponentsWithStats(filled)
    is_kept = (stats[parts, cv2.CC_STAT_AREA] >= crumb) | np.isin(parts, parts[sizes >= faint])
    return 255 * filled * is_kept


@pytest.mark.parametrize("seed", range(12))
def test_small_holes_are_filled_and_faint_crumbs_dropped(seed):
    rng = np.random.default_rng(seed)
    grain = cv2.GaussianBlur(rng.normal(size=(41, 67)), (0, 0), rng.uniform(0.3, 1.5))
    found = np.pad(np.uint8(grain > np.quantile(grain, rng.uniform(0.25, 0.7))), 1)
    sizes = rng.random(found.shape, np.float32)
    limits = float(rng.integers(3, 20)), float(rng.integers(2, 30)), 0.97
    mask, expected = np.zeros((50, 80), np.uint8), plainly_tidied(found, sizes, *limits)
    assert not np.array_equal(expected > 0, found)
    standalone(paint_tidied)(found, sizes.ravel(), limits, mask, 9, 2)
    np.testing.assert_array_equal(mask, np.pad(expected[1:-1, 1:-1], ((9, 0), (2, 11))))


@pytest.mark.parametrize(("seed", "ninths"), [(0, 37), (1, 37), (2, 18), (3, 36), (4, 170)])
def test_each_pixel_is_held_to_the_limits_of_its_working_pixel(seed, ninths):
    rng = np.random.default_rng(seed)
    roles = rng.integers(5, size=(9, 13)).astype(np.uint8)
    tops, lefts = (np.arange(3, side + 4) * ninths // 9 for side in roles.shape)
    sizes = rng.exponential(6, (np.ptp(tops), np.ptp(lefts))).astype(np.float32)
    nearby, noise = cv2.dilate(sizes, np.ones((5, 5))), rng.uniform(0.3, 5, roles.shape)

    lengths = np.append(as_map(sizes), scratch(64))
    found = scratch(len(sizes) + 6, sizes.shape[1] + 2, dtype=np.uint8)
    corner = (2, 0), (3, 0)  # cells above the box, and to its left
    largest = standalone(kernel.threshold)(
        lengths,
        (3, 2, 13, 9),
        *(np.pad(edges, before) for edges, before in zip((tops, lefts), corner, strict=True)),
        np.pad(roles, corner),
        np.pad(1 / noise, corner).astype(np.float32),
        0.7,
        1.5,
        scratch(len(lengths)),
        scratch(5, sizes.shape[1] + 64),
        found,
    )

    def enlarged(values):
        return values.repeat(np.diff(tops), 0).repeat(np.diff(lefts), 1)

    peaks = np.maximum.reduceat(sizes, tops[:-1] - tops[0], 0)
    peaks = np.maximum.reduceat(peaks, lefts[:-1] - lefts[0], 1)
    peaks = cv2.dilate(peaks * (roles > 0), np.ones((3, 3)))
    noise = 1.5 * np.hypot(noise, 0.7)
    by_role = (
        kernel._NOISES,
        kernel._PEAKS,
        kernel._BLUR,
    )  # a solid cell has none, and always passes
    noises, shares, blurs = (np.take(each, roles, mode="clip") for each in by_role)
    limits = np.maximum(noises * noise, shares * peaks)
    passes = sizes > np.maximum(enlarged(limits), enlarged(blurs) * nearby)
    passes |= enlarged((roles == kernel._INSIDE) & (peaks < 3 * limits) | (roles == kernel._SOLID))
    expected = np.pad(passes & enlarged(roles > 0), 1)
    np.testing.assert_array_equal(found[: len(expected)], expected)
    assert largest == sizes.max()


def ragged_labels(seed, shape):
    rng = np.random.default_rng(seed)
    grain = cv2.GaussianBlur(rng.normal(size=shape), (0, 0), 2)
    is_object = grain >= np.quantile(grain, 0.8)
    return np.uint8(
        np.where(
            is_object,
            *rng.integers((OBJECT, 0), (SOLID + 1, OBJECT), (*shape, 2)).transpose(2, 0, 1),
        )
    )


@pytest.mark.parametrize("shape", [(45, 70), (1, 40), (40, 1)])
def test_roles_are_those_of_dilating_and_eroding(shape):
    labels = ragged_labels(0, shape)
    objects = np.uint8(labels >= OBJECT)
    beside, inside = cv2.dilate(objects, square(3)), cv2.erode(objects, square(3))
    roles = refinement.roles_of(labels)
    for role, where in enumerate([beside, objects, inside, inside * (labels == SOLID)], 1):
        np.testing.assert_array_equal(roles >= role, where)


@pytest.mark.parametrize("seed", range(4))
def test_there_is_a_box_for_each_cluster_of_objects(seed):
    labels, format = ragged_labels(seed, (45, 70)), PictureFormat(140, 90, "gray")
    noise = Noise(
        Photometry(PictureFormat(70, 45, "gray"), 0, 1.0, 100), np.ones((6, 45, 70), "f4")
    )
    black = as_background(np.zeros(2), np.ones((1, format.samples), np.float32), format)
    white = np.full((90, 140), 255, np.uint8)
    _, boxes = refinement.full_size_mask(labels, noise, 1.0, (white,), format, black)
    near = cv2.dilate(np.uint8(labels >= OBJECT), square(3))
    expected = 2 * cv2.connectedComponentsWithStats(near)[2][1:, :4]
    assert sorted(boxes) == sorted(map(tuple, expected.tolist())) and len(boxes) > 3


@pytest.mark.parametrize("chroma", ["gray", "420", "444"])
def test_an_outline_is_found_to_the_pixel(chroma):
    format = PictureFormat(1001, 701, chroma)
    photometry = Photometry(working_format(format), 16, 1.0, 100)
    truth = cv2.circle(np.zeros((701, 1001), np.uint8), (970, 301), 45, 255, cv2.FILLED)
    planes = [np.full(shape, 128, np.uint8) for shape in format.plane_shapes]
    planes[0][truth > 0] = 60
    labels = cv2.resize(truth, photometry.shape[::-1], interpolation=cv2.INTER_AREA) // 128 * OBJECT

    grey = as_background(128 * np.eye(4)[0], np.ones((1, format.samples), np.float32), format)
    noise = Noise(photometry, np.ones((6, *photometry.shape), np.float32))
    mask, boxes = refinement.full_size_mask(labels, noise, 1.0, planes, format, grey)
    ((left, top, wide, tall),) = boxes
    np.testing.assert_array_equal(mask, truth)
    assert mask[top : top + tall, left : left + wide].sum() == mask.sum()


@pytest.mark.parametrize(("chroma", "depth"), [("gray", 8), ("420", 8), ("444", 8), ("420", 10)])
@pytest.mark.parametrize("box", [np.s_[0:23, 0:71], np.s_[3:20, 5:64], np.s_[4:5, 9:10]])
def test_lengths_are_those_of_the_difference_with_chroma_enlarged(chroma, depth, box):
    format, rng, peak = PictureFormat(71, 23, chroma, depth), np.random.default_rng(0), 2**depth - 1
    samples = rng.integers(peak, size=format.samples).astype(format.dtype)
    basis = rng.uniform(0, peak, (2, format.samples)).astype(np.float32)
    coefficients = np.array([1.2, -0.3, 4, -7, 2])

    planes, known = unflatten(samples, format), unflatten(coefficients[:2] @ basis, format)
    luma, *colours = (
        plane - (ground + offset).clip(0, peak)
        for plane, ground, offset in zip(planes, known, coefficients[2:], strict=False)
    )
    colour = np.hypot(*colours) if colours else 0 * luma
    if chroma == "420":
        halved = np.s_[tuple(slice(part.start // 2, (part.stop + 1) // 2) for part in box)]
        doubled = cv2.resize(colour[halved], None, fx=2, fy=2)
        colour = np.pad(doubled, [(2 * part.start, 0) for part in halved])

    padded = np.pad(planes[0], ((0, 0), (0, 9)))[:, :-9]  # as a decoder's are
    stored = [padded, *map(np.asfortranarray, planes[1:2]), *planes[2:]]
    expected, (rows, columns) = np.hypot(luma[box], colour[box]), box
    lengths = scratch(len(as_map(expected)) + 64)
    place = columns.start, rows.start, *expected.shape[::-1]
    pictures = refinement.as_picture(stored, format), as_background(coefficients, basis, format)
    standalone(box_lengths)(*pictures, place, scratch(4, 71 + 64), lengths)
    np.testing.assert_allclose(lengths[:-64], as_map(expected), atol=0.01)

import cv2
import numpy as np
import pytest

from bgsub.masks import refinement
from bgsub.masks.blanks import Blanks
from bgsub.masks.differences import Background, Differences
from bgsub.masks.kernels import outlines as kernel
from bgsub.masks.kernels.differences import box_lengths
from bgsub.masks.kernels.enlarging import assign_roles
from bgsub.masks.kernels.specks import paint_tidied
from bgsub.masks.labels import OBJECT, SOLID
from bgsub.masks.noise import Noise
from bgsub.masks.photometry import Photometry, square, unflatten
from bgsub.masks.sizes import working_format
from bgsub.video import PictureFormat
from tests.masks.stages import standalone


def scratch(*shape, dtype=np.float32):
    """Full of what would show if it were read."""
    return np.full(shape, 99, dtype)


def as_map(lengths):
    """Rows end to end with a margin of two, which each shares with the next."""
    return np.pad(np.pad(lengths, ((2, 2), (2, 0))).ravel(), (0, 2))


def tidied_by_outlines(found, sizes, hole, crumb, faint):
    outlines, family = cv2.findContours(found, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_NONE)
    _, parts = cv2.connectedComponents(found)
    mask = np.zeros_like(found)
    for outline, (*_, parent) in zip(outlines, family[0], strict=True):
        outer = outline if parent < 0 else outlines[parent]
        part = parts == parts[outer[0, 0, 1], outer[0, 0, 0]]
        if cv2.contourArea(outer) >= crumb or sizes[part].max() >= faint:
            mask[part] = 255
            if parent >= 0 and cv2.contourArea(outline) < hole:
                cv2.drawContours(mask, [outline], 0, (255,), cv2.FILLED)
    return mask


@pytest.mark.parametrize("seed", range(12))
def test_holes_and_crumbs_are_those_of_opencvs_outlines(seed):
    rng = np.random.default_rng(seed)
    grain = cv2.GaussianBlur(rng.normal(size=(41, 67)), (0, 0), rng.uniform(0.3, 1.5))
    found = grain > np.quantile(grain, rng.uniform(0.25, 0.7))
    sizes = rng.random(found.shape, np.float32)
    limits = float(rng.integers(3, 20)), float(rng.integers(2, 30)), 0.97

    mask = np.zeros((50, 80), np.uint8)
    pixels = np.pad(found, 1).ravel()
    starts = np.int32([0, *np.flatnonzero(np.diff(pixels)) + 1, len(pixels)])
    runs = starts, found.shape[1] + 2, np.pad(sizes, 1).ravel()
    standalone(paint_tidied)(*runs, limits, mask, 9, 2, 255)

    expected = tidied_by_outlines(found.view(np.uint8), sizes, *limits)
    assert not np.array_equal(expected > 0, found)
    np.testing.assert_array_equal(mask, np.pad(expected, ((9, 0), (2, 11))))


@pytest.mark.parametrize(("seed", "ninths"), [(0, 37), (1, 37), (2, 18), (3, 36), (4, 170)])
def test_each_pixel_is_held_to_the_limits_of_its_working_pixel(seed, ninths):
    rng = np.random.default_rng(seed)
    roles = rng.integers(5, size=(9, 13)).astype(np.uint8)
    tops, lefts = (np.arange(3, side + 4) * ninths // 9 for side in roles.shape)
    sizes = rng.exponential(6, (np.ptp(tops), np.ptp(lefts))).astype(np.float32)
    nearby, noise = cv2.dilate(sizes, np.ones((5, 5))), rng.uniform(0.3, 5, roles.shape)

    lengths, starts = np.append(as_map(sizes), scratch(64)), scratch(2 * sizes.size, dtype=np.int32)
    corner = (2, 0), (3, 0)  # cells above the box, and to its left
    runs, largest = standalone(kernel.threshold)(
        lengths,
        (3, 2, 13, 9),
        *(np.pad(edges, before) for edges, before in zip((tops, lefts), corner, strict=True)),
        np.pad(roles, corner),
        np.pad(1 / noise, corner).astype(np.float32),
        0.7,
        1.5,
        scratch(len(lengths)),
        scratch(5, sizes.shape[1] + 64),
        scratch(len(lengths), dtype=np.uint8),
        starts,
    )
    found = (np.arange(runs) % 2).repeat(np.diff(starts[: runs + 1]))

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
    np.testing.assert_array_equal(np.flatnonzero(found), np.flatnonzero(expected))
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
    roles, near = np.zeros_like(labels), np.pad(np.zeros_like(labels), 1)
    standalone(assign_roles)(labels, scratch(shape[1] + 2, dtype=np.uint8), roles, near.ravel())
    objects = np.uint8(labels >= OBJECT)
    beside, inside = cv2.dilate(objects, square(3)), cv2.erode(objects, square(3))
    np.testing.assert_array_equal(roles, objects + beside + inside + inside * (labels == SOLID))
    np.testing.assert_array_equal(near, np.pad(beside, 1))


@pytest.mark.parametrize("seed", range(4))
def test_there_is_a_box_for_each_cluster_of_objects(seed):
    labels, format = ragged_labels(seed, (45, 70)), PictureFormat(140, 90, "gray")
    noise = Noise(
        Photometry(PictureFormat(70, 45, "gray"), 0, 1.0, 100), np.ones((6, 45, 70), "f4")
    )
    black = Background(np.zeros(2), np.ones((1, format.samples), np.float32), 255.0)
    mask, white = np.zeros((90, 140), np.uint8), np.full((90, 140), 255, np.uint8)
    boxes = refinement.full_size_mask(labels, noise, 1.0, Differences((white,), black), mask)
    near = cv2.dilate(np.uint8(labels >= OBJECT), square(3))
    expected = 2 * cv2.connectedComponentsWithStats(near)[2][1:, :4]
    assert sorted(boxes) == sorted(map(tuple, expected.tolist())) and len(boxes) > 3


def test_a_blank_serves_again_only_when_no_view_of_it_is_left():
    blanks = Blanks((20, 30))
    mask, boxes = blanks.take()
    mask[2:7, 3:9] = mask[15:, 25:] = 255
    boxes += [(3, 2, 6, 5), (25, 15, 5, 5)]
    view, address = mask[2:].reshape(-1)[:10], mask.ctypes.data
    del mask
    other, _ = blanks.take()
    assert other.ctypes.data != address and view.any()
    del view
    again, _ = blanks.take()
    assert again.ctypes.data == address and not again.any()


@pytest.mark.parametrize("chroma", ["gray", "420", "444"])
def test_an_outline_is_found_to_the_pixel(chroma):
    format = PictureFormat(1001, 701, chroma)
    photometry = Photometry(working_format(format), 16, 1.0, 100)
    truth = cv2.circle(np.zeros((701, 1001), np.uint8), (970, 301), 45, 255, cv2.FILLED)
    planes = [np.full(shape, 128, np.uint8) for shape in format.plane_shapes]
    planes[0][truth > 0] = 60
    labels = cv2.resize(truth, photometry.shape[::-1], interpolation=cv2.INTER_AREA) // 128 * OBJECT

    grey = Background(np.array([128.0, 0, 0, 0]), np.ones((1, format.samples), np.float32), 255.0)
    noise, mask = (
        Noise(photometry, np.ones((6, *photometry.shape), np.float32)),
        np.zeros_like(truth),
    )
    ((left, top, wide, tall),) = refinement.full_size_mask(
        labels, noise, 1.0, Differences(planes, grey), mask
    )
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
    differences = Differences(stored, Background(coefficients, basis, float(peak)))
    expected, (rows, columns) = np.hypot(luma[box], colour[box]), box
    lengths = scratch(len(as_map(expected)) + 64)
    place = columns.start, rows.start, *expected.shape[::-1]
    standalone(box_lengths)(
        differences.picture(), differences.background, place, scratch(4, 71 + 64), lengths
    )
    np.testing.assert_allclose(lengths[:-64], as_map(expected), atol=0.01)

"""The fast pieces against plain references, and the bounds on memory."""

import re
from fractions import Fraction

import numpy as np
import pytest

from bgsub.errors import InputError
from bgsub.learning.budget import Plan, plan_memory
from bgsub.learning.sampled_frames import gather
from bgsub.masks.noise import least_noise
from bgsub.masks.photometry import Photometry
from bgsub.masks.sizes import working_format
from bgsub.model.model import Model
from bgsub.options import make_options
from bgsub.settings import memory_settings
from bgsub.video import Frame, PictureFormat

HD, UHD = PictureFormat(1920, 1080), PictureFormat(3840, 2160)


@pytest.mark.parametrize("depth", [8, 16])
def test_a_frame_is_compared_with_the_background_of_its_coefficients(depth):
    format, rng = PictureFormat(71, 45, depth=depth), np.random.default_rng(0)
    basis = rng.uniform(-0.1, 0.1, (6, format.samples)).astype(np.float32)
    basis[0], basis[5] = basis[0] + 0.5, 0
    weights = 2**depth * (rng.uniform(-0.3, 0.3, (9, 6)) + np.eye(6)[0])
    samples = (weights[2] @ basis).astype(format.dtype)
    noise = least_noise(Photometry(format, 0.0, 1.0, 100.0), samples)
    model = Model(format, noise, basis, basis, weights, 0)
    residual, coefficients = model.compare(samples)
    offsets = np.repeat(coefficients[6:], [rows * columns for rows, columns in format.plane_shapes])
    expected = (coefficients[:6] @ basis + offsets).clip(0, 2**depth - 1)
    assert np.abs(residual.background - expected).max() < 0.02


@pytest.mark.parametrize("count", [1, 2, 6, 7, 16, 33, 128])
def test_every_sampled_frame_is_reduced_and_an_even_few_are_kept_whole(count):
    format, small = PictureFormat(4, 4, "gray", 16), PictureFormat(2, 2, "gray", 16)
    frames = [
        Frame(i, Fraction(i), lambda i=i: (np.full((4, 4), i, np.uint16),))
        for i in range(0, 3 * count, 3)
    ]
    sampled = gather(frames, format, Plan(small, small, 128, 6))
    assert sampled.samples.tolist() == [[frame.index] * 4 for frame in frames]
    assert list(sampled.indices) == [frame.index for frame in frames]
    assert (sampled.first, sampled.last) == (0, frames[-1].index)
    *even, last = sampled.full_size
    assert min(count - 1, 3) <= len(even) <= 6 and last == sampled.last
    assert len(set(np.diff(even))) <= 1
    assert all(luma.shape == (4, 4) and luma[0, 0] == i for i, (luma,) in sampled.full_size.items())


def test_small_objects_raise_the_working_size():
    assert [working_format(HD, area).width for area in (None, 500, 10, 3)] == [480, 480, 960, 1920]


@pytest.mark.parametrize("format", [HD, UHD])
def test_the_default_budget_holds_any_length_with_the_same_sampled_frames(format):
    plan = plan_memory("clip", format, 10**7, memory_settings(make_options()), windowed=True)
    generous = plan_memory("clip", format, 9, memory_settings(make_options(max_memory="9G")))
    assert plan.sampled_frames == generous.sampled_frames


@pytest.mark.parametrize("options", [{"plain": True}, {"max_memory": "700M"}])
def test_a_refusal_says_what_would_fit(options):
    with pytest.raises(InputError, match=r"^clip: needs about") as refusal:
        plan_memory("clip", UHD, 900, memory_settings(make_options(**options)))
    advice = dict(re.findall(r"--(scale|every|max-memory) ([\w.]+)", str(refusal.value)))
    plan_memory(
        "clip",
        UHD,
        900,
        memory_settings(make_options(**options | {"max_memory": advice["max-memory"]})),
    )
    scale = float(advice["scale"])
    smaller = PictureFormat(round(3840 * scale), round(2160 * scale))
    plan_memory("clip", smaller, 900, memory_settings(make_options(**options, scale=scale)))
    if "plain" in options:
        plan_memory(
            "clip", UHD, -(-900 // int(advice["every"])), memory_settings(make_options(**options))
        )

"""The fast pieces against plain references, and the bounds on memory."""

import re
from fractions import Fraction

import numpy as np
import pytest
from bgsub.learning.regression import regress
from bgsub.model.canvas import working_format

from bgsub.errors import InputError
from bgsub.learning.budget import Plan, plan_memory
from bgsub.learning.sampled_frames import gather
from bgsub.model.model import render
from bgsub.options import make_options
from bgsub.video import Frame, PictureFormat

HD, UHD = PictureFormat(1920, 1080), PictureFormat(3840, 2160)


@pytest.mark.parametrize("seed", range(4))
def test_regress_is_ridge_least_squares(seed):
    rng = np.random.default_rng(seed)
    frames, observed = rng.integers(0, 255, (12, 30), np.uint8), rng.random((12, 30)) < 0.6
    observed[:, 0] = False
    weights, prior = rng.standard_normal((12, seed + 1)), rng.standard_normal((seed + 1, 30))
    basis = regress(frames, observed, weights, prior, 0.05)
    ridge = np.diag(0.05 * np.square(weights).sum(axis=0))
    for pixel, seen in enumerate(observed.T):
        A, y = weights[seen], frames[seen, pixel]
        expected = np.linalg.solve(A.T @ A + ridge, A.T @ y + ridge @ prior[:, pixel])
        np.testing.assert_allclose(basis[:, pixel], expected, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("depth", [8, 10, 16])
def test_render_rounds_and_clips(depth):
    format, rng, peak = PictureFormat(71, 45, depth=depth), np.random.default_rng(0), 2**depth - 1
    basis = rng.uniform(-0.3, 0.7, (3, format.samples)).astype(np.float32)
    state = np.array([peak, peak / 2, peak / 3, 5, -7, 9])
    offsets = np.repeat(state[3:], [rows * columns for rows, columns in format.plane_shapes])
    expected = (state[:3] @ basis + offsets).clip(0, peak)
    assert np.abs(render(state, basis, format) - expected).max() < 0.52


@pytest.mark.parametrize("count", [1, 2, 15, 16, 17, 33, 500])
def test_key_frames_are_even_and_bounded(count):
    format = PictureFormat(2, 2, "gray", 16)
    frames = [
        Frame(i, Fraction(i), lambda i=i: (np.full((2, 2), i, np.uint16),)) for i in range(count)
    ]
    (keys,) = gather(frames, format, Plan(format, 16, 6))
    assert min(count, 9) <= len(keys.indices) <= 16
    assert len(set(np.diff([*keys.indices]))) <= 1
    assert list(keys.samples[:, 0]) == list(keys.indices)
    assert len(keys.full_size) <= 6
    assert set(keys.full_size) <= set(keys.indices)
    assert (keys.first, keys.last) == (0, count - 1)


def test_small_objects_raise_the_working_size():
    assert [working_format(HD, area).width for area in (None, 500, 30, 10)] == [480, 480, 960, 1920]


@pytest.mark.parametrize("format", [HD, UHD])
def test_the_default_budget_holds_any_length_with_the_same_key_frames(format):
    plan = plan_memory("clip", format, 10**7, make_options(), windowed=True)
    assert (
        plan.key_frames == plan_memory("clip", format, 9, make_options(max_memory="9G")).key_frames
    )


@pytest.mark.parametrize("options", [{"plain": True}, {"max_memory": "700M"}])
def test_a_refusal_says_what_would_fit(options):
    with pytest.raises(InputError, match=r"^clip: needs about") as refusal:
        plan_memory("clip", UHD, 900, make_options(**options))
    advice = dict(re.findall(r"--(scale|every|max-memory) ([\w.]+)", str(refusal.value)))
    plan_memory("clip", UHD, 900, make_options(**options | {"max_memory": advice["max-memory"]}))
    scale = float(advice["scale"])
    smaller = PictureFormat(round(3840 * scale), round(2160 * scale))
    plan_memory("clip", smaller, 900, make_options(**options, scale=scale))
    if "plain" in options:
        plan_memory("clip", UHD, -(-900 // int(advice["every"])), make_options(**options))

"""No-data values are left out, and large measurements are not."""

import numpy as np
import pytest

from benchmarks.planted import plant
from bgsub.algorithms import SOLVERS
from bgsub.algorithms.decompose import decompose

PLACES = {"one": np.s_[3, 4], "a third of a row": np.s_[7, :30], "a grid": np.s_[::9, ::7]}
VALUES = [("f4", -9999), ("f4", 1e20), ("f4", 3.4e38), ("f8", -3.4e38), ("f8", 1.7e308)]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(("dtype", "value"), VALUES)
def test_the_result_is_right(solver, place, dtype, value):
    planted = plant(130, 90)
    Y = planted.Y.astype(dtype)
    Y[PLACES[place]] = value
    result = planted._replace(Y=Y).solve(solver, start="grow" if place == "one" else None)
    assert result.converged
    assert result.no_data == Y[PLACES[place]].size
    assert planted.error(result.factors) < 1e-4


def levels(dtype="f8"):
    return np.outer(np.arange(70) % 9 + 1, np.arange(30) % 7 + 1).astype(dtype)


@pytest.mark.parametrize(
    ("dtype", "values"),
    [("i2", [-32768]), ("f4", [-9999, 1e20, 3.4e38]), ("f8", np.geomspace(1e20, 1e30, 20))],
)
def test_several_kinds_with_nothing_trimmed(dtype, values):
    Y = levels(dtype)
    Y[range(len(values)), range(len(values))] = values
    result = decompose(Y, 1, gamma=0)
    assert result.no_data == len(values)
    assert np.allclose(result.low_rank(), levels(), atol=1e-2)


@pytest.mark.parametrize("gain", [1e3, 1e8])
def test_bright_rows_are_measurements(gain):
    Y = levels()
    Y[:3] *= gain
    result = decompose(Y, 1, gamma=0)
    assert result.no_data == 0
    assert np.allclose(result.low_rank(), Y, rtol=1e-5)


@pytest.mark.parametrize(("dust", "level"), [(0, 65535), (1e-17, 1), (0.1, 255)])
def test_a_bright_block_in_the_dark_is_a_measurement(dust, level):
    Y = levels() * dust
    Y[:20, :10] = level
    assert decompose(Y, 2, max_iter=0).no_data == 0

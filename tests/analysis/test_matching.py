import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from bgsub.analysis.matching import cheapest_matching


@pytest.mark.parametrize("most", [3, 1000], ids=["ties", "no ties"])
def test_no_matching_is_cheaper(most):
    rng = np.random.default_rng(0)
    for _ in range(200):
        costs = rng.integers(-1, most, rng.integers(1, 14, 2)) / 7
        rows, columns = zip(*cheapest_matching(costs), strict=True)
        assert list(rows) == sorted(set(rows))
        assert len(rows) == len(set(columns)) == min(costs.shape)
        least = costs[linear_sum_assignment(costs)].sum()
        assert costs[rows, columns].sum() == pytest.approx(least)

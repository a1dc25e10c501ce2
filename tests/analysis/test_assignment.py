import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from bgsub.analysis.assignment import cheapest_pairs


@pytest.mark.parametrize("ceiling", [1, 0.2])  # the lower one makes most costs equal
def test_pairs_cost_as_little_as_scipys(ceiling):
    rng = np.random.default_rng(0)
    for _ in range(200):
        costs = rng.random(rng.integers(1, 14, 2)).clip(0, ceiling)
        rows, columns = zip(*cheapest_pairs(costs), strict=True)
        assert list(rows) == sorted(set(rows))
        assert len(set(columns)) == len(rows) == min(costs.shape)
        least = costs[linear_sum_assignment(costs)].sum()
        assert costs[rows, columns].sum() == pytest.approx(least)

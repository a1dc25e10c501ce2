"""Manifold proximal gradient with continuation: U and S move at the same time.

Huang, Ma and Lai 2021, Algorithms 1 and 3. `proximal.py` has the model and its symbols.
"""

from bgsub.algorithms.continuation import Continuation
from bgsub.algorithms.factors import Factors
from bgsub.algorithms.gradients import Sparse
from bgsub.algorithms.loop import Iterate, Iterates, Settings
from bgsub.algorithms.observations import Observations
from bgsub.algorithms.proximal import FrameSystems, descend, starting_point
from bgsub.algorithms.steps import Steps


def iterate(data: Observations, start: Factors | None, settings: Settings) -> Iterates:
    steps = Steps(data, fixed=settings.step is not None, warm=start is not None)
    stages = Continuation(data, start, settings, lag=2)
    L = start or starting_point(data, settings.rank, stages.threshold)
    S = Sparse(data, L, stages.threshold)
    while True:
        moved, D = descend(S, L, steps, settings.step)  # U ← qf(U − t·grad), with the old S
        change = yield Iterate(L, D.objective, D.distance, stages.may_stop)
        stages.advance(L, change)
        S = Sparse(data, L, stages.threshold)  # S ← soft(Y − UVᵀ, τ), with the old U
        D = S.gradient(moved, moved.U, None)
        L = FrameSystems(data, moved.U).solve(moved, D)  # V for the new U and S

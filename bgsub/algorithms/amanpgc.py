"""Alternating manifold proximal gradient with continuation: U moves after S has.

Huang, Ma and Lai 2021, Algorithms 2 and 3. `proximal.py` has the model and its symbols.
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
    stages = Continuation(data, start, settings, lag=1)
    L = start or starting_point(data, settings.rank, stages.threshold)
    systems = FrameSystems(data, L.U)
    while True:
        S = Sparse(data, L, stages.threshold)  # S ← soft(Y − UVᵀ, τ)
        D = S.gradient(L, L.U, None)
        change = yield Iterate(L, D.objective, D.distance, stages.may_stop)
        stages.advance(L, change)
        L = systems.solve(L, D)  # V for the new S
        L, _ = descend(S, L, steps, settings.step)  # U ← qf(U − t·grad)
        systems = FrameSystems(data, L.U)
        L = systems.solve(L, S.gradient(L, L.U, None))  # V for the new U

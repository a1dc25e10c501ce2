"""Does logging the held-out error change a solver's seconds? python -m benchmarks.held_out

Each row of a comparison is fitted with and without the log, in turns. With --cpu the solver has
one thread and is timed by the processor's clock, which a busy machine disturbs less.
"""

import statistics
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

from benchmarks.common import footage
from bgsub.compare.held_out import IterateLog, Pixels
from bgsub.learning.fit import fit_model
from bgsub.learning.shots.windows import WHOLE
from bgsub.options import make_options
from bgsub.runtime.computing import computing
from bgsub.runtime.progress import Progress
from bgsub.settings import fit_settings, make_learner, open_input

SOLVERS, SAMPLES = ("manifold", "factorized", "amanpgc"), (1, 0.5, 0.2)
REPEATS = 5


def main(threads: int | None) -> None:
    plain = make_options(plain=True)
    source = open_input(footage("clips/i2r-shoppingmall.mkv"), plain)
    frames = make_learner(source, plain, Progress()).sample(WHOLE)
    print("solver      p    without (range)       with (range)          ratio of medians")
    with tempfile.TemporaryDirectory() as folder, computing(threads, Progress()):
        for solver, sample in product(SOLVERS, SAMPLES):
            settings = fit_settings(make_options(plain=True, solver=solver, sample=sample))
            fit_model(frames, settings)  # loads the kernels
            without, logged = [], []
            for _ in range(REPEATS):
                log = IterateLog(Path(folder, "iterates"), Pixels(frames.working), frames.format)
                without.append(fit_model(frames, settings)[1].history[-1].seconds)
                logged.append(fit_model(frames, settings, observer=log)[1].history[-1].seconds)
            ratio = statistics.median(logged) / statistics.median(without)
            print(f"{solver:11} {sample:<4} {_spread(without)}   {_spread(logged)}   {ratio:.2f}")


def _spread(seconds: list[float]) -> str:
    return f"{statistics.median(seconds):.3f} ({min(seconds):.3f}-{max(seconds):.3f})"


if __name__ == "__main__":
    if "--cpu" in sys.argv:
        time.perf_counter = time.thread_time
    main(threads=1 if "--cpu" in sys.argv else None)

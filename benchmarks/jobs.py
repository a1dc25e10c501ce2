"""Two jobs on two cores against one job on one core: python -m benchmarks.jobs

The input is the 720p motorway clip, looped. Linux only, since processes are pinned to cores.
"""

import argparse
import os
import statistics
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.common import Cost, footage, looped, median_seconds, run_command, separate_command
from bgsub.outputs.store.run_record import Run, read_run

CORES = 16  # for the prediction


def pinned(cores: list[int], command: list[object]) -> Cost:
    return run_command(["taskset", "--cpu-list", ",".join(map(str, cores)), *command])


def machine_gain(video: Path, cores: list[int]) -> float:
    """Two bare decodes side by side against one after the other: cores share caches and memory."""

    def decode(core: int) -> float:
        return pinned([core], [sys.executable, "-m", "benchmarks.peers", "decode", video]).seconds

    alone = decode(cores[0])
    with ThreadPoolExecutor(2) as pool:
        return 2 * alone / max(pool.map(decode, cores))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clip", default="clips/motorway-720p.mp4")
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if len(cores := sorted(os.sched_getaffinity(0))[:2]) < 2:
        sys.exit("this needs two cores")
    with tempfile.TemporaryDirectory() as scratch:
        folder, clip = Path(scratch), footage(arguments.clip)
        video = looped(clip, folder / "long.mp4", seconds=60 * arguments.minutes)
        shared: list[tuple[Run, float]] = []

        def run(jobs: int, core_count: int) -> Cost:
            command = separate_command(video, folder / "result", "--jobs", jobs)
            cost = pinned(cores[:core_count], [*command])
            if jobs == 2:
                shared.append((read_run(folder / "result"), cost.seconds))
            return cost

        run_command(separate_command(clip, folder / "result", "--end", "2"))  # compiles kernels
        runs = {
            "one job on one core": partial(run, 1, 1),
            "one job on two cores": partial(run, 1, 2),
            "two jobs on two cores": partial(run, 2, 2),
        }
        seconds = median_seconds(runs, arguments.repeats)
        gain = machine_gain(video, cores)

    one = seconds["one job on one core"]
    for name, value in seconds.items():
        print(f"{name:<22} {value:7.1f} s {one / value:5.2f}×")
    print(f"two bare decodes on two cores: {gain:.2f}×")
    predict(one, seconds["two jobs on two cores"], shared)


def predict(one: float, two: float, shared: list[tuple[Run, float]]) -> None:
    """Amdahl's law, from the stages that no second job shares."""
    stages = {
        "start and exit": statistics.median(wall - run.seconds["total"] for run, wall in shared),
        **{
            name: statistics.median(run.seconds[name] for run, _ in shared)
            for name in ("open", "join", "finish")
        },
    }
    serial, windows = sum(stages.values()), len(shared[0][0].windows)
    print("serial:", ", ".join(f"{name} {value:.1f} s" for name, value in stages.items()))
    print(f"that is {serial / one:.1%} of one job's time")
    learning = 2 * statistics.median(run.seconds["learn"] for run, _ in shared)
    separating = 2 * (two - serial) - learning
    # Threads that share one window are not counted on.
    many = serial + learning / windows * -(-windows // CORES) + separating / CORES
    print(f"predicted for {CORES} cores and these {windows} window(s): {one / many:.1f}×")


if __name__ == "__main__":
    main()

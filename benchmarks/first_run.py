"""What a first run costs beyond a second one: python -m benchmarks.first_run"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.common import footage, run_command

CLIP = "scenes/HighwayI/video.mp4"


def first_and_second(command: list[object]) -> tuple[float, float]:
    """The seconds of two runs with the default outputs, from an empty kernel cache."""
    with tempfile.TemporaryDirectory() as folder:
        words = [
            *command,
            "separate",
            footage(CLIP),
            "-o",
            f"{folder}/out",
            "--overwrite",
            "--quiet",
        ]
        cache = {"NUMBA_CACHE_DIR": f"{folder}/cache"}
        return run_command(words, env=cache).seconds, run_command(words, env=cache).seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, metavar="EXECUTABLE", help="another release's bgsub")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    commands: dict[str, list[object]] = {"this checkout": [sys.executable, "-m", "bgsub"]}
    if arguments.peer:
        commands["peer"] = [arguments.peer.absolute()]
    rounds = [list(map(first_and_second, commands.values())) for _ in range(arguments.repeats)]
    extras = []
    for name, runs in zip(commands, zip(*rounds, strict=True), strict=True):
        first, second = map(statistics.median, zip(*runs, strict=True))
        extras.append(first - second)
        print(f"{name}: {first:.1f} s, then {second:.1f} s: {extras[-1]:.1f} s more")
    if arguments.peer:
        print(f"ratio {extras[0] / extras[1]:.2f}")


if __name__ == "__main__":
    main()

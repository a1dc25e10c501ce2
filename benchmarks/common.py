"""What the benchmarks share: the footage, and whole processes with their cost."""

import math
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import av

CHECKOUT = Path(__file__).resolve().parents[1]
FOOTAGE = Path(os.environ.get("BGSUB_FOOTAGE") or CHECKOUT.parent / "shared" / "data")


def footage(name: str) -> Path:
    path = FOOTAGE / name
    if not path.exists():
        sys.exit(f"{path} is missing; set BGSUB_FOOTAGE to the folder with clips/ and scenes/")
    return path


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mib: float


def run_command(
    command: Sequence[object], *, env: dict[str, str] | None = None, **popen: Any
) -> Cost:
    """Run a program to its end. The peak is that of its largest process."""
    began, words = time.perf_counter(), list(map(str, command))
    # An installed package has its bytecode, so a checkout must be allowed to keep its own.
    variables = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | (env or {})
    process = subprocess.Popen(words, cwd=CHECKOUT, env=variables, **popen)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"failed: {' '.join(words)}")
    units_per_mib = 2**20 if sys.platform == "darwin" else 2**10
    return Cost(time.perf_counter() - began, usage.ru_maxrss / units_per_mib)


def run_module(*arguments: object, env: dict[str, str] | None = None) -> Cost:
    return run_command([sys.executable, "-m", *arguments], env=env)


def separate_command(video: Path, folder: Path, *flags: object) -> list[str]:
    words = ("-m", "bgsub", "separate", video, "-o", folder, "--overwrite", "--quiet", *flags)
    return [sys.executable, *map(str, words)]


def separate(video: Path, folder: Path, *flags: object, env: dict[str, str] | None = None) -> Cost:
    return run_command(separate_command(video, folder, *flags), env=env)


def median_seconds(runs: Mapping[str, Callable[[], Cost]], repeats: int) -> dict[str, float]:
    """In turns, so that a busy moment falls on all alike."""
    rounds = [{name: run().seconds for name, run in runs.items()} for _ in range(repeats)]
    return {name: statistics.median(each[name] for each in rounds) for name in runs}


def looped(video: Path, path: Path, *, passes: int = 1, seconds: float = 0) -> Path:
    """The same packets again and again, for at least so many passes and seconds."""
    with av.open(str(video)) as source, av.open(str(path), "w") as output:
        original = source.streams.video[0]
        stream = output.add_stream_from_template(original)
        length = original.duration
        for turn in range(max(passes, math.ceil(seconds / (length * original.time_base)))):
            source.seek(0)
            for packet in source.demux(original):
                if packet.dts is not None:
                    packet.pts, packet.dts = packet.pts + turn * length, packet.dts + turn * length
                    packet.stream = stream
                    output.mux(packet)
    return path

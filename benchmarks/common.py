"""What the benchmarks share: the footage, and whole processes with their cost."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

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


def run_module(*arguments: object, env: dict[str, str] | None = None) -> Cost:
    """Run `python -m ...` to its end."""
    began = time.perf_counter()
    command = [sys.executable, "-m", *map(str, arguments)]
    process = subprocess.Popen(command, cwd=CHECKOUT, env=os.environ | (env or {}))
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"failed: {' '.join(command)}")
    units_per_mib = 2**20 if sys.platform == "darwin" else 2**10
    return Cost(time.perf_counter() - began, usage.ru_maxrss / units_per_mib)


def separate(video: Path, folder: Path, *flags: object, env: dict[str, str] | None = None) -> Cost:
    return run_module(
        "bgsub", "separate", video, "-o", folder, "--overwrite", "--quiet", *flags, env=env
    )

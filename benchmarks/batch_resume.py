"""Kill a batch of small clips halfway, resume it, and check every result.

Usage: python -m benchmarks.batch_resume [--clips 200]
"""

import argparse
import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import av
import numpy as np

from bgsub.outputs.store.run_record import read_run

FRAMES = 20
BROKEN = 5


def write_clip(path: Path, seed: int) -> None:
    """A white block that crosses a random texture."""
    scene = np.random.default_rng(seed).integers(60, 160, (8, 12, 3), np.uint8)
    with av.open(str(path), "w") as output:
        stream = output.add_stream("libx264", 25, {"preset": "ultrafast"})
        stream.width, stream.height = 96, 64
        for index in range(FRAMES):
            pixels = scene.repeat(8, axis=0).repeat(8, axis=1)
            pixels[24:40, 4 * index : 4 * index + 16] = 250
            output.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")))
        output.mux(stream.encode(None))


def make_inputs(folder: Path, count: int) -> set[str]:
    """Write the clips, and return the names of the broken ones."""
    names = [f"day{index // 50}/clip{index:03}.mp4" for index in range(count)]
    for seed, name in enumerate(names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_clip(folder / name, seed)
    whole = (folder / names[0]).read_bytes()
    ruins = (b"", b"not a video", whole[: len(whole) // 2], whole[100:], bytes(len(whole)))
    broken = names[:: count // BROKEN][:BROKEN]
    for name, ruin in zip(broken, ruins, strict=True):
        (folder / name).write_bytes(ruin)
    return set(broken)


def is_whole(folder: Path) -> bool:
    names = [name for names in read_run(folder).files.values() for name in names]
    videos = [folder / name for name in names if name.endswith((".mp4", ".mkv"))]
    present = {path.name for path in folder.iterdir()}
    return present == {*names, "run.json"} and all(frame_count(path) == FRAMES for path in videos)


def frame_count(path: Path) -> int:
    with av.open(str(path)) as container:
        return sum(1 for _ in container.decode(video=0))


def finished_results(folder: Path) -> list[Path]:
    return [path.parent for path in folder.glob("*/*_bgsub/run.json")]


def kill_and_resume(folder: Path, count: int) -> bool:
    broken = make_inputs(folder / "in", count)
    out = folder / "out"
    command = [sys.executable, "-m", "bgsub", "batch", folder / "in", "-o", out, "--quiet"]

    began = time.perf_counter()
    with subprocess.Popen(command) as batch:
        while batch.poll() is None and len(finished_results(out)) < count // 2:
            time.sleep(0.05)
        was_running = batch.poll() is None
        batch.kill()
    before = len(finished_results(out))
    print(f"Killed after {time.perf_counter() - began:.0f} s, with {before} results.", flush=True)

    began = time.perf_counter()
    status = subprocess.run(command, check=False).returncode
    print(f"Resumed in {time.perf_counter() - began:.0f} s, with exit status {status}.")

    with (out / "summary.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    failed = {row["input"] for row in rows if row["status"] == "failed" and row["error"]}
    skipped = sum(row["status"] == "skipped" for row in rows)
    whole = sum(map(is_whole, finished_results(out)))
    print(f"{whole} whole results, of which {skipped} were skipped; {len(failed)} named failures.")
    as_expected = (status, whole, failed) == (1, count - BROKEN, broken)
    return was_running and as_expected and skipped >= before


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=int, default=200, help="how many; at least 20")
    count = max(20, parser.parse_args().clips)
    with tempfile.TemporaryDirectory() as folder:
        passed = kill_and_resume(Path(folder), count)
    print("PASS" if passed else "FAIL")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())

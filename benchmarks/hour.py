"""An hour of 720p: whole, killed and resumed, and on Dask: python -m benchmarks.hour

The input is the motorway clip, looped. The cluster is a scheduler and two workers on this
machine's loopback address, and one worker is killed. All three must give the same masks.
"""

import argparse
import hashlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import av
import psutil

from benchmarks.common import footage, looped, separate, separate_command
from bgsub.video import open_source

LIMIT_MIB = 1024
LOOPBACK_ONLY = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def started(*command: object, quiet: bool = False) -> Iterator[psutil.Popen]:
    errors = subprocess.DEVNULL if quiet else None
    with psutil.Popen(list(map(str, command)), stderr=errors) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                process.kill()  # its children end with it


def wait_until(condition: Callable[[], object], process: psutil.Popen) -> None:
    while not condition():
        if process.poll() is not None:
            sys.exit(f"ended too soon: {' '.join(process.args)}")
        time.sleep(0.02)


def share_done(folder: Path, frames: int) -> float:
    ends = (path.name.split("-")[1:] for path in folder.glob(".bgsub-work/**/segment-*"))
    with suppress(FileNotFoundError):  # a folder was renamed meanwhile
        return sum(int(stop) - int(start) for start, stop in ends) / frames
    return 0


def masks_digest(folder: Path) -> str:
    """Of the decoded pictures and their times."""
    digest = hashlib.sha256()
    with av.open(str(folder / "mask.mkv")) as container:
        for frame in container.decode(video=0):
            digest.update(f"{frame.pts}".encode() + frame.to_ndarray(format="gray").tobytes())
    return digest.hexdigest()


def whole(video: Path, folder: Path) -> bool:
    """Memory is polled ten times a second. The sum counts shared libraries once for each."""
    began, largest, together, count = time.perf_counter(), 0, 0, 0
    with started(*separate_command(video, folder)) as run:
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                sizes = [each.memory_info().rss >> 20 for each in (run, *run.children())]
                largest, together = max(largest, *sizes), max(together, sum(sizes))
                count = max(count, len(sizes))
            time.sleep(0.1)
    print(
        f"whole: {time.perf_counter() - began:.0f} s; peak {largest} MiB in the largest of "
        f"{count} process(es), and {together} MiB in all together",
        flush=True,
    )
    return run.returncode == 0 and together < LIMIT_MIB


def killed_and_resumed(video: Path, folder: Path, frames: int) -> None:
    began, flags = time.perf_counter(), ("--resume", "--outputs", "mask")
    with started(*separate_command(video, folder, *flags)) as run:
        wait_until(lambda: share_done(folder, frames) >= 0.5, run)
    first, share = time.perf_counter() - began, share_done(folder, frames)
    second = separate(video, folder, *flags).seconds
    print(
        f"killed after {first:.0f} s, with {share:.0%} kept; resumed in {second:.0f} s", flush=True
    )


def on_a_cluster(video: Path, folder: Path, frames: int) -> None:
    contact = folder.with_name("scheduler.json")
    dask, common = (sys.executable, "-m", "dask"), (*LOOPBACK_ONLY, "--scheduler-file", contact)
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            started(*dask, "scheduler", "--port", 0, *common, quiet=True)
        )
        worker = (*dask, "worker", "--no-nanny", "--nthreads", 1, *common)
        workers = [stack.enter_context(started(*worker, quiet=True)) for _ in range(2)]
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"), scheduler)
        flags = ("--scheduler", json.loads(contact.read_text())["address"], "--outputs", "mask")
        began = time.perf_counter()
        run = stack.enter_context(started(*separate_command(video, folder, *flags)))
        wait_until(lambda: share_done(folder, frames) >= 0.5 and workers[0].children(), run)
        workers[0].kill()
        if run.wait():
            sys.exit("the run on the cluster failed")
    print(f"two Dask workers, one killed halfway: {time.perf_counter() - began:.0f} s", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clip", default="clips/motorway-720p.mp4")
    parser.add_argument("--minutes", type=float, default=60)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, clip = Path(scratch), footage(arguments.clip)
        video = looped(clip, folder / "long.mp4", seconds=60 * arguments.minutes)
        frames = open_source(video).count_hint or 0
        print(f"{frames} frames; the default outputs at first, and then the mask alone")
        separate(clip, folder / "whole", "--end", "2")  # fills the kernel cache
        fits = whole(video, folder / "whole")
        killed_and_resumed(video, folder / "resumed", frames)
        on_a_cluster(video, folder / "cluster", frames)
        digests = {name: masks_digest(folder / name) for name in ("whole", "resumed", "cluster")}
    for name in ("resumed", "cluster"):
        print(f"{name}: {'the same' if digests[name] == digests['whole'] else 'OTHER'} masks")
    passed = fits and len(set(digests.values())) == 1
    print("PASS" if passed else "FAIL")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())

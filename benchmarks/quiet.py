"""Whole runs on quiet recordings, against one bare decode: python -m benchmarks.quiet

DVR-Scan brings its own OpenCV, so install dvr-scan-headless in another environment, and give its
executable with --dvr-scan.
"""

import argparse
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.common import Cost, footage, median_seconds, run_command, separate
from benchmarks.peers import decode

CLIPS = ("animals/spiders-1080p.mp4", "animals/mouse-arena.mp4")
DECODE = "bare threaded decode"


def timed_decode(video: Path) -> Cost:
    """In this process: the others' start counts against them, and no start counts for this."""
    began = time.perf_counter()
    decode(video)
    return Cost(time.perf_counter() - began, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="*", default=CLIPS, help="within the footage, or absolute")
    parser.add_argument("--dvr-scan", type=Path, metavar="EXECUTABLE")
    parser.add_argument("--jobs", type=int, help="in place of bgsub's own choice")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("| Clip | Program | Seconds | Decodes |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for video in map(footage, arguments.clips):
            jobs = ("--jobs", arguments.jobs) if arguments.jobs else ()
            bgsub = partial(separate, video, Path(scratch), *jobs)
            bgsub("--end", "2", "--outputs", "all")  # fills the kernel cache
            runs = {
                DECODE: partial(timed_decode, video),
                "bgsub, activity": partial(bgsub, "--outputs", "activity"),
                "bgsub, default outputs": bgsub,
            }
            if arguments.dvr_scan:
                scan = [arguments.dvr_scan.absolute(), "-i", video, "--scan-only", "--quiet"]
                runs["DVR-Scan, scan only"] = partial(run_command, scan, stdout=subprocess.DEVNULL)
            seconds = median_seconds(runs, arguments.repeats)
            for name, value in seconds.items():
                ratio = value / seconds[DECODE]
                print(f"| {video.stem} | {name} | {value:.1f} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()

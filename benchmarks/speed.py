"""Whole runs on the 720p motorway clip, beside peers: python -m benchmarks.speed"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import footage, median_seconds, run_module, separate
from benchmarks.peers import FILES
from bgsub.video import open_source

_BY_THRESHOLD = ("--outputs", "mask", "--segmenter", "threshold")


def unpack(result: Path, pictures: Path) -> None:
    """A result's videos as raw planes, which cost a peer nothing to make."""
    pictures.mkdir()
    for name in FILES:
        source = open_source(result / name, gray=name == "mask.mkv")
        frames = [frame.planes for frame in source.frames()]
        for index, planes in enumerate(zip(*frames, strict=True)):
            np.save(pictures / f"{name}.{index}.npy", planes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    video = footage("clips/motorway-720p.mp4")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        result, pictures, cache = folder / "result", folder / "pictures", folder / "cache"
        env = {"NUMBA_CACHE_DIR": str(cache)}
        first = separate(video, result, env=env).seconds
        compiled = {file: file.stat().st_mtime for file in cache.rglob("*.nbc")}
        unpack(result, pictures)
        peer = ("benchmarks.peers", "rewrite", video, folder)
        runs = {
            "MOG2 script": lambda: run_module("benchmarks.peers", "mog2", video, folder),
            "bgsub, mask only": lambda: separate(video, result, "--outputs", "mask", env=env),
            "bgsub, by threshold": lambda: separate(video, result, *_BY_THRESHOLD, env=env),
            "rewrite the input": lambda: run_module(*peer),
            "write bgsub's pictures": lambda: run_module(*peer, pictures),
            "bgsub, default outputs": lambda: separate(video, result, env=env),
        }
        seconds = median_seconds(runs, repeats)
        later = {file: file.stat().st_mtime for file in cache.rglob("*.nbc")}

    for name, value in seconds.items():
        print(f"{name:<24} {value:6.2f} s")
    default = seconds["bgsub, default outputs"]
    print()
    for name in ("bgsub, mask only", "bgsub, by threshold"):
        print(f"{name} / MOG2: {seconds[name] / seconds['MOG2 script']:.2f}")
    for name in ("rewrite the input", "write bgsub's pictures"):
        print(f"default outputs / {name}: {default / seconds[name]:.2f}")
    print(f"first run: {first - default:.1f} s more, for {len(compiled)} kernels")
    print(f"kernels compiled by later runs: {len(later.items() - compiled.items())}")


if __name__ == "__main__":
    main()

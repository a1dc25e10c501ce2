"""One job's time and memory for one pass and ten, at three sizes: python -m benchmarks.length"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path

import av

from benchmarks.common import footage, looped, separate

FRAMES = {720: 576, 1080: 288, 2160: 144}  # in one pass, by height; fewer keep the run short


def enlarged(video: Path, height: int, path: Path) -> Path:
    with av.open(str(video)) as source, av.open(str(path), "w") as output:
        stream = output.add_stream("libx264", 25, {"preset": "veryfast", "crf": "23"})
        stream.width, stream.height, stream.thread_type = height * 16 // 9, height, "AUTO"
        for frame in islice(source.decode(video=0), FRAMES[height]):
            frame.pict_type = av.video.frame.PictureType.NONE
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("heights", nargs="*", type=int, default=list(FRAMES))
    parser.add_argument("--window", default="300", help="shorten it to cross several seams")
    parser.add_argument("--passes", type=int, default=10, help="of the long clip")
    arguments = parser.parse_args()
    video = footage("clips/motorway-720p.mp4")
    print("| Height | One pass | Many | Time ratio | Memory ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        separate(video, folder / "result", "--end", "1")  # fills the kernel cache
        for height in arguments.heights:
            once = video
            if height != 720:
                # Apart, since a child's peak memory starts at its parent's.
                with ProcessPoolExecutor(1) as pool:
                    once = pool.submit(enlarged, video, height, folder / "once.mp4").result()
            short, long = (
                separate(clip, folder / "result", "--window", arguments.window, "--jobs", 1)
                for clip in (once, looped(once, folder / "looped.mp4", passes=arguments.passes))
            )
            costs = (f"{cost.seconds:.1f} s, {cost.peak_mib:.0f} MiB |" for cost in (short, long))
            ratios = f"{long.seconds / short.seconds:.1f} | {long.peak_mib / short.peak_mib:.2f} |"
            print(f"| {height} |", *costs, ratios, flush=True)


if __name__ == "__main__":
    main()

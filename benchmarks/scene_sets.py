"""The labelled scenes, and what the benchmarks of mask quality share."""

import argparse
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.common import footage
from bgsub.runtime.computing import computing
from bgsub.runtime.cores import share_cores
from bgsub.runtime.progress import Progress

SETS = ("scenes", "hard", "more")


def scene_parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="scenes or sets of them; by default all")
    parser.add_argument(
        "--folds",
        type=Path,
        metavar="FOLDER",
        help="as `python -m training --folds` wrote it. The shipped weights were trained on these "
        "scenes, so only scores with this are fit to publish",
    )
    return parser


def held_out_weights(folds: Path | None, scene: Path) -> AbstractContextManager[object]:
    """Within this, the product uses weights that were trained without the scene."""
    if folds is None:
        return nullcontext()
    return patch("bgsub.masks.network.SHIPPED_WEIGHTS", folds / f"{scene.name}.onnx")


def find_scenes(names: Sequence[str]) -> list[Path]:
    """The folders of these scenes or sets, the largest first so that no core idles at the end."""
    scenes = [video.parent for name in SETS for video in footage(name).glob("*/video.mp4")]
    if unknown := set(names) - {*SETS, *(scene.name for scene in scenes)}:
        raise SystemExit(f"no such scene: {', '.join(sorted(unknown))}")
    chosen = [scene for scene in scenes if not names or {scene.name, scene.parent.name} & {*names}]
    return sorted(chosen, key=lambda scene: -(scene / "video.mp4").stat().st_size)


def on_all_cores(function: Callable[..., Any], *arguments: Iterable[Any]) -> list[Any]:
    """`map` in a process for each core, each with one thread."""
    with ProcessPoolExecutor(share_cores()) as pool:
        return list(pool.map(partial(_on_one_thread, function), *arguments))


def _on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    with computing(1, Progress()):
        return function(*arguments)


def set_means(scores: Mapping[Path, Sequence[float]]) -> dict[str, list[float]]:
    """Each column's mean over each set. A scene's set is the folder that it lies in."""
    sets: dict[str, list[Sequence[float]]] = {name: [] for name in SETS}
    for scene, row in scores.items():
        sets.setdefault(scene.parent.name, []).append(row)
    return {
        name: [statistics.fmean(column) for column in zip(*rows, strict=True)]
        for name, rows in sets.items()
        if rows
    }


def print_table(header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> None:
    print("|", " | ".join(header), "|")
    print("|---" * len(header) + "|")
    for row in rows:
        cells = (cell if isinstance(cell, str) else f"{cell:.3f}" for cell in row)
        print("|", " | ".join(cells), "|")
    print(flush=True)

"""tracks.csv again, in the forms that other tools read."""

import csv
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

from bgsub.outputs.reports.tables import open_csv

MOST_DLC_IDS = 200  # each id is three columns of every row

_SEEN, _INFERRED = 1.0, 0.5  # confidences


def write_mot(path: Path, tracks: Path) -> None:
    """MOTChallenge's text: no header, and frames, ids and pixels count from 1."""
    with path.open("w", encoding="ascii", newline="\n") as file:
        for row in _rows(tracks):
            frame, left, top = (int(row[name]) + 1 for name in ("frame", "left", "top"))
            box = f"{left},{top},{row['width']},{row['height']}"
            file.write(f"{frame},{row['id']},{box},{_confidence(row):g},-1,-1,-1\n")


def write_dlc(path: Path, tracks: Path, ids: int, frames: Iterable[int]) -> None:
    """DeepLabCut's table for several animals, with a row for each of `frames`."""
    by_frame = groupby(_rows(tracks), lambda row: int(row["frame"]))
    ids = max(1, ids)  # readers refuse a table without columns
    with open_csv(path, ["scorer", *["bgsub"] * 3 * ids]) as write_row:
        write_row(["individuals", *(f"id{1 + column // 3}" for column in range(3 * ids))])
        write_row(["bodyparts", *["centroid"] * 3 * ids])
        write_row(["coords", *["x", "y", "likelihood"] * ids])
        upcoming = next(by_frame, None)
        for frame in frames:
            cells: list[float | None] = [None] * (3 * ids)
            if upcoming and upcoming[0] == frame:
                for row in upcoming[1]:
                    place = 3 * (int(row["id"]) - 1)
                    cells[place : place + 3] = float(row["x"]), float(row["y"]), _confidence(row)
                upcoming = next(by_frame, None)
            write_row([frame, *cells])


def _rows(tracks: Path) -> Iterator[dict[str, str]]:
    with tracks.open(encoding="utf-8", newline="") as file:
        yield from csv.DictReader(file)


def _confidence(row: dict[str, str]) -> float:
    return _INFERRED if row["inferred"] == "1" else _SEEN

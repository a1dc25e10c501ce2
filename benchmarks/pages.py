"""How long large pages take to open in Chromium: python -m benchmarks.pages

The index lists 1000 copies of one result. The report is that result's, with a day of made-up
activity, events, tracks and measures in place of its own; its video stays the sample clip's.
"""

import json
import re
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from benchmarks.common import CHECKOUT, separate
from bgsub.batch.index import write_index
from bgsub.batch.jobs import Job, Outcome, Status
from bgsub.options import make_options
from bgsub.outputs.reports.measures import COLUMNS, Table
from bgsub.outputs.reports.measures_section import render_section, with_section
from bgsub.outputs.reports.paths import read_tracks
from bgsub.outputs.reports.report import track_data
from bgsub.outputs.reports.tables import write_csv
from bgsub.video import PictureFormat

INPUTS, DAY, EVENTS, IDS = 1000, 86_400, 5000, 20_000
_REPEATS = 5
_PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


def make_index(folder: Path, result: Path) -> Path:
    outcomes = {}
    for number in range(INPUTS):
        copy = folder / f"cam{number}.mp4_bgsub"
        copy.symlink_to(result)
        job = Job(f"cam{number}.mp4", copy, copy, make_options(outputs="report"))
        outcomes[job] = Outcome(Status.DONE)
    write_index(folder, outcomes, [])
    return folder / "index.html"


def make_report(result: Path) -> Path:
    rng, table = np.random.default_rng(0), result / "day.csv"
    walks = rng.normal(0, 8, (IDS, 30, 2)).cumsum(axis=1) + rng.uniform(0, 270, (IDS, 1, 2))
    rows = (
        (30 * id + step, round(DAY * id / IDS + step / 10, 2), id + 1, x, y, 400)
        for id, walk in enumerate(walks.round(2).tolist())
        for step, (x, y) in enumerate(walk)
    )
    write_csv(table, ("frame", "time", "id", "x", "y", "area"), rows)
    starts = np.linspace(0, DAY - 10, EVENTS).round(2).tolist()
    day = track_data(read_tracks(table, IDS)[0], 0.1) | {
        "end": DAY,
        "binWidth": DAY / 2000,
        "peaks": rng.uniform(0, 0.05, 2000).round(4).tolist(),
        "events": [{"start": start, "end": start + 5, "name": "0001"} for start in starts],
    }
    html = (result / "report.html").read_text("utf-8")
    own = re.search(r'id="data" type="application/json">(.*?)</script>', html)[1]
    data = json.dumps(json.loads(own) | day, separators=(",", ":"))
    (result / "day.html").write_text(html.replace(own, data), "utf-8")
    figures = rng.uniform(0, 999, (IDS, 8)).round(3).tolist()
    measures = Table(COLUMNS, [(id, None, *row, "px", "px/s") for id, row in enumerate(figures, 1)])
    section = render_section(measures, None, make_options(), PictureFormat(480, 270))
    (result / "day.html").write_bytes(with_section(result / "day.html", section))
    return result / "day.html"


def seconds_to_open(browser: Browser, path: Path) -> tuple[float, float]:
    """Until the first paint after loading: by the wall clock, and of the page's own thread."""
    page = browser.new_page()
    tools = page.context.new_cdp_session(page)
    tools.send("Performance.enable", {"timeDomain": "threadTicks"})
    began = time.perf_counter()
    page.goto(path.as_uri())
    page.evaluate(_PAINTED)
    seconds = time.perf_counter() - began
    metrics = {
        each["name"]: each["value"] for each in tools.send("Performance.getMetrics")["metrics"]
    }
    page.close()
    return seconds, metrics["TaskDuration"]


def main() -> None:
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        separate(CHECKOUT / "sample_data/clip.mp4", folder / "result", "--outputs", "report")
        pages = {
            "the sample clip's report": folder / "result/report.html",
            f"an index of {INPUTS} inputs": make_index(folder, folder / "result"),
            f"a day, {EVENTS} events, {IDS} ids": make_report(folder / "result"),
        }
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for title, path in pages.items():
            wall, cpu = np.median([seconds_to_open(browser, path) for _ in range(_REPEATS)], axis=0)
            print(f"{title}: {wall:.2f} s, CPU {cpu:.2f} s, {path.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()

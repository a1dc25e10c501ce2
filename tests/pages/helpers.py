"""Opening pages, and running what they offer."""

import json
import re
import subprocess

from tests.cli.helpers import bgsub

NAME = "<img src=x onerror=alert(1)> & #1 %20 it's [$x] é.mp4"
PHONE = {"width": 360, "height": 640}


def open_report(page, folder, name="report.html"):
    page.goto((folder / name).as_uri())
    page.wait_for_function("video.readyState >= 1")
    return page


def with_data(folder, name, **changes):
    """Write a copy of a report under another name, with some of its data changed."""
    html = (folder / "report.html").read_text("utf-8")
    text = re.search(r'id="data" type="application/json">(.*?)</script>', html)[1]
    (folder / name).write_text(html.replace(text, json.dumps(json.loads(text) | changes)), "utf-8")
    return name


def words_of(command):
    """The words after "bgsub", as a real shell splits them."""
    script = 'bgsub() { printf "%s\\0" "$@"; }; ' + command
    printed = subprocess.run(["bash", "-c", script], capture_output=True, check=True).stdout
    return printed.decode(errors="surrogateescape").split("\0")[:-1]


def event_starts(*words):
    """Run a `separate`, and give the whole seconds at which its events start."""
    run = bgsub(*words, "--outputs", "events", "--json")
    assert run.status == 0, run.err
    with open(f"{run.json['folder']}/events.csv") as table:  # noqa: PTH123
        return [round(float(row.split(",")[1])) for row in list(table)[1:]]


def on_plate(page, x, y):
    page.locator("#plate").scroll_into_view_if_needed()
    box = page.locator("#plate").bounding_box()
    return box["x"] + box["width"] * x / 160, box["y"] + box["height"] * y / 120


def click(page, *corners):
    for corner in corners:
        page.mouse.click(*on_plate(page, *corner))


def drag(page, start, end):
    page.mouse.move(*on_plate(page, *start))
    page.mouse.down()
    page.mouse.move(*on_plate(page, *end))
    page.mouse.up()


def drawn(page):
    return page.locator("#regions span").all_inner_texts()

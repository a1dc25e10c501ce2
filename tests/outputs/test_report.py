"""report.html and a batch's index.html, in a real browser."""

import json
import re
import shlex
import shutil

import pytest

from tests.cli.helpers import bgsub
from tests.clips import read_times
from tests.scenes import Scene

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
NAME = "<img src=x onerror=alert(1)> & #1 %20 é.mp4"

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on the PATH")


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(browser):
    """No script may fail, and nothing may be missing or come from anywhere but the disk."""
    page, faults = browser.new_page(viewport={"width": 1100, "height": 800}), []
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
    page.on("requestfailed", lambda r: "ABORTED" in r.failure or faults.append(r.url))
    yield page
    page.close()
    assert not faults


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    """From 1 s on: a pass along the top at 2 s, and one along the bottom at 5 s."""
    scene = Scene(175).walk(range(50, 80), top=10).walk(range(125, 155), top=80)
    return scene.write(tmp_path_factory.mktemp("videos") / NAME)


@pytest.fixture(scope="module")
def results(clip, tmp_path_factory):
    (clip.parent / "broken.mp4").write_text("not a video")
    out = tmp_path_factory.mktemp("results")
    flags = "--outputs", "report,clips", "--start", 1, "--scale", 0.5, "--count", 9, "--jobs", 1
    assert bgsub("batch", clip.parent, "-o", out, *flags).status
    return out


@pytest.fixture
def report(page, results):
    page.goto((results / f"{NAME}_bgsub" / "report.html").as_uri())
    page.wait_for_function("video.readyState >= 1")
    return page


def video_time(page):
    return page.evaluate("video.currentTime")


def on_plate(page, x, y):
    page.locator("#plate").scroll_into_view_if_needed()
    box = page.locator("#plate").bounding_box()
    return box["x"] + box["width"] * x / 160, box["y"] + box["height"] * y / 120


def event_starts(clip, out, *flags):
    run = bgsub("separate", clip, "-o", out, "--outputs", "events", *flags)
    assert run.status == 0, run.err
    rows = (out / "events.csv").read_text().splitlines()[1:]
    return [round(float(row.split(",")[1])) for row in rows]


def test_the_index_leads_to_a_report_that_shows_names_as_text(page, results):
    page.goto((results / "index.html").as_uri())
    assert "failed" in page.locator("li", has_text="broken.mp4").inner_text()
    assert "2 events" in page.locator("li", has_text=NAME).inner_text()
    page.get_by_role("link", name=NAME).click()
    assert page.locator("h1").inner_text() == NAME
    assert "of the 9 animals" in page.locator(".warning").inner_text()
    page.evaluate("for (const image of document.images) image.loading = 'eager'")
    page.wait_for_function("[...document.images].every(image => image.naturalWidth)")
    assert page.locator("img").count() == 6


def test_an_event_plays_from_its_start(report):
    report.evaluate("() => { video.onseeking = () => (window.sought = video.currentTime); }")
    report.locator("#events button").nth(1).click()
    report.wait_for_function("video.currentTime > 4.3 && video.videoWidth == 80")
    assert report.evaluate("sought") == pytest.approx(4, abs=0.15)


def test_an_event_after_a_pause_of_a_day_plays_from_its_start(page, tmp_path):
    scene = Scene(60).walk(range(5, 20)).walk(range(40, 55))
    times = [index / 25 + 86400 * (index >= 30) for index in range(60)]
    clip = scene.write(tmp_path / "trap.mkv", times=times)
    assert bgsub("separate", clip, "-o", tmp_path / "out", "--outputs", "report").status == 0
    page.goto((tmp_path / "out" / "report.html").as_uri())
    page.wait_for_function("video.readyState >= 1")
    page.evaluate("() => { video.play = async () => {}; }")
    page.locator("#events button").nth(1).click()
    shown_at = read_times(tmp_path / "out" / "overlay.mp4")[40]
    assert video_time(page) == pytest.approx(float(shown_at), abs=0.1)
    assert page.inner_text("#now").startswith("24:00:01.")


def test_the_timeline_seeks_by_mouse_and_by_keyboard(report):
    timeline = report.locator("#timeline")
    timeline.click(position={"x": timeline.bounding_box()["width"] / 4, "y": 20})
    assert video_time(report) == pytest.approx(1.5, abs=0.02)
    assert timeline.get_attribute("aria-valuetext") == "00:00:02.5"
    for key in ("Home", "PageUp", "ArrowRight"):
        report.keyboard.press(key)
    assert video_time(report) == pytest.approx(0.42, abs=0.02)


def test_a_dragged_region_runs_as_flags(report, clip, tmp_path):
    report.mouse.move(*on_plate(report, 150, 118))
    report.mouse.down()
    report.mouse.move(*on_plate(report, 10, 60))
    report.mouse.up()
    report.get_by_role("button", name="Copy flags").click()
    report.locator("#status", has_text=re.compile("Copied|Selected")).wait_for()
    flags = report.input_value("#flags")
    assert flags == "--roi 10,60,140,58"
    assert event_starts(clip, tmp_path, *shlex.split(flags)) == [5]


def test_a_clicked_polygon_runs_as_toml(report, clip, tmp_path):
    report.get_by_label("ignore", exact=True).check()
    for corner in ((0.3, 60), (159.7, 70), (159.7, 119.7), (0.3, 119.7), (1, 60)):
        report.mouse.click(*on_plate(report, *corner))
    (tmp_path / "drawn.toml").write_text(report.input_value("#toml"))
    assert event_starts(clip, tmp_path / "out", "--config", tmp_path / "drawn.toml") == [2]
    report.get_by_role("button", name="Remove").click()
    assert report.input_value("#toml") == ""


def test_a_region_can_be_drawn_by_keyboard(report):
    report.focus("#plate")
    for key in ("Space", "ArrowLeft", "ArrowLeft", "ArrowDown", "Shift+ArrowDown", "Enter"):
        report.keyboard.press(key)
    assert report.input_value("#flags") == "--roi 72,60,8,5"


def test_a_narrow_window_needs_no_sideways_scrolling(report):
    report.set_viewport_size({"width": 320, "height": 640})
    assert report.evaluate("document.documentElement.scrollWidth") <= 320


def test_thousands_of_events_are_shown_a_page_at_a_time(page, results):
    folder = results / f"{NAME}_bgsub"
    html = (folder / "report.html").read_text("utf-8")
    text = re.search(r'type="application/json">(.*?)</script>', html)[1]
    events = [{"start": 1 + 15 * i, "end": 5 + 15 * i, "name": "0001"} for i in range(5000)]
    day = json.dumps(json.loads(text) | {"events": events, "end": 86400})
    (folder / "day.html").write_text(html.replace(text, day), "utf-8")
    page.goto((folder / "day.html").as_uri())
    assert page.locator("#events li").count() == 48
    page.select_option("#page", index=104)
    assert "20:49:46" in page.locator("#events li").last.inner_text()

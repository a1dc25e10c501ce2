"""A real browser, and the few results that the tests of the pages share."""

import shutil
from contextlib import contextmanager

import numpy as np
import pytest

from bgsub.video import write_png
from tests.cli.helpers import bgsub
from tests.pages.helpers import NAME, PHONE, open_report
from tests.scenes import Scene


@pytest.fixture(scope="package")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@contextmanager
def watched_page(browser, **settings):
    """No script may fail, and nothing may be missing or come from another machine."""
    page, faults = browser.new_page(**settings), []
    page.set_default_timeout(15_000)
    local = ("file:", "data:", "http://127.0.0.1:")
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("request", lambda r: r.url.startswith(local) or faults.append(r.url))
    page.on(
        "requestfailed",
        lambda r: "ABORTED" in r.failure or "/incomplete/" in r.url or faults.append(r.url),
    )
    yield page
    page.close()
    assert not faults


@pytest.fixture
def page(browser):
    with watched_page(browser, viewport={"width": 1100, "height": 800}) as page:
        yield page


@pytest.fixture
def phone(browser):
    with watched_page(browser, viewport=PHONE, has_touch=True) as page:
        yield page


@pytest.fixture(scope="package")
def clip(tmp_path_factory):
    """From 1 s on: a pass along the top at 2 s, and one along the bottom at 5 s."""
    scene = Scene(175).walk(range(50, 80), top=10).walk(range(125, 155), top=80)
    return scene.write(tmp_path_factory.mktemp("videos") / NAME)


@pytest.fixture(scope="package")
def batch(browser, clip, tmp_path_factory):
    """The results of the clip, of a broken file, and of a shorter clip in a subfolder."""
    (clip.parent / "broken.mp4").write_text("not a video")
    (clip.parent / "day 2").mkdir()
    Scene(50).put(40, 9, 9, 3, 3).write(clip.parent / "day 2" / "still.mp4")
    out = tmp_path_factory.mktemp("results")
    flags = "--outputs", "report,clips", "--start", 1, "--scale", 0.5, "--jobs", 1
    assert bgsub("batch", clip.parent, "-o", out, *flags).status
    return out


@pytest.fixture(scope="package")
def result(batch):
    return batch / f"{NAME}_bgsub"


@pytest.fixture
def report(page, result):
    return open_report(page, result)


@pytest.fixture(scope="package")
def masked(browser, tmp_path_factory):
    """The result of two files, each with a pass, of which a mask image leaves the top half."""
    folder = tmp_path_factory.mktemp("parts")
    first = Scene(60).walk(range(20), top=10).walk(range(25, 45), top=80).write(folder / "a1.mp4")
    second = Scene(60).walk(range(15, 45), top=10).write(folder / "a2.mp4")
    mask = np.zeros((120, 160), np.uint8)
    mask[:60] = 255
    write_png(folder / "top 'half'.png", mask)
    flags = "--outputs", "report", "--roi", folder / "top 'half'.png", "--count", 9
    assert bgsub("separate", first, second, "-o", folder / "out", *flags).status == 0
    return folder / "out"

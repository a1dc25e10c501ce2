"""A result's report.html: its summary, its player and its tables."""

import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from bgsub import separate
from tests.cli.helpers import bgsub
from tests.clips import read_times
from tests.filming import film, view
from tests.pages.helpers import open_report, with_data
from tests.scenes import Scene


def video_time(page):
    return page.evaluate("video.currentTime")


def hold_still(page):
    """So that a seek can be read back exactly."""
    page.evaluate("() => { video.play = async () => {}; }")


def box_of(page, selector):
    """Left, top, width and height of a drawing, in the input's pixels."""
    return page.locator(selector).evaluate(
        "shape => { const box = shape.getBBox(); return [box.x, box.y, box.width, box.height]; }"
    )


def test_the_top_says_what_was_found_and_within_which_limits(report):
    facts = [" ".join(text.split()) for text in report.locator("#summary div").all_inner_texts()]
    assert facts == [
        *("Length 6.0 s", "Picture 160 × 120 pixels", "Events 2"),
        *("Most seen at once 1", "Tracks 2"),
    ]
    assert "--count" in report.inner_text("#why")
    assert "--start 1" in report.inner_text("#limits")
    assert all(report.locator("#files dd").all_inner_texts())
    assert "position" in report.locator("#files div", has_text="tracks.csv").inner_text()


def test_a_recording_of_several_files_with_a_mask_image(page, masked):
    open_report(page, masked)
    assert "Files 2" in " ".join(page.inner_text("#summary").split())
    assert "--roi" in page.inner_text("#limits") and not page.locator("#why").count()
    assert "of the 9 animals" in page.locator(".warning:visible").inner_text()
    assert box_of(page, "#limit-shapes path") == pytest.approx([0, 0, 160, 60], abs=1)
    assert page.locator("#limit-shapes").bounding_box() == page.locator("#video").bounding_box()
    first, second = page.locator("#events li").all_inner_texts()
    assert "in a1.mp4" in first and "in a2.mp4" in second
    hold_still(page)
    page.locator("#events button").nth(1).click()
    assert video_time(page) == pytest.approx(3, abs=0.15)


def test_a_row_picks_out_its_path_and_plays_it(report):
    assert report.locator("#all-paths path").count() == 2
    report.get_by_role("button", name="Path 2").click()
    assert box_of(report, "#picked") == pytest.approx([10, 95, 140, 0], abs=6)
    assert box_of(report, "#picked-start")[0] < 20
    report.get_by_role("button", name="Path 1").click()
    assert box_of(report, "#picked")[1] == pytest.approx(25, abs=3)
    report.get_by_role("button", name="First seen").dblclick()
    hold_still(report)
    report.locator("#tracks .time").first.click()
    assert video_time(report) == pytest.approx(4, abs=0.15)


def test_a_few_pixels_of_noise_stay_low_on_the_timeline(page, batch):
    folder = batch / "day 2" / "still.mp4_bgsub"
    open_report(page, folder, with_data(folder, "noise.html", peaks=[8 / 160 / 120] * 25))
    assert "No movement was found within the limits" in page.inner_text("#event-list")
    assert page.is_disabled("#next-event") and page.is_disabled("#previous-event")
    painted = """() => { const canvas = document.querySelector("canvas"), height = canvas.height;
        const column = canvas.getContext("2d").getImageData(9, 0, 1, height).data;
        return column.filter((value, at) => at % 4 == 3 && value).length / height; }"""
    assert 0 < page.wait_for_function(painted).json_value() < 0.15


def test_the_timeline_seeks_by_mouse_and_by_keyboard_on_one_clock(report):
    timeline = report.locator("#timeline")
    box = timeline.bounding_box()
    timeline.click(position={"x": box["width"] / 4, "y": 20})
    assert video_time(report) == pytest.approx(1.5, abs=0.02)
    assert timeline.get_attribute("aria-valuetext") == report.inner_text("#now") == "00:00:02.5"
    assert not report.evaluate("video.controls")  # they would say 0:01
    report.mouse.down()
    report.mouse.move(box["x"] + box["width"] / 2, box["y"] - 150)
    assert video_time(report) == pytest.approx(3, abs=0.02)
    report.mouse.up()
    for key in ("Home", "PageUp", "ArrowRight"):
        report.keyboard.press(key)
    assert video_time(report) == pytest.approx(0.42, abs=0.02)


def test_an_event_plays_in_view_is_marked_and_pauses_on_space(report):
    report.evaluate(
        "() => { window.sought = []; video.onseeking = () => sought.push(video.currentTime); }"
    )
    report.select_option("#speed", "0.25")
    report.locator("#events button").nth(1).dblclick()
    report.wait_for_function("video.currentTime > 4.1 && video.videoWidth == 80")
    report.keyboard.press("Space")
    assert report.evaluate("video.paused") and video_time(report) > 4.1
    assert all(time == pytest.approx(4, abs=0.09) for time in report.evaluate("sought"))
    assert report.locator("#events [aria-current=true]").inner_text().startswith("2 ·")
    assert report.evaluate("scrollY") == 0
    for part in ("#video", "#events li >> nth=1"):
        box = report.locator(part).bounding_box()
        assert box["y"] + box["height"] < 800


def test_next_and_previous_work_or_are_disabled(page, masked):
    hold_still(open_report(page, masked))
    assert page.is_disabled("#previous-event")
    for button, event in (("next", "1"), ("next", "2"), ("previous", "1")):
        page.click(f"#{button}-event")  # the first event begins with the video
        assert page.locator("#events [aria-current=true]").inner_text().startswith(event)
        assert page.is_disabled("#next-event") == (event == "2")


def test_an_event_after_a_pause_of_a_day_plays_from_its_start(page, tmp_path):
    scene = Scene(60).walk(range(5, 20)).walk(range(40, 55))
    times = [index / 25 + 86400 * (index >= 30) for index in range(60)]
    clip = scene.write(tmp_path / "trap.mkv", times=times)
    assert bgsub("separate", clip, "-o", tmp_path / "out", "--outputs", "report").status == 0
    hold_still(open_report(page, tmp_path / "out"))
    page.locator("#events button").nth(1).click()
    shown_at = read_times(tmp_path / "out" / "overlay.mp4")[40]
    assert video_time(page) == pytest.approx(float(shown_at), abs=0.1)
    assert page.inner_text("#now").startswith("24:00:01.")


def test_thousands_of_events_come_a_page_at_a_time_and_back_keeps_the_place(page, result):
    events = [{"start": 1 + 15 * i, "end": 5 + 15 * i, "name": "0001"} for i in range(5000)]
    hold_still(open_report(page, result, with_data(result, "day.html", events=events, end=86400)))
    assert page.locator("#events li").count() == 48
    page.focus("#timeline")
    page.keyboard.press("ArrowRight")
    page.select_option("#page", index=104)
    page.get_by_role("link", name="All inputs").click()
    page.go_back()
    page.wait_for_function("video.readyState >= 1")
    assert "20:49:46" in page.locator("#events li").last.inner_text()
    assert video_time(page) == pytest.approx(5, abs=0.02)


def test_a_missing_video_is_named(page, result, tmp_path):
    folder = tmp_path / "incomplete"
    shutil.copytree(result, folder, ignore=shutil.ignore_patterns("overlay.mp4"))
    page.goto((folder / "report.html").as_uri())
    page.locator("#video-problem", has_text="overlay.mp4 is missing").wait_for()
    assert page.is_disabled("#play") and page.is_disabled("#next-event")


def test_a_server_without_ranges_is_named(report, result):
    assert report.is_hidden("#video-problem")
    handler = partial(SimpleHTTPRequestHandler, directory=result)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            report.goto(f"http://127.0.0.1:{server.server_port}/report.html")
            report.locator("#video-problem", has_text="range requests").wait_for()
            report.goto("data:,")
        finally:
            server.shutdown()


def test_a_phone_shows_all_of_it_at_a_usable_size(phone, result):
    open_report(phone, result)
    assert phone.evaluate("document.documentElement.scrollWidth") <= 360
    assert phone.is_visible("#legend")
    heights = "all => all.map(each => each.getBoundingClientRect().height)"
    assert min(phone.locator("a:visible, button:visible").evaluate_all(heights)) >= 32
    assert phone.locator(".plot img").bounding_box()["width"] > 700
    video, event = (phone.locator(part).first.bounding_box() for part in ("#video", "#events li"))
    assert event["y"] + event["height"] - video["y"] < 640


def test_the_report_of_a_travelling_camera_works_without_heatmap_and_measures(page, tmp_path):
    separate(film([view(5 * i) for i in range(60)]).frames, tmp_path, outputs="report", fps=25)
    open_report(page, tmp_path)
    assert page.locator("#editor").is_visible()
    assert page.locator("#measures-section, img[alt=Heatmap]").count() == 0

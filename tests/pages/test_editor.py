"""The report's region editor, and the command and TOML that it offers."""

import re
import tomllib

import pytest

from tests.pages.helpers import click, drag, drawn, event_starts, on_plate, open_report, words_of


def test_a_dragged_region_gives_a_whole_command_for_this_input(report, clip, result, tmp_path):
    copy = report.get_by_role("button", name="Copy Command")
    assert copy.is_disabled() and not report.input_value("#command")
    click(report, (80, 20))  # a stray click
    drag(report, (150, 118), (10, 60))
    copy.click()
    copy.filter(has_text=re.compile("Copied|Selected")).wait_for()
    words = words_of(report.input_value("#command"))
    assert words == [
        *("separate", str(clip), "-o", str(result), "--overwrite", "--outputs", "clips,report"),
        *("--start", "1", "--scale", "0.5", "--roi", "10,60,140,58"),
    ]
    assert event_starts(*words, "-o", tmp_path) == [5]


def test_a_clicked_polygon_gives_an_override_for_this_input(report, clip, tmp_path):
    report.get_by_label("ignore", exact=True).check()
    click(report, (0.3, 60), (159.7, 70), (159.7, 119.7), (0.3, 119.7), (1, 60))
    config = tmp_path / "drawn.toml"
    config.write_text(report.input_value("#toml"))
    assert list(tomllib.loads(config.read_text())) == ["override"]
    assert event_starts("separate", clip, "-o", tmp_path / "out", "--config", config) == [2]
    report.get_by_role("button", name="Remove").click()
    assert report.input_value("#toml") == "" and "Removed" in report.inner_text("#status")


def test_a_mask_image_is_passed_on_with_every_file_of_the_recording(page, masked, tmp_path):
    open_report(page, masked)
    assert drawn(page) == ["watch top 'half'.png"]
    assert event_starts(*words_of(page.input_value("#command")), "-o", tmp_path) == [0, 3]
    (override,) = tomllib.loads(page.input_value("#toml"))["override"]
    assert override["roi"] == [str(masked.parent / "top 'half'.png")]
    page.get_by_role("button", name="Remove").click()
    assert "roi = []" in page.input_value("#toml") and "--roi" not in page.input_value("#command")
    page.click("#reset")
    assert drawn(page) == ["watch top 'half'.png"]


def test_regions_outlast_a_reload_and_stay_with_their_result(report, batch):
    drag(report, (10, 10), (50, 40))
    report.reload()
    assert drawn(report) == ["watch 10,10,40,30"]
    assert drawn(open_report(report, batch / "day 2" / "still.mp4_bgsub")) == []


def test_enter_and_a_double_click_close_a_polygon_at_its_corners(report):
    click(report, (10, 10), (90, 10), (50, 60))
    report.mouse.move(*on_plate(report, 20, 100))
    report.keyboard.press("Enter")
    click(report, (100, 20), (140, 20))
    report.mouse.dblclick(*on_plate(report, 120, 70))
    assert drawn(report) == ["watch 10,10,90,10,50,60", "watch 100,20,140,20,120,70"]
    assert report.is_disabled("#cancel")


def test_undo_cancel_and_a_flat_region(report):
    click(report, (10, 10), (50, 50), (90, 90))
    report.click("#finish")
    assert "flat" in report.inner_text("#status") and not drawn(report)
    report.click("#undo")
    click(report, (90, 20))
    report.click("#finish")
    assert drawn(report) == ["watch 10,10,50,50,90,20"]
    click(report, (20, 100))
    report.keyboard.press("Escape")
    assert report.inner_text("#status") == "Cancelled." and report.is_disabled("#cancel")
    for _ in range(3):
        report.keyboard.press("Control+z")
    assert not drawn(report)


def test_a_region_can_be_drawn_by_keyboard(report):
    report.focus("#plate")
    for key in ("Space", "ArrowLeft", "ArrowLeft", "ArrowDown", "Shift+ArrowDown", "Enter"):
        report.keyboard.press(key)
    assert drawn(report) == ["watch 72,60,8,5"]


def test_a_swipe_scrolls_and_taps_draw(phone, result):
    x, y = on_plate(open_report(phone, result), 80, 100)
    before, touch = phone.evaluate("scrollY"), phone.context.new_cdp_session(phone)
    for step, type in enumerate(("touchStart", *["touchMove"] * 5)):
        points = [{"x": x + 3 * step, "y": y - 20 * step}]
        touch.send("Input.dispatchTouchEvent", {"type": type, "touchPoints": points})
    phone.wait_for_function(f"scrollY > {before}")
    touch.send("Input.dispatchTouchEvent", {"type": "touchCancel", "touchPoints": []})
    assert not drawn(phone) and phone.is_disabled("#cancel")
    for corner in ((20, 20), (120, 80)):
        phone.touchscreen.tap(*on_plate(phone, *corner))
    phone.tap("#finish")
    (region,) = drawn(phone)
    assert list(map(int, region[6:].split(","))) == pytest.approx([20, 20, 100, 60], abs=1)

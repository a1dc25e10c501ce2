"""Measures in the report: their tables, and drawing arenas, zones, lines and a scale."""

import csv
import shutil

import pytest

from bgsub.analysis.tracking.reidentification import Contact
from bgsub.analysis.tracking.tracks import TrackFinder
from bgsub.options import make_options
from bgsub.options.config import load_config
from tests.cli.helpers import bgsub, small_clip
from tests.pages.helpers import click, drag, drawn, open_report, words_of

ZONE = 'it\'s </script> "top" $(é)'


def choose(page, kind):
    page.get_by_label(kind, exact=True).check()


def cells(page, table):
    rows = page.locator(f"#{table} tr").all()
    return [row.locator("th, td").all_inner_texts() for row in rows]


def draw_measures(page):
    choose(page, "zone")
    drag(page, (0.2, 0.2), (159.8, 60))
    page.get_by_label("Name of the zone").fill(ZONE)
    choose(page, "line")
    click(page, (80, 0.2), (80, 119.8))
    choose(page, "scale")
    drag(page, (10, 10), (40, 50))
    assert "mm-per-pixel" not in page.input_value("#toml")
    page.keyboard.type("100")


def test_what_is_drawn_is_measured_again_and_shown(report, result, tmp_path):
    assert cells(report, "measures")[0][4] == "Distance (px)" and report.is_hidden("#measure")
    draw_measures(report)
    verb, folder, *flags = words_of(report.input_value("#measure"))
    assert (verb, folder) == ("measure", str(result))
    assert flags == [
        *("--zone", f"{ZONE}=0,0,160,60", "--line", "line1=80,0,80,120", "--mm-per-pixel", "2")
    ]
    copy = shutil.copytree(result, tmp_path / "copy")
    run = bgsub("measure", copy, *flags)
    assert run.status == 0 and "report.html" not in run.err

    titles, *rows = cells(open_report(report, copy), "measures")
    assert titles[4] == "Distance (mm)" and titles[-2:] == [f"In {ZONE} (s)", f"Entries to {ZONE}"]
    written = list(csv.DictReader((copy / "measures.csv").read_text("utf-8").splitlines()))
    assert [row[4] for row in rows] == [f"{float(row['distance']):.2f}" for row in written]
    assert [row[-1] for row in rows] == ["1", "0"]
    assert report.inner_text("#totals dd") == "2: 2 right"
    report.evaluate("() => { video.play = async () => {}; }")
    report.locator("#crossings .time").last.click()
    assert report.evaluate("video.currentTime") == pytest.approx(4.6, abs=0.1)
    assert report.locator("#limit-shapes text").all_text_contents() == [ZONE, "line1"]

    assert drawn(report) == ["zone 0,0,160,60", "line 80,0,80,120", "scale 2 mm per pixel"]
    report.get_by_role("button", name="Remove line").click()
    assert report.is_hidden("#measure")  # it would keep the line
    assert "line = {}" in report.input_value("#toml") and "--line" not in report.input_value(
        "#command"
    )


def test_a_grid_of_arenas_and_the_rest_give_the_same_as_a_command_and_as_toml(
    report, clip, tmp_path
):
    draw_measures(report)
    choose(report, "arena")
    report.fill("#rows", "2")
    drag(report, (0.2, 0.2), (159.8, 119.8))
    assert report.locator("#shapes text").all_text_contents() == [ZONE, "line1", "1", "2"]
    assert report.is_hidden("#measure")  # arenas need a new separation
    (tmp_path / "drawn.toml").write_text(report.reload() and report.input_value("#toml"), "utf-8")
    run = bgsub(*words_of(report.input_value("#command")), "-o", tmp_path / "out", "--json")
    from_toml = load_config(tmp_path / "drawn.toml").options_for(clip)
    from_flags = make_options(**run.json["options"])
    for name in ("arena", "zone", "line", "mm_per_pixel"):
        assert (
            getattr(from_toml, name) == getattr(from_flags, name) != getattr(make_options(), name)
        )
    table = cells(open_report(report, tmp_path / "out"), "measures")
    assert [row[1] for row in table] == ["Arena", "1", "2"]
    assert "--arena" in report.inner_text("#limits")


def test_a_name_that_would_be_refused_is_not_taken(report):
    choose(report, "zone")
    drag(report, (10, 10), (50, 50))
    drag(report, (60, 10), (90, 50))
    for name in ("zone1", "a=b", " "):
        report.get_by_label("Name of the zone").last.fill(name)
        assert "still called zone2" in report.inner_text("#status")
    assert report.input_value("#measure").endswith("--zone zone2=60,10,30,40")


def test_contacts_in_doubt_are_listed_with_their_times(report, tmp_path, monkeypatch):
    assert not report.locator("#contacts").count()
    finish = TrackFinder.finish

    def in_doubt(tracker):
        finish(tracker)
        tracker.doubtful_contacts.append(Contact(0.2, 0.4, (1, 2)))

    monkeypatch.setattr(TrackFinder, "finish", in_doubt)
    clip = small_clip(tmp_path / "in.mp4")
    assert bgsub("separate", clip, "-o", tmp_path / "out", "--outputs", "report").status == 0
    table = cells(open_report(report, tmp_path / "out"), "contacts")
    assert table == [["From", "To", "Ids"], ["00:00:00.2", "00:00:00.4", "1, 2"]]


def test_a_report_from_before_measures_is_left_alone_with_a_warning(result, tmp_path):
    copy = shutil.copytree(result, tmp_path / "copy")
    (copy / "report.html").write_text("as an earlier release wrote it")
    assert "report.html" in bgsub("measure", copy, "--mm-per-pixel", 2).err
    assert (copy / "report.html").read_text() == "as an earlier release wrote it"

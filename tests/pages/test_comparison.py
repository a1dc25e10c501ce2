"""A comparison's report.html."""

from tests.cli.helpers import bgsub, small_clip
from tests.pages.helpers import NAME, PHONE, open_report, words_of


def test_the_page_marks_sorts_and_can_be_made_again(page, tmp_path):
    rows = "--solvers", "manifold,amanpgc", "--samples", "1,0.5", "--mog2", "--plain"
    flags = *rows, "--max-iter", 5, "--ignore", "0,0,9,9.5", "--panels", "mask", "--json"
    first = bgsub("compare", small_clip(tmp_path / NAME), "-o", tmp_path / "out", *flags).json
    open_report(page, tmp_path / "out")
    assert page.inner_text("h1") == NAME
    assert "5" in page.locator("#settings div", has_text="--max-iter").inner_text()
    for heading, field, mark in (
        ("Solver seconds", "seconds", "fastest"),
        ("Held-out error", "held_out_error", "most accurate"),
    ):
        page.get_by_role("button", name=heading).click()
        labels = [row["label"] for row in sorted(first["rows"][:-1], key=lambda row: row[field])]
        shown = page.locator("#results tbody th").all_inner_texts()
        assert [label for label in shown if "MOG2" not in label] == labels
        assert page.locator("tr", has_text=mark).locator("th").inner_text() == labels[0]
    page.locator(".plot").scroll_into_view_if_needed()
    page.wait_for_function("document.images[0].naturalWidth")
    page.set_viewport_size(PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    again = bgsub(*words_of(page.input_value("#command")), "--json").json
    assert [(row["label"], row["held_out_error"]) for row in again["rows"]] == [
        (row["label"], row["held_out_error"]) for row in first["rows"]
    ]
    assert again["panels"] == ["mask"] and again["options"]["ignore"] == first["options"]["ignore"]

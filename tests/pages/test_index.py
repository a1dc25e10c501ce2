"""A batch's index.html."""

import pytest

from tests.pages.helpers import NAME


def column(page, number):
    return page.locator(f"#inputs tbody tr > :nth-child({number})").all_inner_texts()


def load_images(page):
    page.evaluate("for (const image of document.images) image.loading = 'eager'")
    page.wait_for_function("[...document.images].every(image => image.naturalWidth)")
    return page.locator("img").count()


def test_the_index_gives_each_inputs_figures_and_sorts(page, batch):
    page.goto((batch / "index.html").as_uri())
    assert page.inner_text("#tally") == "3 inputs: 2 done, 1 failed"
    assert "not a video" in page.locator("tr", has_text="broken.mp4").inner_text()
    assert load_images(page) == 2
    page.get_by_role("button", name="Events").click()
    assert column(page, 2) == ["1.0 s", "6.0 s", ""] and column(page, 3) == ["0", "2", ""]
    page.get_by_role("button", name="Events").click()
    assert column(page, 3) == ["2", "0", ""]
    assert float(column(page, 4)[0].rstrip("%")) == pytest.approx(40, abs=3)


def test_each_report_shows_names_as_text_and_leads_back(page, batch):
    page.goto((batch / "index.html").as_uri())
    page.get_by_role("button", name="Length").click()
    for name, images in (("day 2/still.mp4", 3), (NAME, 6)):
        page.get_by_role("link", name=name).click()
        assert page.inner_text("h1") == name.removeprefix("day 2/")
        assert load_images(page) == images
        page.get_by_role("link", name="All inputs").click()
        page.locator("[aria-sort]").wait_for()
    assert column(page, 2) == ["1.0 s", "6.0 s", ""]


def test_the_index_fits_a_phone(phone, batch):
    phone.goto((batch / "index.html").as_uri())
    assert phone.evaluate("document.documentElement.scrollWidth") <= 360

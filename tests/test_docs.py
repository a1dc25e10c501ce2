"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from fractions import Fraction
from pathlib import Path

import pytest

from sample_data.make_clip import RATE
from tests.cli.helpers import bgsub
from tests.clips import read_clip, write_clip, write_masks

pytestmark = pytest.mark.usefixtures("one_thread")

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(scope="module")
def thinned_sample(tmp_path_factory):
    """The sample's whole length and size, in a sixth of its frames."""
    folder, sample = tmp_path_factory.mktemp("sample"), ROOT / "sample_data"
    rate = Fraction(RATE, 6)
    write_clip(folder / "clip.mp4", read_clip(sample / "clip.mp4")[::6], rate=rate)
    write_masks(folder / "truth.mkv", read_clip(sample / "truth.mkv", "gray")[::6], rate)
    return folder


@pytest.mark.parametrize(
    "page", ["README.md", "docs/usage.md", "docs/compare.md", "docs/report.md", "docs/solvers.md"]
)
@pytest.mark.slow
def test_examples_run_in_order(tmp_path, monkeypatch, thinned_sample, page):
    sample = ROOT / "sample_data" if page == "README.md" else thinned_sample
    (tmp_path / "sample_data").symlink_to(sample)
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    monkeypatch.chdir(tmp_path)
    ran = 0
    for language, code in re.findall(
        r"```(sh|python)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S
    ):
        if language == "python":
            exec(code, {})
            ran += 1
        for line in re.findall(r"^bgsub (.*)", code.replace("\\\n", ""), re.M):
            finished = bgsub(*shlex.split(line, comments=True))
            assert finished.status == 0, finished.err
            ran += 1
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]

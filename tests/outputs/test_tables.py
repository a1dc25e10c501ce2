import csv
import random

import pytest

from bgsub.errors import OutputError
from bgsub.outputs.reports.tables import write_csv


def test_text_that_a_spreadsheet_would_run_is_defused_and_numbers_are_not(tmp_path):
    formulas = ["=1+1", "+1", "-cam.mp4", "@SUM(A1)", "  =1", "＝1"]
    plain = ["a=b", 'say "x",=1', "駅"]
    write_csv(tmp_path / "t.csv", ["=h"], [formulas, plain, [-1, -0.5, None, "\udce9"]])
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file)) == [
            ["'=h"],
            [f"'{text}" for text in formulas],
            plain,
            ["-1", "-0.5", "", "\\udce9"],
        ]


def test_a_failure_names_the_file(tmp_path):
    with pytest.raises(OutputError, match=r"t\.csv: No such file"):
        write_csv(tmp_path / "missing" / "t.csv", ["a"], [])


def test_control_characters_become_escapes(tmp_path):
    write_csv(tmp_path / "t.csv", ["a\tb", "\r\n=1", "\x1b[2J\0", "\x85\u202e"], [])
    assert (tmp_path / "t.csv").read_bytes() == rb"a\tb,\r\n=1,\x1b[2J\x00,\x85\u202e" + b"\r\n"


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_is_a_formula_wherever_the_lines_are_split(tmp_path, delimiter):
    rng = random.Random(0)
    texts = ["".join(rng.choices(',;;\t\n\r "=+-@a', k=rng.randrange(7))) for _ in range(6000)]
    write_csv(tmp_path / "t.csv", ["b;=1+1;.mp4"], zip(texts[::2], texts[1::2], strict=True))
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
    assert len(cells) > 2000
    assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))] == []

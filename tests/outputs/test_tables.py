import csv

import pytest

from bgsub.errors import OutputError
from bgsub.outputs.tables import write_csv


def test_text_that_a_spreadsheet_would_run_is_defused_and_numbers_are_not(tmp_path):
    formulas = ["=1+1", "+1", "-cam.mp4", "@SUM(A1)", "\t=1", "\r=1", "  =1", "＝1"]
    plain = ["a=b", 'say "x",\n=1', "駅"]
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

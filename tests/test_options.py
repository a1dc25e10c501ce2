import datetime
import json
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from bgsub.algorithms import SOLVERS
from bgsub.errors import UsageError
from bgsub.options import OUTPUT_NAMES, Options, default_in_words, help_of, make_options

BOX = ((1.0, 2.0), (4.0, 2.0), (4.0, 6.0), (1.0, 6.0))
TRIANGLE = ((0.0, 0.0), (8.0, 0.0), (0.0, 8.5))

SPELLINGS = [
    ("outputs", "mask, background,mask", ("background", "mask")),
    ("outputs", ["Model"], ("model",)),
    ("outputs", "all", OUTPUT_NAMES),
    ("start", 300, Fraction(300)),
    ("start", "300", Fraction(300)),
    ("start", "300f", 300),
    ("start", 0.1, Fraction(1, 10)),
    ("start", np.float32(2.5), Fraction(5, 2)),
    ("start", "12s", Fraction(12)),
    ("start", Fraction(1, 3), Fraction(1, 3)),
    ("end", "90:01.5", Fraction(10803, 2)),
    ("end", "1:02:03", Fraction(3723)),
    ("end", datetime.time(0, 1, 30), Fraction(90)),
    ("window", datetime.timedelta(minutes=2), Fraction(120)),
    ("window", "50f", 50),
    ("fps", "30000/1001", Fraction(30000, 1001)),
    ("fps", 29.97, Fraction(2997, 100)),
    ("roi", "1,2,3,4", (BOX,)),
    ("roi", [1, 2, 3, 4], (BOX,)),
    ("roi", [[1, 2, 3, 4], "0,0, 8,0, 0,8.5"], (BOX, TRIANGLE)),
    ("roi", [[0, 0], [8, 0], [0, 8.5]], (TRIANGLE,)),
    ("roi", [np.array(TRIANGLE)], (TRIANGLE,)),
    ("ignore", ["/masks/1,2.png", BOX], (Path("/masks/1,2.png"), BOX)),
    ("ignore", Path("/caf\udce9.png"), (Path("/caf\udce9.png"),)),
    ("learn_from", "0-10", (Fraction(0), Fraction(10))),
    ("learn_from", "0:05-0:20", (Fraction(5), Fraction(20))),
    ("learn_from", "0f-50f", (0, 50)),
    ("learn_from", [0, "50f"], (Fraction(0), 50)),
    ("learn_from", "/0-10.mp4", Path("/0-10.mp4")),
    ("rank", "4", 4),
    ("rank", "Auto", "auto"),
    ("max_memory", "512MB", 2**29),
    ("max_memory", "1.5GiB", 3 * 2**29),
    ("max_memory", 10**9, 10**9),
]


def kinds(value):
    """300 frames and 300 seconds compare equal, so tell them apart by type."""
    return [kinds(item) for item in value] if isinstance(value, tuple) else isinstance(value, int)


@pytest.mark.parametrize(("name", "spelling", "expected"), SPELLINGS)
def test_a_spelling_resolves_and_survives_every_round_trip(name, spelling, expected):
    options = make_options(**{name: spelling})
    for copy in (
        options,
        make_options(**dict(options)),
        make_options(**options.model_dump()),
        make_options(**json.loads(json.dumps(options.model_dump(mode="json")))),
        make_options(**dict(pickle.loads(pickle.dumps(options)))),
    ):
        assert copy == options
        assert getattr(copy, name) == expected
        assert kinds(getattr(copy, name)) == kinds(expected)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"sensitivty": 1}, "unknown option 'sensitivty'; did you mean sensitivity?"),
        ({"solver": "amanpg"}, "did you mean amanpgc?"),
        ({"outputs": "mask,overlai"}, "did you mean overlay?"),
        ({"outputs": ""}, "at least one"),
        ({"polarity": "dark"}, "did you mean darker?"),
        ({"sample": 2}, "sample 2: should be less than or equal to 1"),
        ({"tol": float("nan")}, "tol nan: should be a finite number"),
        ({"every": True}, "every True: should be a number"),
        ({"rank": 2.5}, "auto or a whole number"),
        ({"start": "1:75"}, "mm:ss"),
        ({"start": "1:75:00"}, "mm:ss"),
        ({"start": -1}, "negative"),
        ({"window": "0f"}, "greater than 0"),
        ({"fps": "1/0"}, "a rate above 0"),
        ({"start": 5, "end": "0:05"}, "end should come after start"),
        ({"roi": "1,2,3"}, "a rectangle x,y,w,h"),
        ({"roi": [[0, 0], [5, 5]]}, "a rectangle x,y,w,h"),
        ({"roi": "5,5,-2,4"}, "above 0"),
        ({"learn_from": "10"}, "a range such as 0-10"),
        ({"learn_from": "10-5"}, "end after it starts"),
        ({"max_memory": 512}, "give a unit"),
        ({"model": "a.npz", "learn_from": "0-1"}, "model and learn-from exclude each other"),
        ({"plain": True, "model": "a.npz"}, "model and plain exclude each other"),
    ],
)
def test_a_mistake_is_named_in_one_line(values, message):
    with pytest.raises(UsageError) as caught:
        make_options(**values)
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


def test_frames_and_seconds_are_not_compared():
    assert make_options(start="100f", end=10).end == 10


def test_paths_do_not_depend_on_a_later_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = make_options(model="a.npz", roi=["b.png", "1,2,3,4"])
    assert options.named_files() == [tmp_path / "b.png", tmp_path / "a.npz"]


def test_a_registered_solver_is_accepted(monkeypatch):
    monkeypatch.setitem(SOLVERS, "newcomer", "somewhere.newcomer")
    assert make_options(solver="newcomer").solver == "newcomer"


def reference_tables():
    tables = {}
    for name in Options.model_fields:
        described = help_of(name)
        flag = f"--{name.replace('_', '-')} {described.metavar}".strip().replace("|", r"\|")
        row = f"| `{flag}` | {described.text} | {default_in_words(name)} |"
        tables.setdefault(described.group, []).append(row)
    return [
        "\n".join([f"## {group}\n", "| Option | Meaning | Default |", "|---|---|---|", *rows, "\n"])
        for group, rows in tables.items()
    ]


def test_the_reference_page_equals_the_declarations():
    page = (Path(__file__).parents[1] / "docs/options.md").read_text("utf-8")
    for table in reference_tables():
        assert table in page, f"docs/options.md should have:\n{table}"

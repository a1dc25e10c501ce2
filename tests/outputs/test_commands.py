"""What a page offers to paste gives the same run again."""

from pathlib import Path

import numpy as np
import pytest
from typer.main import get_command

from bgsub.cli.app import app
from bgsub.cli.flags import read_flags
from bgsub.options import Options, make_options
from bgsub.options.config import load_config
from bgsub.outputs.reports import commands
from bgsub.outputs.store.run_record import describe_options
from tests.pages.helpers import words_of

NAMES = ["a b'c\"$(d)`e`!.mp4", "[1]*.mp4", "new\nline\r\x7f\\'.mp4", "caf\udce9.mp4"]


def test_every_kind_of_option_survives_the_shell():
    options = make_options(
        **{"outputs": "mask,tracks", "gray": True, "gamma": 0, "tol": 1e-7, "fps": "30000/1001"},
        **{"start": "1/3", "end": "90f", "learn_from": "0f-1.5", "max_memory": "1.5G"},
        **{"roi": [NAMES[0], "-5,0,20.5,9"], "ignore": NAMES[2], "track_formats": "mot,dlc"},
        **{"arena": "3x1:0,0,10,9", "zone": {"it's a": "1,2,3,4", "-b": NAMES[0]}},
        **{"line": "é=0,0,9,9", "mm_per_pixel": 0.25},
    )
    flags = commands.flags(describe_options(options))
    _, *words = words_of(commands.command("separate", NAMES, Path("out"), flags))
    given = get_command(app).commands["separate"].make_context("separate", words).params
    assert list(map(Path, given["sources"])) == [Path(name).absolute() for name in NAMES]
    values = {name: given[name] for name in Options.model_fields if given[name] != ()}
    assert make_options(**read_flags(values | {"overwrite": None})) == options


@pytest.mark.parametrize("name", NAMES, ids=range(len(NAMES)))
def test_an_override_matches_its_input_alone(tmp_path, name):
    config = tmp_path / "config.toml"
    config.write_text(commands.override_header(tmp_path / name) + "every = 2", "utf-8")
    inputs = (name, "1.mp4", f"day2/{name}")
    assert [load_config(config).options_for(tmp_path / each).every for each in inputs] == [2, 1, 1]


def test_an_array_has_no_command():
    frames = np.zeros((2, 4, 4))
    assert commands.command("separate", frames, Path("out"), []) is None
    assert commands.override_header(frames) == ""

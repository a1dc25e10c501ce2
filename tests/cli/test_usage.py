import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from bgsub._version import __version__
from bgsub.cli.app import app
from bgsub.cli.terminal import printable
from bgsub.options import Options
from tests.cli.helpers import bgsub

COMMANDS = ("separate", "compare", "batch", "evaluate")


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)


def test_version():
    assert bgsub("--version").out == f"bgsub {__version__}\n"


def test_no_arguments_show_the_commands():
    assert all(command in bgsub().out for command in COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples(command):
    finished = bgsub(command, "--help")
    assert finished.status == 0
    assert f"Examples:\n    bgsub {command} " in finished.out


@pytest.mark.parametrize("command", ["separate", "batch"])
def test_every_option_has_a_flag(command):
    words = bgsub(command, "--help").out.split()
    assert all(f"--{name.replace('_', '-')}" in words for name in Options.model_fields)


def test_every_flag_is_in_the_manual():
    page = (Path(__file__).parents[2] / "docs/options.md").read_text("utf-8")
    for command in get_command(app).commands.values():
        flags = [each.opts[0] for each in command.params if each.param_type_name == "option"]
        assert [flag for flag in flags if f"`{flag}" not in page] == []


def test_help_loads_nothing_heavy_and_lists_a_new_solver():
    finished = python(
        "import sys\n"
        "from bgsub.algorithms import SOLVERS\n"
        "SOLVERS['newcomer'] = 'somewhere.newcomer'\n"
        "from bgsub.cli import main\n"
        "main(['separate', '--help']), main(['compare', '--help'])\n"
        "heavy = {'numpy', 'numba', 'av', 'cv2', 'rich.console', 'tqdm', 'distributed'}\n"
        "print(heavy & set(sys.modules), file=sys.stderr)"
    )
    assert finished.stderr == "set()\n"
    assert finished.stdout.count("newcomer") == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["seperate", "a.mp4"], "separate"),
        (["separate"], "INPUT"),
        (["separate", "a.mp4", "--solvr", "x"], "--solver"),
        (["separate", "a.mp4", "--max-iter", "-1"], "--max-iter '-1': should be"),
        (["separate", "a.mp4", "--config", "absent.toml"], "absent.toml: No such file"),
        (["compare", "a.mp4", "--solvers", "manifold,manpg"], "--solvers 'manpg': should be"),
        (["compare", "a.mp4", "--samples", "1,50"], "--samples '50': should be"),
        (["compare", "a.mp4", "--samples", ","], "at least one"),
        (["compare", "a.mp4", "--panels", "mask,resid"], "did you mean residual?"),
        (["compare", "a.mp4", "--recipes", "default", "--plain"], "exclude each other"),
        (["batch", "videos", "--jobs", "0"], "--jobs"),
        (["batch", "a.toml", "--config", "b.toml"], "one config"),
    ],
)
def test_wrong_usage_is_one_line_and_status_2(arguments, message):
    finished = bgsub(*arguments)
    assert (finished.status, finished.out) == (2, "")
    assert message in finished.err
    assert finished.err.count("\n") == 1


def test_only_what_could_steer_a_terminal_is_escaped():
    assert printable("[red]café 猫\x1b[2J\n\udce9\u202e") == r"[red]café 猫\x1b[2J\n\xe9\u202e"

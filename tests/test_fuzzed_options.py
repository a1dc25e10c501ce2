import subprocess
import sys
from pathlib import Path

import pytest


def test_odd_options_and_configs_are_read_or_refused_in_one_line():
    pytest.importorskip("resource")
    command = [sys.executable, "-m", "tests.fuzz_options", "1000"]
    run = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-2000:]
    assert 100 < int(run.stdout.split()[0]) < 1900  # so that both paths were tried

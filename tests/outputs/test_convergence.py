import csv
import subprocess
import sys

import numpy as np
import pytest

from bgsub.outputs.reports import plots
from bgsub.outputs.reports.convergence import write_convergence
from bgsub.outputs.store.folder import ResultFolder
from bgsub.video import read_image
from tests.outputs.helpers import make_fit


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "fits",
    [
        [make_fit()],
        [make_fit(iterations=1, size=0)],
        [make_fit(window, 1 + window % 9) for window in range(100)],
    ],
    ids=["one window", "still picture", "100 windows"],
)
def test_every_iteration_is_logged_and_drawn(tmp_path, fits):
    with ResultFolder(tmp_path, overwrite=False, inputs=()) as folder:
        table, plot = map(folder.stage, write_convergence(folder, fits))
        header, *rows = csv.reader(table.read_text().splitlines())
        picture = read_image(plot)
    columns = "window,iteration,seconds,objective,relative_residual,relative_change,stage,rank"
    assert header == columns.split(",")
    expected = np.array([(fit.window, *step) for fit in fits for step in fit.history], object)
    np.testing.assert_allclose(np.array(rows)[:, :6].astype(float), expected[:, :6].astype(float))
    assert [(stage, int(rank)) for *_, stage, rank in rows] == [*map(tuple, expected[:, 6:])]
    coloured = np.ptp(picture, axis=2) > 40
    assert coloured[:, :450].any() and coloured[:, 500:880].any()


def test_a_saved_model_has_no_log(tmp_path):
    with ResultFolder(tmp_path, overwrite=False, inputs=()) as folder:
        assert write_convergence(folder, []) == []


def test_text_stays_text_whatever_the_users_settings(tmp_path):
    import matplotlib

    with matplotlib.rc_context({"text.usetex": True}):
        with plots.figure(tmp_path / "plot.png", 300, 100) as figure:
            figure.suptitle(r"café $\nonsense{$")
        assert matplotlib.rcParams["text.usetex"]
    assert read_image(tmp_path / "plot.png").min() < 100


def test_heavy_libraries_load_only_when_needed():
    script = (
        "import sys, bgsub.outputs.store.folder, bgsub.outputs.store.run_record\n"
        "import bgsub.outputs.reports.tables\n"
        "assert not {'av', 'cv2', 'numba'} & set(sys.modules)\n"
        "import bgsub.outputs.reports.convergence, bgsub.outputs.frames.layers\n"
        "assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)

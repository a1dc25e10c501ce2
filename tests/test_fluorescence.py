"""configs/fluorescence.toml, on cells that flash in place in tissue that bleaches."""

from pathlib import Path

import numpy as np
import pytest

from tests.clips import read_clip
from tests.kinds import flashing_cells
from tests.scenes import separate

CONFIG = Path(__file__).parents[1] / "configs" / "fluorescence.toml"
NOISE = 20


@pytest.mark.parametrize(
    ("flash", "bleaching", "decay", "kept"),
    [(700, 0.3, 5, 0.97), (200, 0.5, 10, 0.92)],
    ids=["bright and brief", "dim and slow"],
)
def test_flashes_are_foreground_and_bleaching_is_not(tmp_path, flash, bleaching, decay, kept):
    frames, flashes, baseline = flashing_cells(flash, bleaching, decay, NOISE)
    result = separate(frames, tmp_path, "mask,background,residual", config=CONFIG)
    assert result.masks[flashes > 7 * NOISE].mean() > 0.98
    assert result.masks[flashes < NOISE / 2].mean() < 0.001
    assert not result.run.warnings

    backgrounds = result.backgrounds("gray16le")
    residuals = read_clip(result.run.folder / "residual.mkv", "gray16le") - 32768.0
    np.testing.assert_array_equal(backgrounds + residuals, frames)
    assert np.sqrt(np.square(backgrounds - baseline).mean(axis=(1, 2))).max() < NOISE / 2
    lit = flashes > NOISE / 2
    assert kept < residuals[lit].sum() / flashes[lit].sum() < 1.02

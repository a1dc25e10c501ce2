import numpy as np
import pytest
import tifffile

import bgsub
from bgsub.outputs.frames.contrast import ContrastStretch
from bgsub.video import open_source, read_image
from tests.clips import moving_scene, read_clip


def stack(path, frames):
    tifffile.imwrite(path, frames.astype(np.uint16), photometric="minisblack")
    return path


def shown(path, frames):
    stretch = ContrastStretch.of(open_source(stack(path, frames)))
    return stretch.show((frames[0].astype(np.uint16),))[0]


def dim_scene():
    return np.linspace(7800, 7900, 96) + np.random.default_rng(0).normal(0, 2, (5, 64, 96))


@pytest.mark.parametrize(
    ("place", "value"),
    [(np.s_[:, 9, 9], 60000), (np.s_[:, :3], 0), (np.s_[:, :8, :30], 65535), (np.s_[2], 0)],
    ids=["hot pixel", "rows of zeros", "burnt-in text", "blank frame"],
)
def test_faults_of_the_sensor_do_not_set_the_stretch(tmp_path, place, value):
    frames = dim_scene()
    frames[place] = value
    picture = shown(tmp_path / "in.tif", frames)[20:]
    assert picture[:, 0].mean() < 20 and picture[:, -1].mean() > 180


def test_small_bright_cells_keep_their_shades_and_so_does_the_scene(tmp_path):
    frames = dim_scene()
    frames[:, 10:13, 10:13], frames[:, 30:33, 10:13] = 12000, 10000
    picture = shown(tmp_path / "in.tif", frames).astype(int)
    assert 255 > picture[11, 11] > picture[31, 11] + 30 > picture[:, -1].mean() + 60 > 160


def test_pictures_that_use_their_range_are_left_alone(tmp_path):
    frames = (dim_scene() - 7780) * 450
    np.testing.assert_array_equal(shown(tmp_path / "in.tif", frames), frames[0].astype(np.uint16))


def test_viewing_copies_are_stretched_and_the_plate_is_not(tmp_path):
    frames, _ = moving_scene(gray=True)
    path = stack(tmp_path / "in.tif", 500 + 4.0 * frames)
    outputs = "background,foreground,residual,comparison,clips,report"
    out = bgsub.separate(path, tmp_path / "out", outputs=outputs).folder
    for name in ("background", "foreground", "residual", "overlay", "clips/0001"):
        assert np.ptp(read_clip(out / f"{name}.mp4", "gray")[12]) > 50, name
    assert read_clip(out / "comparison.mp4", "gray")[12, 60:200, 20:300].std() > 15
    for name in ("heatmap.png", "tracks.png", "clips/0001.jpg", "report_files/plate.jpg"):
        assert np.ptp(read_image(out / name, gray=True)) > 50, name
    assert abs(read_image(out / "background.png").mean() - (500 + 4 * 110)) < 30

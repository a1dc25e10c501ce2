import csv
import tracemalloc
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from bgsub.options import OUTPUT_NAMES, make_options
from bgsub.outputs.frames.layers import open_layers
from bgsub.outputs.frames.stills import write_plate
from bgsub.outputs.reports.analytics import write_analytics
from bgsub.outputs.store.folder import ResultFolder
from bgsub.outputs.store.names import FILES
from bgsub.outputs.target import Target
from bgsub.runtime.progress import Progress
from bgsub.separation.result import Separation
from bgsub.video import from_rgb, open_source, read_image, write_png
from tests.clips import backdrop, moving_scene, read_clip, read_times, write_clip
from tests.outputs.helpers import make_record

FRAMES, MASKS = moving_scene(6, noise=0)
TIMES = [Fraction(ms, 1000) for ms in (0, 40, 80, 200, 240, 500)]


def write_layers(input, out, masks, scene, **settings):
    """Write the outputs for given masks and background. With no `scene`, none may be asked for."""
    source = open_source(input)
    with ResultFolder(out, overwrite=False, inputs=source.files) as folder:
        target = Target(folder, source, make_options(**settings))
        with open_layers(target) as layers:
            for frame, mask in zip(source.frames(), masks, strict=True):
                layers.write(Separation(frame, mask, lambda: from_rgb(scene, source.format)))
        logs = [layers.detection_log.path] if layers.detection_log else []
        answers = write_analytics(target, logs, lambda: from_rgb(scene, source.format), Progress())
        layers.files |= answers.files
        folder.commit(make_record(out, [name for names in layers.files.values() for name in names]))
    return layers


def write_images(folder, frames, first=1):
    folder.mkdir()
    for number, pixels in enumerate(frames, first):
        write_png(folder / f"in{number}.png", pixels)
    return folder


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    sound = 0.3 * np.sin(np.arange(28800) / 20)
    path = tmp_path_factory.mktemp("clip") / "clip.mp4"
    return write_clip(path, FRAMES, times=TIMES, sound=sound)


@pytest.fixture(scope="module")
def out(clip):
    write_layers(clip, clip.parent / "out", MASKS, backdrop(), outputs="all", keep_audio=True)
    return clip.parent / "out"


def well_inside(masks):
    return np.stack([cv2.erode(mask, np.ones((7, 7), np.uint8)) for mask in masks]) > 0


INSIDE, OUTSIDE = well_inside(MASKS), well_inside(~MASKS)


def error(pixels, expected):
    return np.abs(pixels.astype(float) - expected).mean()


def test_every_output_has_files():
    assert set(FILES) == set(OUTPUT_NAMES)


def test_videos_keep_the_inputs_times_and_only_the_mp4s_have_sound(out):
    videos = [path for path in out.iterdir() if path.suffix in (".mp4", ".mkv", ".mov")]
    assert len(videos) == 8
    for video in videos:
        assert read_times(video) == TIMES
        with av.open(video) as container:
            assert bool(container.streams.audio) == (video.suffix == ".mp4")


def test_background_foreground_and_residual(out):
    assert error(read_clip(out / "background.mp4"), backdrop()) < 3
    foreground = read_clip(out / "foreground.mp4")
    assert error(foreground[INSIDE], FRAMES[INSIDE]) < 3
    assert error(foreground[OUTSIDE], 0) < 1
    residual = read_clip(out / "residual.mp4")
    assert error(residual[OUTSIDE], 130) < 3
    assert residual[INSIDE].mean() > 200


def test_masks_are_exact(out):
    np.testing.assert_array_equal(read_clip(out / "mask.mkv", "gray"), MASKS)
    images = [read_image(out / "masks" / f"bin{number:06d}.png") for number in range(1, 7)]
    np.testing.assert_array_equal(images, MASKS)


def test_overlay_marks_the_mask_alone(clip, tmp_path):
    write_layers(clip, tmp_path, MASKS, None, outputs="overlay")
    overlay = read_clip(tmp_path / "overlay.mp4")
    assert error(overlay[OUTSIDE], FRAMES[OUTSIDE]) < 3
    assert error(overlay[INSIDE], 0.65 * FRAMES[INSIDE] + 0.35 * np.array([255, 40, 130])) < 5


def test_cutout_has_the_matte_as_alpha(out):
    cutout, matte = read_clip(out / "cutout.mov", "rgba"), read_clip(out / "matte.mkv", "gray")
    assert np.abs(cutout[..., 3].astype(int) - matte).max() <= 1
    np.testing.assert_array_equal(matte > 127, MASKS > 0)
    assert matte[INSIDE].min() == 255 and matte[OUTSIDE].max() == 0
    assert error(cutout[..., :3][INSIDE], FRAMES[INSIDE]) < 3


def test_activity_counts_area_and_objects(clip, tmp_path):
    masks = np.zeros_like(MASKS)
    masks[1:, 10:20, 10:20] = 255
    masks[5, 40:44, 90:] = 255
    layers = write_layers(clip, tmp_path, masks, backdrop(), outputs="activity")
    header, *rows = csv.reader((tmp_path / "activity.csv").read_text().splitlines())
    assert header == ["frame", "time", "area", "share", "objects", "file"]
    assert {row.pop() for row in rows} == {"clip.mp4"}
    areas = np.array([0, 100, 100, 100, 100, 124])
    expected = [range(6), list(map(float, TIMES)), areas, areas / (96 * 64), [0, 1, 1, 1, 1, 2]]
    np.testing.assert_allclose(np.array(rows, float).T, expected, atol=1e-7)
    assert (layers.frames, layers.foreground_pixels) == (6, areas.sum())

    heat = read_image(tmp_path / "heatmap.png").astype(int)
    often, once, never = heat[15, 15], heat[42, 92], heat[55, 40]
    assert often.sum() > once.sum()
    assert np.ptp(once) > 50 and np.ptp(never) == 0


def test_outputs_that_need_no_background_never_render_it(clip, tmp_path):
    outputs = ["foreground", "mask", "overlay", "masks"]
    layers = write_layers(clip, tmp_path, MASKS, None, outputs=[*outputs, "plate"])
    assert list(layers.files) == outputs


@pytest.mark.parametrize("gray", [False, True])
@pytest.mark.parametrize("gain", [1, 200], ids=["8 bits", "16 bits"])
def test_odd_sized_sequences_keep_their_numbers_and_depth(tmp_path, gray, gain):
    frames, masks = moving_scene(3, 45, 31, gray=gray)
    frames = frames if gain == 1 else frames.astype(np.uint16) * gain
    images, out = write_images(tmp_path / "in", frames, first=2500), tmp_path / "out"
    layers = write_layers(images, out, masks, frames[0], outputs="all", lossless=True)
    assert layers.files["background"] + layers.files["residual"] == [
        "background.mkv",
        "residual.mkv",
    ]
    np.testing.assert_array_equal(read_image(out / "masks" / "bin002502.png"), masks[2])

    def planes(path):
        return np.array([frame.planes for frame in open_source(path).frames()], int)

    middle = 128 if gain == 1 else 32768
    given, background = planes(images), planes(out / "background.mkv")
    assert (background == given[0]).all()
    expected = (given - background + middle).clip(0, 2 * middle - 1)
    np.testing.assert_array_equal(planes(out / "residual.mkv"), expected)

    source = open_source(images)
    with ResultFolder(tmp_path / "still", overwrite=False, inputs=()) as folder:
        (name,) = write_plate(folder, from_rgb(frames[0], source.format), source.format)
        plate = read_image(folder.stage(name))
    assert plate.dtype == frames.dtype
    assert np.abs(plate.astype(int) - frames[0]).max() <= 1


def test_a_ten_bit_residual_is_clipped_to_ten_bits(tmp_path):
    white = np.full_like(FRAMES, 255)
    clip = write_clip(tmp_path / "ten.mkv", white, codec="ffv1", pix_fmt="yuv420p10le")
    write_layers(clip, tmp_path, MASKS, 0 * FRAMES[0], outputs="residual", lossless=True)
    for frame in open_source(tmp_path / "residual.mkv").frames():
        assert (frame.planes[0] == 1023).all()


def test_memory_does_not_grow_with_the_length(tmp_path):
    def peak(count):
        frames, masks = moving_scene(count)
        clip = write_clip(tmp_path / f"{count}.mp4", frames)
        tracemalloc.start()
        try:
            outputs = "background,foreground,mask,masks,activity"
            write_layers(clip, tmp_path / str(count), masks, backdrop(), outputs=outputs)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(399)  # compiles or loads every kernel that the long run needs
    assert peak(400) - peak(40) < 200 * MASKS[0].nbytes

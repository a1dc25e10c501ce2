import json

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

from bgsub.analysis.evaluation import Tally, evaluate, mask_frames, truth_frames
from bgsub.errors import InputError
from bgsub.video import write_png
from tests.clips import moving_scene, write_clip, write_masks
from tests.footage import FOOTAGE, needs_footage

_, MASKS = moving_scene(6)


def write_folder(folder, frames, first=1):
    folder.mkdir(parents=True)
    for number, frame in enumerate(frames, first):
        write_png(folder / f"bin{number:06d}.png", frame)
    return folder


def test_the_seven_measures():
    truth = np.array([[255, 255, 255, 255, 255, 0, 50, 0, 0, 50, 0, 0, 85, 170, 170]], np.uint8)
    mask = np.array([[1, 1, 1, 0, 0, 0, 1, 0, 0, 0, 0, 0, 1, 1, 0]], bool)
    tally = Tally()
    tally.add(mask, truth)
    tally.add(mask, np.full_like(truth, 85))
    assert tally.scores().as_dict() == pytest.approx(
        {"tp": 3, "fp": 1, "fn": 2, "tn": 6, "frames": 2, "scored_frames": 1}
        | {"recall": 3 / 5, "specificity": 6 / 7, "fpr": 1 / 7, "fnr": 2 / 5}
        | {"pwc": 25, "precision": 3 / 4, "f_measure": 2 / 3}
    )


def test_empty_masks_give_no_nan(tmp_path):
    path = write_masks(tmp_path / "a.mkv", MASKS * 0)
    scores = json.loads(json.dumps(evaluate(path, path).as_dict(), allow_nan=False))
    assert (scores["f_measure"], scores["specificity"]) == (0, 1)


@pytest.mark.parametrize(
    "frames",
    [
        MASKS,
        MASKS // 255,
        MASKS.astype(np.uint16),
        MASKS * np.uint16(257),
        MASKS[..., None] * np.array([1, 0, 0], np.uint8),
    ],
    ids=["0/255", "0/1", "16-bit 0/255", "16-bit", "red"],
)
def test_image_folders_as_masks_or_truth(tmp_path, frames):
    folder, video = write_folder(tmp_path / "a", frames), write_masks(tmp_path / "a.mkv", MASKS)
    for scores in (evaluate(folder, video), evaluate(video, folder)):
        assert (scores.tp, scores.fp, scores.fn) == (np.count_nonzero(MASKS), 0, 0)


def numbered(first, second, dtype):
    """Two touching objects, and an empty first frame."""
    ids = np.zeros((5, 48, 64), dtype)
    ids[1:, 5:15, 5:15], ids[2:, 10:30, 15:40] = first, second
    return ids


OBJECTS = numbered(255, 255, np.uint8)


def is_exact_both_ways(tmp_path, path):
    binary = write_folder(tmp_path / "binary", OBJECTS)
    both = (evaluate(path, binary), evaluate(binary, path))
    return all((s.tp, s.fp, s.fn) == (np.count_nonzero(OBJECTS), 0, 0) for s in both)


@pytest.mark.parametrize(
    ("first", "second", "dtype", "stored"),
    [
        (1, 2, "u1", "png"),
        (1, 2, "u1", "mkv"),
        (7, 50, "u1", "png"),
        (100, 200, "u1", "png"),
        (1, 255, "u1", "png"),
        (1, 2, "u2", "png"),
        (1, 1001, "u2", "png"),
        (3, 65535, "u2", "tif"),
        (1, 100_000, "i4", "tif"),
        (1, 2, "f4", "tif"),
        (1, 300, "i8", "npy"),
    ],
)
def test_objects_numbered_by_value(tmp_path, first, second, dtype, stored):
    writers = {"png": write_folder, "mkv": write_masks, "tif": tifffile.imwrite, "npy": np.save}
    writers[stored](tmp_path / f"ids.{stored}", numbered(first, second, dtype))
    assert is_exact_both_ways(tmp_path, tmp_path / f"ids.{stored}")


def test_objects_numbered_by_colour(tmp_path):
    colours = np.array([[0, 0, 0], [0, 0, 1], [0, 128, 0]], np.uint8)
    folder = write_folder(tmp_path / "ids", colours[numbered(1, 2, int)])
    assert is_exact_both_ways(tmp_path, folder)


def write_palettes(folder, frames, palette, suffix="png"):
    folder.mkdir()
    for number, frame in enumerate(frames):
        image = Image.fromarray(frame)
        image.putpalette(palette)
        image.save(folder / f"{number}.{suffix}")
    return folder


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp"])
@pytest.mark.parametrize(
    "palette",
    [[0, 0, 0, 128, 0, 0, 0, 85, 0], [68, 1, 84, 30, 150, 140, 250, 230, 30], [0] * 9],
    ids=["on black", "on purple", "blank"],
)
def test_objects_numbered_by_palette_index(tmp_path, palette, suffix):
    folder = write_palettes(tmp_path / "ids", numbered(1, 2, np.uint8), palette, suffix)
    assert is_exact_both_ways(tmp_path, folder)


def test_a_palette_of_cdnet_labels_and_a_void_index(tmp_path):
    greys = write_palettes(tmp_path / "a", numbered(1, 2, "u1"), [0] * 3 + [255] * 3 + [170] * 3)
    voc = [0, 0, 0] + [128, 0, 0] * 254 + [224, 224, 192]
    void = write_palettes(tmp_path / "b", numbered(1, 255, "u1"), voc)
    for folder in (greys, void):
        assert np.array_equal(list(truth_frames(folder)), numbered(255, 170, "u1"))


@pytest.mark.parametrize("kind", ["shadows", "labels", "dim", "blurred", "noisy", "probabilities"])
def test_grey_levels_are_not_taken_for_numbers(tmp_path, kind):
    blurred = np.array([cv2.GaussianBlur(mask, (0, 0), 2) for mask in MASKS])
    noise = np.random.default_rng(0).integers(0, 4, MASKS.shape, np.uint8)
    levels = {
        "shadows": numbered(255, 127, "u1"),
        "labels": numbered(255, 50, "u1"),
        "dim": MASKS.clip(16, 235),
        "noisy": MASKS ^ noise,
    }.get(kind, blurred)
    np.save(tmp_path / "a.npy", levels / 255 if kind == "probabilities" else levels)
    assert np.array_equal(list(mask_frames(tmp_path / "a.npy")), levels > 127)


def test_a_truth_with_no_foreground_is_warned_of(tmp_path):
    masks = write_folder(tmp_path / "masks", OBJECTS)
    (warning,) = evaluate(masks, write_folder(tmp_path / "shade", numbered(50, 85, "u1"))).warnings
    assert "shade: the truth has no foreground" in warning
    assert evaluate(masks, masks).warnings == []


def test_result_folders(tmp_path):
    truth = write_masks(tmp_path / "truth.mkv", MASKS)
    write_png(tmp_path / "background.png", MASKS[0])
    (tmp_path / "run.json").write_text("{}")
    with pytest.raises(InputError, match="no masks"):
        evaluate(tmp_path, truth)
    write_folder(tmp_path / "masks", MASKS)
    assert evaluate(tmp_path, truth).f_measure == 1
    write_masks(tmp_path / "mask.mkv", 255 - MASKS)
    assert evaluate(tmp_path, truth).f_measure == 0


def test_soft_edges_in_exact_truth_are_not_scored(tmp_path):
    truth = np.tile(np.array([0, 50, 3, 128, 254, 255], np.uint8), (2, 4, 1))
    masks = write_masks(tmp_path / "masks.mkv", np.full_like(truth, 255))
    scores = evaluate(masks, write_masks(tmp_path / "truth.mkv", truth))
    assert (scores.tp, scores.fp) == (8, 16)


def test_lossy_limited_range_truth_keeps_its_labels(tmp_path):
    labels = MASKS.copy()
    labels[:, :8] = 85
    labels[0] = 0
    path = write_clip(tmp_path / "a.mp4", labels, options={"crf": "28"})
    assert np.mean(np.stack(list(truth_frames(path))) != labels) < 0.002


@pytest.mark.parametrize("tail", ["", "groundtruth"])
def test_cdnet_layout(tmp_path, tail):
    scene = tmp_path / "scene"
    write_folder(scene / "groundtruth", MASKS, first=2500)
    (scene / "temporalROI.txt").write_text("2502 2504")
    roi = np.zeros_like(MASKS[0])
    roi[:, :50] = 255
    Image.fromarray(roi).save(scene / "ROI.bmp")
    scores = evaluate(write_masks(tmp_path / "a.mkv", np.full_like(MASKS, 255)), scene / tail)
    assert scores.tp == np.count_nonzero(MASKS[2:5, :, :50])
    assert (scores.tp + scores.fp, scores.scored_frames) == (3 * 64 * 50, 3)


def test_a_different_size_or_count_is_an_error(tmp_path):
    truth = write_masks(tmp_path / "truth.mkv", MASKS)
    with pytest.raises(InputError, match=r"size.*90×64.*96×64"):
        evaluate(write_masks(tmp_path / "a.mkv", MASKS[:, :, :90]), truth)
    with pytest.raises(InputError, match="count: 4 masks but 6"):
        evaluate(write_masks(tmp_path / "a.mkv", MASKS[:4]), truth)


@needs_footage
def test_cdnets_own_files_give_their_own_labels():
    scene = FOOTAGE / "cdnet-layout" / "abandonedBox"
    files = sorted((scene / "groundtruth").iterdir())
    inside = np.array(Image.open(scene / "ROI.bmp")) > 0
    for labels, file in zip(truth_frames(scene), files, strict=True):
        assert np.array_equal(labels, np.where(inside, Image.open(file).convert("L"), 85))

import json

import numpy as np
import pytest
from PIL import Image

from bgsub.analysis.evaluation import Tally, evaluate, truth_frames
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

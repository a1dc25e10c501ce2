"""`bgsub.separate` from end to end."""

import csv
import os
import subprocess

import numpy as np
import pytest

import bgsub
from bgsub.algorithms import SOLVERS
from bgsub.video import read_image, write_png
from tests.cli.helpers import COMMAND
from tests.clips import moving_scene, read_times, write_clip
from tests.scenes import Scene, ground, separate


@pytest.fixture
def scene():
    scene = Scene(40).walk()
    scene.frames *= np.linspace(1, 0.8, 40)[:, None, None, None]
    return scene


def objectives(run):
    with (run.folder / "convergence.csv").open(encoding="utf-8-sig") as file:
        return tuple(row["objective"] for row in csv.DictReader(file))


def test_the_public_names():
    assert dir(bgsub) == [
        "BgsubError",
        "__version__",
        "decompose",
        "load_model",
        "measure",
        "separate",
    ]
    assert all(hasattr(bgsub, name) for name in dir(bgsub))


@pytest.mark.slow
def test_a_first_run_compiles_only_what_it_needs_and_a_second_nothing(tmp_path):
    grey = Scene(6).walk().write(tmp_path / "grey.mkv", codec="ffv1", pix_fmt="gray", options={})
    colour = Scene(9).walk().write(tmp_path / "colour.mp4")
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, later = (
        subprocess.run(
            [*COMMAND, "separate", clip], cwd=tmp_path, env=env, capture_output=True, check=True
        )
        for clip in (grey, colour)
    )
    assert b"compiling" in first.stderr
    assert later.stderr == b""
    compiled = {file.name.split(".")[1] for file in (tmp_path / "cache").rglob("*.nbc")}
    assert "shrunk_pass" in compiled
    assert not compiled & {"paint_objects", "trimmed_pass", "find_runs"}


def test_default_outputs_and_folder(tmp_path, scene, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = bgsub.separate(scene.write(tmp_path / "street.mp4"))
    assert run.frames == 40
    assert {path.name for path in (tmp_path / "street_bgsub").iterdir()} == {
        *("background.mp4", "foreground.mp4", "mask.mkv", "background.png"),
        *("convergence.csv", "convergence.png", "run.json"),
    }


@pytest.mark.parametrize("sample", [1, 0.2])
def test_each_solver_fits_the_background_and_keeps_its_own_log(tmp_path, scene, sample):
    logs, backgrounds = set(), set()
    for solver in SOLVERS:
        outputs = "mask,plate,convergence,model"
        result = scene.separate(tmp_path, outputs=outputs, solver=solver, sample=sample)
        assert result.f(scene.truth) > 0.97
        logs.add(objectives(result.run))
        backgrounds.add(np.load(result.run.folder / "model.npz")["basis"].tobytes())
    assert len(logs) == len(backgrounds) == len(SOLVERS)


def test_plain_is_the_bare_solver_on_every_frame(tmp_path, scene):
    frames = scene.frames.mean(axis=3).clip(0, 255).astype(np.uint8)
    clip = write_clip(tmp_path / "grey.mkv", frames, codec="ffv1", pix_fmt="gray")
    options = {"plain": True, "solver": "manifold", "lossless": True}
    result = separate(clip, tmp_path, "mask,background", **options)
    bare = bgsub.decompose(frames.reshape(40, -1).T, 3, "manifold", None, 0.1, 100, 1e-4)
    expected = bare.low_rank().T.reshape(frames.shape).clip(0, 255)
    assert np.abs(result.backgrounds()[..., 0] - expected).max() < 0.51


def test_a_seed_repeats_a_run_whatever_the_threads(tmp_path, scene):
    def log(**options):
        return objectives(
            scene.separate(tmp_path, outputs="mask,convergence", sample=0.3, **options).run
        )

    assert log(seed=1, threads=1) == log(seed=1, threads=2) != log(seed=2)


@pytest.mark.parametrize("rank", [1, 4])
def test_a_given_rank_is_used(tmp_path, scene, rank):
    result = scene.separate(tmp_path, rank=rank)
    assert result.run.windows[0].rank == rank
    assert result.f(scene.truth) > 0.97


def test_selection_keeps_true_times(tmp_path, scene):
    result = scene.separate(tmp_path, start="10f", end=1.2, every=2, gray=True)
    assert result.f(scene.truth[10:30:2]) > 0.9
    assert set(np.diff(read_times(result.run.folder / "mask.mkv")) * 25) == {2}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("clip.ts", {}),
        ("clip.h264", {}),
        ("clip.avi", {}),
        ("variable.mkv", {"times": np.cumsum(np.tile([0.02, 0.07], 20))}),
        ("deep.mp4", {"pix_fmt": "yuv420p10le"}),
        ("full.mp4", {"full_range": True, "matrix": "ITU709"}),
        ("rgb.mkv", {"codec": "ffv1", "pix_fmt": "bgr0", "options": {}}),
    ],
)
def test_the_same_content_gives_the_same_masks(tmp_path, scene, name, encoding):
    clean = scene.separate(tmp_path).masks
    other = separate(scene.write(tmp_path / name, **encoding), tmp_path)
    assert other.f(clean) > (0.999 if name.startswith(("clip", "variable")) else 0.97)


def test_a_small_part_of_a_deep_range_is_solved_at_full_depth(tmp_path, scene):
    (tmp_path / "frames").mkdir()
    still = Scene(20).walk(colour=(20, 20, 20))
    for index, frame in enumerate(still.frames):
        write_png(tmp_path / "frames" / f"{index}.png", (30000 + frame[..., 0]).astype(np.uint16))
    result = separate(tmp_path / "frames", tmp_path)
    assert result.f(still.truth) > 0.97
    plate = read_image(result.run.folder / "background.png")
    assert np.abs(plate - (30000 + still.picture[..., 0])).max() < 2


@pytest.mark.parametrize("size", [(2, 2), (7, 5), (400, 3), (161, 121), (641, 361)])
def test_any_size_keeps_its_exact_size(tmp_path, size):
    clip = Scene(6, ground(0, *size)).write(tmp_path / "odd.mkv", pix_fmt="yuv444p")
    result = separate(clip, tmp_path, "all")
    assert result.masks.shape == (6, size[1], size[0])
    assert result.plate().shape[:2] == size[::-1]
    assert not result.masks.any()


def test_one_frame_is_refused(tmp_path):
    with pytest.raises(bgsub.BgsubError, match=r"scene.mp4: one frame cannot show what moves"):
        Scene(1).separate(tmp_path)
    assert not (tmp_path / "result").exists()


@pytest.mark.parametrize("count", [2, 3])
def test_two_or_three_frames_work(tmp_path, count):
    scene = Scene(count).walk()
    assert scene.separate(tmp_path).f(scene.truth) > 0.9


@pytest.mark.parametrize("options", [{"rank": 5}, {"plain": True}])
@pytest.mark.parametrize("count", [2, 3])
def test_a_rank_is_cut_down_to_the_number_of_frames(tmp_path, count, options):
    result = Scene(count).walk().separate(tmp_path, **options)
    assert len(result.masks) == count == result.run.windows[0].rank


STILLS = {
    "black": lambda frames: frames * 0,
    "constant": lambda frames: frames * 0 + 90,
    "duplicated": lambda frames: frames,
    "fade from black": lambda frames: (
        frames * np.linspace(-0.3, 1.4, 30).clip(0, 1).reshape(-1, 1, 1, 1)
    ),
    "mostly black": lambda frames: frames * (np.arange(30) > 24).reshape(-1, 1, 1, 1),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"solver": "manifold", "rank": 3}, {"plain": True}])
@pytest.mark.parametrize("kind", STILLS)
def test_when_nothing_moves_the_mask_is_empty(tmp_path, kind, options):
    scene = Scene(30)
    scene.frames = STILLS[kind](scene.frames)
    result = scene.separate(tmp_path, 0, outputs="mask,background", lossless=True, **options)
    assert not result.masks.any()
    assert not result.run.warnings
    assert np.abs(result.backgrounds() - scene.frames).mean(axis=(1, 2, 3)).max() < 3


@pytest.mark.parametrize("at", [30, 50])
def test_a_cut_is_warned_of(tmp_path, at):
    scene = Scene(60)
    scene.frames[at:] = ground(2)
    (warning,) = scene.separate(tmp_path).run.warnings
    assert "the view changes" in warning


def test_separate_takes_an_array(tmp_path):
    frames, masks = moving_scene(20)
    run = bgsub.separate(frames, tmp_path / "a", outputs="masks", learn_from="0f-20f")
    found = [read_image(file) for file in sorted((run.folder / "masks").iterdir())]
    assert np.mean(np.array(found) != masks) < 0.01
    other = bgsub.separate(frames[::-1], tmp_path / "b", outputs="plate")
    assert other.input.fingerprint != run.input.fingerprint


def test_several_files_are_one_recording(tmp_path):
    frames, masks = moving_scene(20)
    parts = [write_clip(tmp_path / f"{n}.mp4", frames[n : n + 10]) for n in (10, 0)]
    flags = ["-o", tmp_path / "a", "--outputs", "masks", "--learn-from", "0f-20f"]
    subprocess.run([*COMMAND, "separate", *parts, *flags], check=True, capture_output=True)
    found = [read_image(file) for file in sorted((tmp_path / "a" / "masks").iterdir())]
    assert np.mean(np.array(found) != masks) < 0.01

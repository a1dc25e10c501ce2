from pathlib import Path

import numpy as np

from bgsub.outputs.store.run_record import read_run
from tests.clips import read_clip, read_times, write_clip
from tests.scenes import DARK, Scene, ground

COUNT, CUT = 160, 93


def recording(path="in.mp4", **encoding):
    """Things pass as the light sinks, and the camera is switched once."""
    scene = Scene(COUNT, ground(0, 96, 64))
    scene.frames[CUT:] = ground(1, 96, 64)
    for start in range(0, COUNT, 40):
        scene.walk(range(start, start + 35), top=20, width=12, height=16, colour=DARK)
    scene.frames *= np.linspace(1, 0.8, COUNT, dtype=np.float32)[:, None, None, None]
    noise = np.random.default_rng(0).normal(0, 2, scene.frames.shape)
    pixels = (scene.frames + noise).clip(0, 255).astype(np.uint8)
    return write_clip(Path(path), pixels, options={"g": "12", "crf": "16"}, **encoding)


def kept(folder, kind="segment"):
    return sorted(Path(folder).glob(f".bgsub-work/kept/*/{kind}-*"))


def assert_same_results(folder, reference):
    ours, theirs = read_run(folder), read_run(reference)
    for name in ("frames", "files", "foreground_share", "windows", "view_changes"):
        assert getattr(ours, name) == getattr(theirs, name)
    assert sorted(ours.warnings) == sorted(theirs.warnings)
    names = [name for names in theirs.files.values() for name in names]
    assert {path.name for path in ours.folder.iterdir()} == {*names, "run.json"}
    assert theirs.foreground_share > 0.005
    for a, b in ((ours.folder / name, theirs.folder / name) for name in names):
        if a.name == "mask.mkv":
            np.testing.assert_array_equal(read_clip(a, "gray"), read_clip(b, "gray"))
        if a.suffix in (".mkv", ".mp4", ".mov"):
            assert read_times(a) == read_times(b)
            assert np.abs(read_clip(a).astype(float) - read_clip(b)).mean() < 2
        elif a.is_dir():
            assert _contents(a) == _contents(b)
        elif not a.name.startswith("convergence"):  # which has the solver's seconds
            assert a.read_bytes() == b.read_bytes(), a.name


def _contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}

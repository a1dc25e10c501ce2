from pathlib import Path

import numpy as np
import pytest
import tifffile

from bgsub.batch.inputs import find_inputs
from bgsub.errors import InputError


def touch(*names):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()


def places(*sources, not_inputs=()):
    found, _ = find_inputs([Path(source) for source in sources], not_inputs)
    return [place.as_posix() for place in found.values()]


def test_folders_are_searched_recursively_without_strays():
    touch("in/cam.mp4", "in/cam.AVI", "in/a/b/c.mkv", "in/notes.txt", "in/._cam.mp4", "in/.x/d.mp4")
    assert places("in") == ["a/b/c.mkv", "cam.AVI", "cam.mp4"]


def test_sequences_are_told_from_thumbnails_and_ground_truth():
    touch("in/run/1.png", "in/run/2.png", "in/run/preview.mp4", "in/one/1.png")
    touch("in/cam1.mp4", "in/cam1.jpg", "in/cam2.mp4", "in/cam2.jpg")
    touch(*(f"in/scene/{kind}/{n}.png" for kind in ("input", "groundtruth") for n in (1, 2)))
    assert places("in") == ["cam1.mp4", "cam2.mp4", "run", "run/preview.mp4", "scene"]
    assert places("in/scene") == ["scene"]


def test_tiff_stacks_are_inputs_and_single_pages_are_frames():
    for folder, shape in (("stacks", (5, 8, 8)), ("pages", (8, 8))):
        Path("in", folder).mkdir(parents=True)
        for number in (1, 2):
            tifffile.imwrite(f"in/{folder}/{number}.tif", np.zeros(shape, np.uint8))
    assert places("in") == ["pages", "stacks/1.tif", "stacks/2.tif"]


def test_stacks_are_found_by_content_and_other_arrays_are_not():
    touch("in/notes.txt", "in/arrays/notes.txt", "in/cam/1.mp4", "in/cam/2.mp4")
    stack = np.zeros((5, 8, 8), np.uint8)
    for name in ("a.ome.btf", "b.dat", "photo.nef"):
        tifffile.imwrite(f"in/{name}", stack, bigtiff=True, metadata={"axes": "TYX"})
    for name, array in {"c": stack, "times": stack[0], "arrays/1": stack[0]}.items():
        np.save(f"in/{name}.npy", array)
    np.save("in/arrays/2.npy", stack[0])
    assert places("in") == ["a.ome.btf", "arrays", "b.dat", "c.npy", "cam/1.mp4", "cam/2.mp4"]
    assert places("in/*.npy") == ["c.npy"]


def test_globs_and_several_sources_share_one_tree():
    touch("in/a/cam.mp4", "in/b/cam.mp4", "in/b/deep/cam.avi", "in/b/notes.txt", "[red]/x.mp4")
    assert places("in/**/*.mp4") == ["a/cam.mp4", "b/cam.mp4"]
    assert places("in/b/*") == ["cam.mp4", "deep/cam.avi"]
    assert places("in/a", "in/a/../b/cam.mp4", "in/a/cam.mp4") == ["a/cam.mp4", "b/cam.mp4"]
    assert places("[red]") == places("[red]/*.mp4") == ["x.mp4"]


@pytest.mark.parametrize("source", ["in", "in/**/*.mp4"])
def test_results_and_files_named_by_options_are_no_inputs(source):
    touch("in/cam.mp4", "in/empty.mp4", "in/out/old.mp4")
    touch("in/killed/.bgsub-work/lock", "in/killed/background.mp4", "in/done/background.mp4")
    Path("in/done/run.json").write_text('{"format_version": 1, "bgsub_version": "0.1.0"}')
    assert places(source, not_inputs=[Path("in/out"), Path("in/empty.mp4")]) == ["cam.mp4"]


def test_links_are_followed_but_not_in_circles():
    touch("in/cam.mp4", "disk/far.mp4")
    Path("in/again.mp4").symlink_to("cam.mp4")
    Path("in/disk").symlink_to("../disk")
    Path("in/up").symlink_to("..")
    assert places("in") == ["again.mp4", "cam.mp4", "disk/far.mp4"]


def test_a_source_without_inputs_is_named():
    touch("in/cam.mp4")
    with pytest.raises(InputError, match="absent: no such file"):
        places("in", "absent")
    with pytest.raises(InputError, match=r"\*\.avi: no videos"):
        places("in/*.avi")
    assert "*.avi: no videos" in find_inputs([Path("in"), Path("in/*.avi")])[1][0]

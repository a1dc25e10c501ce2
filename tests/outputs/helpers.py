"""Stand-ins for what the pipeline hands to the outputs."""

from bgsub.learning.solver import Fit, Step
from bgsub.outputs.store.folder import ResultFolder
from bgsub.outputs.store.run_record import InputFacts, RunRecord


def make_fit(window=0, iterations=12, stop_reason="converged", size=1.0):
    history = tuple(
        Step(i, 0.01 * i, size * 900 / i, size * (0.02 + 0.01 / i), size * 0.5**i)._replace(
            stage="coarse" if i <= 3 else "working", rank=min(i, 3)
        )
        for i in range(1, iterations + 1)
    )
    first = 100 * window
    return Fit(window, first, first + 99, 40, 3, stop_reason == "converged", stop_reason, history)


def make_record(folder, names):
    facts = InputFacts(
        path="a.mp4", codec="h264", width=8, height=8, depth=8, gray=False, fps=25, fingerprint=""
    )
    files = {name: [name] for name in names}
    return RunRecord(
        command="test",
        input=facts,
        options={},
        frames=1,
        warnings=[],
        seconds={},
        files=files,
        folder=folder,
    )


def write_result(path, names, text, *, overwrite=False, inputs=()):
    """A result in which every file, also the two inside `masks`, holds `text`."""
    with ResultFolder(path, overwrite=overwrite, inputs=inputs) as folder:
        for name in names:
            staged = folder.stage(name)
            if name == "masks":
                staged.mkdir()
                for number in (1, 2):
                    (staged / f"bin00000{number}.png").write_text(text)
            else:
                staged.write_text(text)
        folder.commit(make_record(path, names))


def contents(path):
    """Everything under `path`: a file's bytes, or None for a folder."""
    return {
        entry.relative_to(path).as_posix(): entry.read_bytes() if entry.is_file() else None
        for entry in path.rglob("*")
    }

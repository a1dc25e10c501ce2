"""What a batch's folder holds from earlier runs, which a later run must not lose."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bgsub.batch.jobs import RESULT_SUFFIX, Job, Outcome, Status
from bgsub.batch.summary import read_unfinished
from bgsub.errors import BgsubError
from bgsub.options import Options, read_values
from bgsub.outputs.store.names import output_files
from bgsub.outputs.store.run_record import Run, read_run

_FILE_OPTIONS = ("outputs", "track_formats")  # which add files to a result


@dataclass(frozen=True)
class Earlier:
    folder: Path  # absolute
    runs: dict[Path, Run]  # by their inputs' places in the tree

    @classmethod
    def in_folder(cls, folder: Path) -> "Earlier":
        folder = folder.absolute()
        return cls(folder, dict(_finished(folder)))

    def placed(self, places: dict[Path, Path]) -> dict[Path, Path]:
        """Each input's place in the earlier tree, or else the one that it comes with."""
        known = {os.path.realpath(run.input.path): place for place, run in self.runs.items()}
        trees = self._trees()

        def place_of(input: Path, own: Path) -> Path:
            if own in self.runs and Path(self.runs[own].input.path) == input:
                return own
            if (place := known.get(os.path.realpath(input))) and place.name == input.name:
                return place
            tree = next((each for each in trees if _tree(input, own).is_relative_to(each)), None)
            return input.relative_to(tree) if tree else own

        return {input: place_of(input, own) for input, own in places.items()}

    def with_outputs(self, place: Path, options: Options) -> Options:
        """Unless the options say what to write, that includes all that was written before."""
        if place not in self.runs:
            return options
        stored, kept = self.runs[place].options, dict[str, object]()
        for name in set(_FILE_OPTIONS) - options.model_fields_set:
            with suppress(BgsubError):  # a later release's output
                kept |= read_values({name: [*getattr(options, name), *stored.get(name, ())]})
        if "outputs" in options.model_fields_set and "tracks" not in output_files(options):
            kept.pop("track_formats", None)
        return options.model_copy(update=kept)

    def outputs_lost(self, job: Job) -> set[str]:
        run = self.runs.get(Path(job.name))
        return set(run.files) - {*output_files(job.options), *job.options.outputs} if run else set()

    def outcomes(self) -> dict[Job, Outcome]:
        """The finished inputs, and those that the summary has as failed or pending."""
        found = {place: Outcome.of_run(Status.SKIPPED, run) for place, run in self.runs.items()}
        trees = self._trees()
        for place, outcome in read_unfinished(self.folder):
            if not trees or any(os.path.lexists(tree / place) for tree in trees):
                found.setdefault(place, outcome)
        return {self.job(place, place, Options()): outcome for place, outcome in found.items()}

    def job(self, input: Path, place: Path, options: Options) -> Job:
        # The suffix of the input stays in the name, so cam.mp4 and cam.avi cannot collide.
        return Job(place.as_posix(), input, self.folder / f"{place}{RESULT_SUFFIX}", options)

    def _trees(self) -> list[Path]:
        """The folders that earlier places are relative to, the outermost first."""
        return sorted({_tree(Path(run.input.path), place) for place, run in self.runs.items()})


def _tree(input: Path, place: Path) -> Path:
    return Path(*input.parts[: -len(place.parts)])


def _finished(folder: Path) -> Iterator[tuple[Path, Run]]:
    for parent, names, _ in os.walk(folder):
        for name in [name for name in names if name.endswith(RESULT_SUFFIX)]:
            with suppress(BgsubError):
                run = read_run(Path(parent, name))
                names.remove(name)
                yield Path(parent, name.removesuffix(RESULT_SUFFIX)).relative_to(folder), run

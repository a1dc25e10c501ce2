"""Which of a Dask cluster's workers can be trusted with a job.

A worker that lacks bgsub or a mount fails each job at once, so it is always free for the next one
and would take nearly all of them.
"""

import os
import pkgutil
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

from bgsub._version import __version__
from bgsub.runtime.code import code_digest


class WorkerRegistry:
    """The workers of `client`, each checked once.

    `inputs` are the files and folders that any job reads. `marker` is a file that this machine has
    written in the output folder: an empty mount point would pass for the folder itself.
    `warn` gets one line for each worker that fails a check.
    """

    def __init__(
        self, client: Any, inputs: Iterable[Path], marker: Path, warn: Callable[[str], None]
    ) -> None:
        self._client = client
        self._inputs = sorted(set(inputs))
        self._marker = marker
        self._warn = warn
        self._faults: dict[str, str] = {}  # of workers that can take no job
        self._unseen: dict[str, set[Path]] = {}  # of all the others
        self.threads: dict[str, int] = {}  # of the workers that are there now

    @property
    def has_doubts(self) -> bool:
        """Whether any worker has failed a check."""
        return bool(self._faults) or any(self._unseen.values())

    def refresh(self) -> None:
        """Learn who has left, and check who has joined."""
        self.threads = self._client.nthreads()
        known = self._faults.keys() | self._unseen.keys()
        joined = [worker for worker in self.threads if worker not in known]
        # A function of the standard library, which a worker has whatever its bgsub.
        versions = self._ask(joined, pkgutil.resolve_name, "bgsub._version:__version__")
        for worker, version in versions.items():
            if version != __version__:
                self._exclude(worker, f"has bgsub {version}, not {__version__}")
        alike = [worker for worker, version in versions.items() if version == __version__]
        asked = self._inputs, self._marker, code_digest()
        for worker, (fault, unseen) in self._ask(alike, check_worker, *asked).items():
            if fault:
                self._exclude(worker, fault)
                continue
            # What this machine cannot see either is no fault of the worker's.
            self._unseen[worker] = unseen = {path for path in unseen if os.access(path, os.R_OK)}
            if unseen:
                others = f" and {len(unseen) - 1} more" if len(unseen) > 1 else ""
                self._warn(f"worker {worker} cannot read {min(unseen)}{others}; others take those")

    def able(self, inputs: Collection[Path]) -> list[str]:
        """The workers, present or gone, that passed the checks for a job that reads `inputs`."""
        return [worker for worker, unseen in self._unseen.items() if unseen.isdisjoint(inputs)]

    def obstacle(self, inputs: Collection[Path]) -> str:
        """Why one of the workers that are not `able` is not."""
        faults = self._faults | {
            worker: f"cannot read {min(lacking)}"
            for worker, unseen in self._unseen.items()
            if (lacking := unseen.intersection(inputs))
        }
        return " ".join(min(faults.items()))

    def _ask(self, workers: list[str], function: Callable[..., Any], *arguments: Any) -> dict:
        if not workers:
            return {}
        replies = self._client.run(function, *arguments, workers=workers, on_error="return")
        for worker, reply in replies.items():
            # One that does not answer is most likely leaving. If not, it is asked again.
            if isinstance(reply, Exception) and not isinstance(reply, OSError):
                self._exclude(worker, f"cannot run this bgsub: {type(reply).__name__}: {reply}")
        return {key: reply for key, reply in replies.items() if not isinstance(reply, Exception)}

    def _exclude(self, worker: str, fault: str) -> None:
        self._faults[worker] = fault
        self._warn(f"worker {worker} {fault}; it is not used")


def check_worker(inputs: Iterable[Path], marker: Path, code: str) -> tuple[str, list[Path]]:
    """On a worker: what keeps it from the work, if anything, and the inputs it lacks."""
    fault = ""
    if code != code_digest():
        fault = f"has other code or weights under the same version, {__version__}"
    elif not os.access(marker, os.F_OK):
        fault = f"does not see the output folder {marker.parent}"
    elif not os.access(marker.parent, os.W_OK):
        fault = f"cannot write in {marker.parent}"
    return fault, [path for path in inputs if not os.access(path, os.R_OK)]

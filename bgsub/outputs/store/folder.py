"""A result's folder: one run at a time, and only bgsub's own files are ever replaced."""

import errno
import os
import shutil
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from itertools import takewhile
from pathlib import Path
from typing import Self

from filelock import BaseFileLock, FileLock, Timeout

from bgsub.errors import InputError, OutputError, cause
from bgsub.outputs.store.names import FOLDER_CONTENTS, OWN_NAMES, RUN_JSON
from bgsub.outputs.store.run_record import RunRecord, read_run_json
from bgsub.outputs.store.swap import UNSUPPORTED, Swap

WORK_FOLDER = ".bgsub-work"

_FILE_BROWSER_LITTER = (".DS_Store", "._", "Thumbs.db", "desktop.ini")
_LOCK_ATTEMPTS = 5
_NO_LOCKS = "its file system has no locks, so nothing keeps a second run from writing there too"
_NO_FLUSH = "its file system cannot confirm that files are stored; a power cut could damage them"


def is_result_folder(path: Path) -> bool:
    """Whether bgsub has written a result there, is writing one, or was killed while it did."""
    try:
        return (path / WORK_FOLDER).is_dir() or bool(
            read_run_json(path / RUN_JSON, any_version=True)
        )
    except (InputError, OSError):
        return False


class ResultFolder:
    """A context manager. Nothing in the folder changes unless `commit` succeeds.

    `inputs` are files that must survive. `names` are files that the run will stage: given here, a
    clash is refused before the work instead of after it. A run that `amends` replaces or removes
    only those `names`, and the rest of the earlier result stays.
    """

    def __init__(
        self,
        path: str | Path,
        *,
        overwrite: bool,
        inputs: Iterable[Path],
        names: Iterable[str] = (),
        amends: bool = False,
    ) -> None:
        self._amends = amends
        self.path = Path(path)
        self._overwrite = overwrite
        self._inputs = list(inputs)
        self._planned = list(names)
        self._work = self.path / WORK_FOLDER
        self.kept = (
            self._work / "kept"
        )  # outlives a run that fails, and goes with one that does not
        self._swap = Swap(self.path, self._work)
        self._earlier_names: set[str] = set()
        self._input_names: set[str] = set()
        self._is_locked = False

    def __enter__(self) -> Self:
        try:
            with ExitStack() as cleanup:
                self._lock(cleanup)
                self._swap.settle()  # after a run that was killed
                cleanup.callback(self._tidy)
                self._input_names = self._names_holding_inputs()
                self._earlier_names = self._earlier_result()
                if self._amends:
                    self._earlier_names &= set(self._planned)
                else:
                    self._check(self._planned)
                self._swap.staging.mkdir()
                self._cleanup = cleanup.pop_all()
        except OSError as error:
            raise OutputError(f"{self.path}: cannot write there: {cause(error)}") from error
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        self._cleanup.close()
        if isinstance(error, OSError):
            message = f"{error.filename or self.path}: {cause(error)}"
            raise OutputError(self._in_final_names(message)) from error
        if isinstance(error, OutputError):
            error.args = (self._in_final_names(str(error)),)

    @property
    def doomed(self) -> list[str]:
        """The earlier result's files that will go, with none of the `names` in their place."""
        return sorted(self._earlier_names - self._input_names - set(self._planned))

    def stage(self, name: str) -> Path:
        """Where to write the file or folder `name`. The path ends in .partial, not its suffix."""
        if name not in OWN_NAMES:
            raise ValueError(f"{name!r} is not declared in bgsub.outputs.store.names")
        self._check([name])
        return self._swap.staged(name)

    def scratch(self, name: str) -> Path:
        """Where to keep a file that is no part of the result. It goes when the run ends."""
        return self._swap.staging / name

    def commit(self, run: RunRecord) -> None:
        """Put the files that `run` lists in the place of the earlier result, and run.json last.

        What the file system could not promise is added to `run.warnings`.
        """
        names = [name for names in run.files.values() for name in names]
        if self._amends:
            names = [name for name in names if name in self._planned]
        self._check(names)
        if not self._is_locked:
            run.warnings.append(f"{self.path}: {_NO_LOCKS}")
        if not self._swap.flush(names):
            run.warnings.append(f"{self.path}: {_NO_FLUSH}")
        self._swap.staged(RUN_JSON).write_text(run.to_json() + "\n", encoding="utf-8")
        self._swap.perform(sorted(self._earlier_names - self._input_names), names)
        if not self._amends:
            shutil.rmtree(self.kept, ignore_errors=True)

    def _lock(self, cleanup: ExitStack) -> None:
        if os.path.lexists(self.path) and not self.path.is_dir():
            raise OutputError(f"{self.path}: is a file, not a folder")
        missing = takewhile(lambda path: not path.exists(), (self.path, *self.path.parents))
        cleanup.callback(_remove_if_empty, [self._work, *missing])
        # The system drops the lock when its process dies, so a dead run never blocks. A marker
        # file in its place would.
        lock = FileLock(self._work / "lock", timeout=0, thread_local=False, fallback_to_soft=False)
        cleanup.callback(_unlock, lock)  # first, since Ctrl-C may come while the lock is taken
        for attempt in range(1, _LOCK_ATTEMPTS + 1):
            try:
                self._work.mkdir(parents=True, exist_ok=True)
                lock.acquire()
                self._is_locked = True
                break
            except Timeout:
                raise OutputError(f"{self.path}: another bgsub run is writing there") from None
            except FileNotFoundError:  # another run, as it ended, removed an empty folder
                if attempt == _LOCK_ATTEMPTS:
                    raise
            except OSError as error:
                if error.errno not in {errno.ENOLCK, *UNSUPPORTED} or not self._work.is_dir():
                    raise
                break

    def _tidy(self) -> None:
        with suppress(OSError, OutputError):  # the next run tries again, and reports
            self._swap.settle()

    def _earlier_result(self) -> set[str]:
        if not os.path.lexists(self.path / RUN_JSON):
            return set()
        try:
            files = read_run_json(self.path / RUN_JSON).get("files")
        except InputError as error:
            raise OutputError(f"{error}; it will not be replaced") from error
        if not self._overwrite:
            raise OutputError(f"{self.path}: holds an earlier result; --overwrite replaces it")
        lists = files.values() if isinstance(files, dict) else ()
        listed = [name for names in lists if isinstance(names, list) for name in names]
        return {name for name in OWN_NAMES if name in listed}

    def _names_holding_inputs(self) -> set[str]:
        """The entries that are an input or hold one, by whatever link or spelling it was named."""
        entries = {_identity(self.path / name): name for name in OWN_NAMES}
        entries.pop(None, None)
        if not entries:
            return set()
        places = {place for path in self._inputs for place in (path, path.resolve().parent)}
        return {entries[key] for key in map(_identity, places) if key in entries}

    def _check(self, names: Iterable[str]) -> None:
        for name in names:
            path = self.path / name
            if name in self._input_names:
                raise OutputError(f"{path}: is an input of this run; choose another folder")
            if os.path.lexists(path) and name not in self._earlier_names:
                raise _not_ours(path)
        for name in self._earlier_names - self._input_names:
            path = self.path / name
            for file in path.iterdir() if path.is_dir() else ():
                own = name in FOLDER_CONTENTS and FOLDER_CONTENTS[name].fullmatch(file.name)
                if not own and not file.name.startswith(_FILE_BROWSER_LITTER):
                    raise _not_ours(file)

    def _in_final_names(self, message: str) -> str:
        for name in (RUN_JSON, *OWN_NAMES):
            message = message.replace(str(self._swap.staged(name)), str(self.path / name))
        return message


def _not_ours(path: Path) -> OutputError:
    return OutputError(
        f"{path}: is not part of an earlier result and will not be replaced; "
        "move it or choose another folder"
    )


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _unlock(lock: BaseFileLock) -> None:
    """Release the lock and remove its file, unless another run holds it."""
    try:
        lock.acquire()
    except Timeout:
        return
    except OSError:
        pass  # a file system without locks
    # While it is still held: afterwards it might be another run's. Windows removes it on release.
    with suppress(OSError):
        Path(lock.lock_file).unlink()
    lock.release(force=True)


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()

import csv
from contextlib import suppress
from pathlib import Path

import psutil


def summary(folder="out"):
    with Path(folder, "summary.csv").open(encoding="utf-8", newline="") as file:
        return {row["input"]: row for row in csv.DictReader(file)}


def statuses(folder="out"):
    return {name: row["status"] for name, row in summary(folder).items()}


def freeze_busy_worker(parent):
    """A child of `parent`, suspended in the middle of a job, and its result folder; or None."""
    for worker in parent.children():
        with suppress(psutil.NoSuchProcess):
            if locked_folder(worker):
                worker.suspend()
                while worker.status() != psutil.STATUS_STOPPED:
                    pass
                folder = locked_folder(worker)
                if folder and not (folder / "run.json").exists():
                    return worker, folder
                worker.resume()
    return None


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def locked_folder(worker):
    paths = (Path(file.path) for file in worker.open_files())
    return next((path.parents[1] for path in paths if path.match(".bgsub-work/lock")), None)

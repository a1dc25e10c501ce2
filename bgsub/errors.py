"""The failures that a user can act on. Each message is one line: the file, then the cause."""

from collections.abc import Iterator
from contextlib import contextmanager


class BgsubError(Exception):
    """Base of every error that bgsub raises on purpose."""


class UsageError(BgsubError, ValueError):
    """An argument, option or config value is wrong."""


class InputError(BgsubError):
    """An input cannot be read or used."""


class TooLargeError(InputError):
    """A job does not fit its memory budget."""


class OutputError(BgsubError):
    """A result cannot be written."""


def cause(error: BaseException) -> str:
    """What went wrong, on one line, without the error number and file name."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return text.splitlines()[0]


@contextmanager
def explained(
    kind: type[BgsubError], file: object, *caught: type[Exception], wording: str = "{}"
) -> Iterator[None]:
    """Turn an OSError, or one of the `caught`, into a `kind` of error that names the file.

    `wording` has a place for the cause.
    """
    failures: tuple[type[Exception], ...] = (OSError, *caught)
    try:
        yield
    except (BgsubError, MemoryError):
        raise
    except failures as error:
        raise kind(f"{file}: {wording.format(cause(error.__cause__ or error))}") from error

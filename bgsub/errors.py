"""The failures that a user can act on. Each message is one line: the file, then the cause."""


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

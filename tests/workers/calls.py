import os

from bgsub.errors import InputError


def attempt(tally, crashes, _progress):
    """Crash so many times, and then succeed. With a negative number, raise an error."""
    with tally.open("a") as file:
        file.write("x")
    if crashes < 0:
        raise InputError("refused")
    if len(tally.read_text()) <= crashes:
        os._exit(3)
    return "done"

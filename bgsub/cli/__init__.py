"""The `bgsub` command. Commands import their work when they run, so that --help is quick."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from bgsub.errors import BgsubError, UsageError

EXIT_FAILED = 1
EXIT_USAGE = 2
EXIT_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    # The matrices given to BLAS are thin, and its idle threads would spin on our cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Python would spend half a second collecting numba's and matplotlib's objects as it exits.
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    from bgsub.cli.process import quick_imports, stop_signals_interrupt
    from bgsub.cli.terminal import complain

    try:
        with stop_signals_interrupt():
            with quick_imports():
                from bgsub.cli.app import run_command

            return run_command(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt:
        complain("interrupted")
        return EXIT_INTERRUPTED
    except BgsubError as error:
        complain(f"error: {error}")
        return EXIT_USAGE if isinstance(error, UsageError) else EXIT_FAILED
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python's last flush must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_FAILED
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        complain(f"error: {place}{error.strerror or error}")
        return EXIT_FAILED
    except MemoryError:
        complain("error: out of memory; lower --max-memory or --scale")
        return EXIT_FAILED

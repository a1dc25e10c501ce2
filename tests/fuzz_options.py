"""Feed the option and config readers odd text, under a cap on memory and time.

    python -m tests.fuzz_options [ROUNDS [SEED]]

Each input must give options that survive being written and read again, or one short line.
"""

import json
import random
import resource
import signal
import sys
import tempfile
from pathlib import Path

from bgsub.errors import UsageError
from bgsub.options import Options, make_options
from bgsub.options.config import load_config

MEMORY = 500 * 2**20  # bytes
PATIENCE = 2  # CPU seconds for one input
INPUT = "/data/" + "a/" * 20 + "clip.mp4"

WORDS = """0 1 9 00 59 60 255 1e9 1e99 1e-99 1e999 nan inf - + . , : / f s G MiB auto all ~ * ** ?
    [ ] { } ( ) = # ' " \'\'\' \"\"\" \\ \\u0000 true 1979-05-27 00:01:30 0x1f 1_0 ٣ ² é **/ a."""
PIECES = [*WORDS.split(), *" \t\n\r\0\x1b\ufeff", "[[override]]\nmatch = '*'\n"]
ODD_VALUES = [None, True, -1, 0, 1, 0.5, 2**31, 10**400, 1e308, 5e-324, float("nan"), b"1", {}]
COSTLY_CONFIGS = {
    "deep lists": "roi = " + "[" * 5000 + "]" * 5000,
    "deep tables": "roi = " + "{a=" * 5000 + "1" + "}" * 5000,
    "a long dotted key": "a" + ".a" * 40_000 + " = 1",
    "a long quoted key": "[a" + '."a"' * 40_000 + "]",
    "many tables": "roi = [" + "{}," * 5_000_000 + "]",
    "many lines": "\n" * 15_000_000 + "=",
    "carriage returns": "rank = 1" + "\r" * 300_000 + "x",
    "many digits": "start = '" + "1" * 300_000 + "x'",
    "a long whole number": "seed = 0x" + "f" * 300_000,
    "a long word": "solver = '" + "manifold" * 500_000 + "'",
    "many wildcards": "[[override]]\nmatch = '/" + "**/" * 30 + "z'",
    "regions times overrides": f"roi = [{'[0,0,9,9],' * 3000}]\n"
    + "[[override]]\nmatch='z'\n" * 500,
}


def odd_text(rng):
    pieces = rng.choices(PIECES, k=rng.randint(1, 6))
    return "".join(piece * rng.choice([1] * 20 + [2, 40, 400, 20_000]) for piece in pieces)


def odd_value(rng, depth=0):
    kind = rng.random()
    if kind < 0.2 and depth < 3:
        return [odd_value(rng, depth + 1) for _ in range(rng.randrange(5))]
    return rng.choice(ODD_VALUES) if kind < 0.4 else odd_text(rng)


def odd_config(rng, samples):
    if rng.random() < 0.5:
        keys = [*Options.model_fields, "inputs", "output", "jobs", "version", "override", "match"]
        head = rng.choice(["", "[[override]]\n", "[[override]]\nmatch = '*'\n"])
        value = rng.choice([odd_text(rng), json.dumps(odd_value(rng), default=repr)])
        return f"{head}{rng.choice(keys)} = {value}".encode()
    data = rng.choice(samples)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        new = rng.choice([b"", rng.randbytes(2), odd_text(rng).encode()])
        data = data[:at] + new + data[at + rng.randrange(8) :]
    return data


def is_accepted(read, given):
    signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE)
    try:
        options = read(given)
        assert make_options(**options.model_dump(mode="json")) == options
        return True
    except UsageError as error:
        assert len(str(error)) < 1000, str(error)[:200]
        return False
    except BaseException as error:
        error.add_note(f"given {given!r:.300}")
        raise
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def run_out_of_time(*_):
    raise SystemError(f"took more than {PATIENCE} s")


def main(rounds=100_000, seed=0):
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    signal.signal(signal.SIGVTALRM, run_out_of_time)
    rng, accepted = random.Random(seed), 0
    samples = [path.read_bytes() for path in sorted(Path(__file__).parents[1].glob("configs/*"))]
    with tempfile.TemporaryDirectory() as folder:

        def read_config(data):
            path = Path(folder, "odd.toml")
            path.write_bytes(data)
            return load_config(path).options_for(INPUT)

        for text in COSTLY_CONFIGS.values():
            is_accepted(read_config, text.encode())
        for _ in range(rounds):
            values = {rng.choice(list(Options.model_fields)): odd_value(rng)}
            accepted += is_accepted(lambda values: make_options(**values), values)
            accepted += is_accepted(read_config, odd_config(rng, samples))
    print(f"{accepted} of {2 * rounds} accepted")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

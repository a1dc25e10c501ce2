import random
from fractions import Fraction

from bgsub.video.encode.encodings import ticks_between


def test_ticks_are_rounded_as_fractions_are():
    rng = random.Random(0)
    for _ in range(2000):  # such small numbers often fall halfway
        origin, time = (Fraction(rng.randint(-50, 50), rng.randint(1, 8)) for _ in range(2))
        tick = Fraction(rng.randint(1, 3), rng.randint(1, 6))
        assert ticks_between(origin, time, tick) == round((time - origin) / tick)

"""Exact times as a container's whole ticks."""

from fractions import Fraction


def ticks_between(origin: Fraction, time: Fraction, tick: Fraction) -> int:
    """`round((time - origin) / tick)`. Fractions would take half of the time of joining videos."""
    (a, b), (c, d), (e, f) = (each.as_integer_ratio() for each in (time, origin, tick))
    whole, rest = divmod((a * d - c * b) * f, divisor := b * d * e)
    return whole + (2 * rest + whole % 2 > divisor)

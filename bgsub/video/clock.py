"""Frame times that start at zero and always rise, whatever a file's timestamps do."""

from fractions import Fraction


class Clock:
    def __init__(self, rate: Fraction) -> None:
        self._step = 1 / rate
        self._origin: Fraction | None = None
        self._previous: Fraction | None = None

    def tick(self, stamp: Fraction | None) -> Fraction:
        """The time of the next frame, given its timestamp in seconds if it has one."""
        time = Fraction(0) if self._previous is None else self._previous + self._step
        if stamp is not None:
            if self._origin is None or self._previous is None:
                self._origin = stamp - time
            elif stamp - self._origin > self._previous:
                time = stamp - self._origin
            elif stamp - self._origin > self._previous - 2 * self._step:
                time -= self._step / 2  # a repeated stamp: later frames keep their own times
            else:
                self._origin = stamp - time  # the clock restarted, as where files were joined
        self._previous = time
        return time

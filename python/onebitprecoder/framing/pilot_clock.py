"""Where in a radio's stream the next uplink pilots begin, though samples are lost on the way."""

import math

_LEAST_LOSS = 1e-3  # samples


class PilotClock:
    """Places are counted in items of the stream, and may lie between two.

    A UHD source tags `rx_time` and `rx_rate` on its first item, and again after each overflow.
    """

    def __init__(self, period: float, sample_rate: float | None, start_time: float | None) -> None:
        """`period` is in the users' samples, which they send at `sample_rate`."""
        self._period = period
        self._users_rate = sample_rate
        self._rate = sample_rate  # the radio's own, once a tag has given it
        # A whole number of seconds and a fraction, and the place that has this time.
        self._time_mark: tuple[int, float, float] | None = None
        self._start_time = start_time
        self.next_start: float | None = 0.0 if start_time is None else None  # None is unknown

    @property
    def rate_ratio(self) -> float:
        """The radio's sample rate over the users'."""
        return self._rate / self._users_rate if self._rate and self._users_rate else 1.0

    @property
    def knows_time(self) -> bool:
        return self._time_mark is not None

    def start_at(self, place: float | None) -> None:
        self.next_start = place

    def pass_to(self, place: int) -> None:
        """Goes on to the first pilots that do not begin before this item."""
        if self.next_start is not None:
            period = self._period * self.rate_ratio
            self.next_start += period * max(math.ceil((place - 0.5 - self.next_start) / period), 0)

    def set_rate(self, rate: float) -> None:
        """From an rx_rate tag."""
        self._rate = rate

    def follow(self, seconds: int, fraction: float, place: int) -> bool:
        """From an rx_time tag on an item. True if samples were lost just before that item."""
        earlier, self._time_mark = self._time_mark, (seconds, fraction, place)
        if earlier is None and self._start_time is None:
            return False
        if self._rate is None:
            raise ValueError("rx_time needs a rate to be followed: an rx_rate tag, or sample_rate")
        if earlier is None:
            assert self._start_time is not None
            self.next_start = place + (self._start_time - seconds - fraction) * self._rate
            self.pass_to(place)
            return False
        elapsed = (seconds - earlier[0]) + (fraction - earlier[1])
        lost = elapsed * self._rate - (place - earlier[2])
        # Time that runs backwards is a clock that was set, while the samples went on.
        if self.next_start is None or abs(lost) < _LEAST_LOSS or lost < -1:
            return False
        self.next_start -= lost
        self.pass_to(place)
        return True

"""The block that makes timed bursts for a radio."""

import time
from fractions import Fraction

import pmt

from .. import checks
from ..logs import log
from .runtime.block import Arrays, Block, complex_port
from .runtime.tags import Tags

_UNIX_TIMES = 1e9  # a start time from here on is a date, and an earlier one is not
_DIGITS = 12  # of a time in seconds. Beyond them lies the rounding of the arguments
_LEAST_LEAD = 0.001  # seconds: with a max_lead of 0, each burst is late by a sleep's overshoot
_LONGEST_SLEEP = 0.02  # seconds, so that stop() and lock() get their turn


class burst_timer(Block):
    """Passes vectors of `width` complex samples, and cuts them into bursts for a UHD sink.

    The first item of each burst gets `tx_time`, which alone makes the antennas start together, and
    its length under `length_key`. Burst n is sent at start_time + n period, in seconds on the
    radio's clock. With no period, each burst follows the last at once.

    A radio takes samples long before their time, so the channel in them would be stale. With
    `max_lead`, a burst passes at most so many seconds before its time. The block cannot read the
    radio's clock. It takes that clock to be the host's if `start_time` is a Unix time, and else to
    have been set to 0 when the flowgraph started.
    """

    takes_turns = False  # it may wait
    _has_warned_of_lateness = _has_warned_of_bursts = _has_ended = False

    def __init__(
        self,
        width: int = 128,
        burst_length: int = 1000,
        sample_rate: float = 200e3,
        start_time: float = 3.0,
        period: float | None = None,
        length_key: str = "packet_len",
        max_lead: float | None = None,
    ) -> None:
        port = complex_port(checks.whole("width", width, 1, checks.MAX_ANTENNAS))
        self._length = checks.whole("burst_length", burst_length, 1)
        self._length_key = length_key
        sample_time = 1 / Fraction(checks.real("sample_rate", sample_rate, 1, 1e12))
        duration = self._length * sample_time
        # Times are exact fractions, so that no rounding builds up from burst to burst.
        self._start = Fraction(checks.real("start_time", start_time, 0, 1e10))
        self._period = (
            duration if period is None else Fraction(checks.real("period", period, 0, 1e6))
        )
        if self._period < duration - sample_time / 2:
            raise ValueError(
                f"period must be at least a burst's {float(duration):g} s, got {period:g}"
            )
        self._period = max(self._period, duration)
        self._max_lead = None if max_lead is None else checks.real("max_lead", max_lead, 0, 1e6)
        self._clock_zero: float | None = None  # the host's time when the radio's clock showed 0
        super().__init__([port], [port])

    def forwards(self, key: str) -> bool:
        return key not in (self._length_key, "tx_time", "tx_sob", "tx_eob")

    def stall_cause(self, others: list[Block]) -> str | None:
        if self._max_lead is None or self.position % self._length:
            return None
        return f"{self.alias()} may be waiting for the time of its next burst"

    def started(self) -> None:
        """A restart has lost the rest of a burst, so the next one begins."""
        missing = -self.position % self._length
        if missing and not self._has_ended:
            log.warning(
                f"{self.alias()}: a restart has cut a burst {missing} items short of its length, "
                "so a radio will fill it up from the next"
            )
        self.position += missing
        if self._clock_zero is None or not self.position:
            self._clock_zero = 0.0 if self._start >= _UNIX_TIMES else time.time()

    def stopped(self) -> None:
        missing = -self.position % self._length
        self._has_ended = self.stream_has_ended
        if missing and self._has_ended:
            log.warning(
                f"{self.alias()}: the last burst ended {missing} items short of its length, so a "
                f"radio will wait for them; send a multiple of {self._length} items"
            )

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        burst, into_burst = divmod(self.position, self._length)
        if into_burst == 0:
            due = self._start + burst * self._period
            if not self._waited_for(due):
                return 0
            seconds, fraction = divmod(round(due, _DIGITS), 1)
            self.tag(
                "tx_time",
                pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(float(fraction))),
            )
            self.tag(self._length_key, pmt.from_long(self._length))
        if "tx_sob" in tags and self._length_key not in tags and not self._has_warned_of_bursts:
            self._has_warned_of_bursts = True
            log.warning(
                f"{self.alias()}: it drops the tx_sob and tx_eob tags that come in, so a receiver "
                "or a scrambler behind it will not begin again at those bursts. Give them a "
                f"{self._length_key} tag too, which a sender's markers then carry"
            )
        items = inputs[0][: self._length - into_burst]
        outputs[0][: len(items)] = items
        return len(items)

    def _waited_for(self, due: Fraction) -> bool:
        """Sleeps a little if a burst with this time must not pass yet. True once it may."""
        if self._max_lead is None or self._clock_zero is None:
            return True
        to_wait = self._clock_zero + float(due) - self._max_lead - time.time()
        has_unsent_items = self._step_offset > self.nitems_written(0)  # those must go out first
        if to_wait > 0 and not has_unsent_items:
            time.sleep(min(to_wait, _LONGEST_SLEEP))
        if to_wait < -max(self._max_lead, _LEAST_LEAD) and not self._has_warned_of_lateness:
            self._has_warned_of_lateness = True
            log.warning(
                f"{self.alias()}: a burst passes {-to_wait - self._max_lead:.3g} s after its time, "
                "so a radio would drop it. The flowgraph is too slow, or was stopped for a while"
            )
        return to_wait <= 0

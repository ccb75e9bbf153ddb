"""The base station's channel estimator."""

import math
from collections import Counter
from functools import partial

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import checks
from ..channels import estimation
from ..channels.uplink import MARGIN, UplinkEstimate, UplinkPlan
from ..framing.frames import FRAME_START
from ..framing.pilot_clock import PilotClock
from ..logs import log
from .runtime import Pmt
from .runtime.block import Arrays, Block, complex_port
from .runtime.errors import finite_prefix
from .runtime.report_port import ReportPort
from .runtime.tags import CHANNEL, Tags, encode_channel

_SAME_SAMPLE = 0.02  # a smaller delay leaks under -30 dB into the neighbouring user
_HARMLESS_ERROR = 0.02  # the power of an estimate's error over that of a typical user's channel
_FAINT_AS_AN_ECHO = 0.01  # a stronger echo shows in the spare shifts, and makes an estimate rough
_OVER_THE_EXPECTED = 3.0  # how many times the error that snr_db gives is more than chance


class channel_estimator(Block):
    """From N antennas' samples of the users' uplink_pilots() to the precoder's `channel` message.

    Args:
        pilot_length: the pilots that each user sends; None means as many as there are users.
        estimator: "ls", or "lmmse", which needs `snr_db`, that of one user at one antenna.
        calibration: N complex factors: each antenna's downlink channel over its uplink one.
        period: the items from one set of pilots to the next; None means that they follow at once.
        gains_db: for "lmmse", each user's mean gain, if that is not 0 dB.
        correlation: for "lmmse", the antennas' (N, N) correlation, if they are not independent.
        start_key: a tag with this key marks a first pilot. Without one, the first item is.
        max_delay: the pilots may arrive up to so many samples late, each user's by its own delay.
        taps: estimates a channel with so many taps, for OFDM. The pilots need the same two values.
        sample_rate: the users'. With it, a radio whose `rx_rate` differs a little is followed.
        start_time: when the first pilots are sent, in seconds on the clock of `rx_time`.
        wait: drops the items before the first start tag.

    After an overflow, the radio's `rx_time` tag says where the pilots now lie. Pilots that are cut,
    missing or too late give no message, and a user who is not heard keeps its last channel. To
    tell that, the block needs more pilots than users times taps. `delays` has each user's latest
    delay, in samples.
    """

    _awaits_time = False  # after an unlock(), until the radio has tagged its time again

    def __init__(
        self,
        users: int = 24,
        antennas: int = 128,
        pilot_length: int | None = None,
        estimator: str = "ls",
        snr_db: float | None = None,
        calibration: ArrayLike | None = None,
        period: float | None = None,
        gains_db: ArrayLike | None = None,
        correlation: ArrayLike | None = None,
        start_key: str = FRAME_START,
        max_delay: int = 0,
        taps: int = 1,
        sample_rate: float | None = None,
        start_time: float | None = None,
        wait: bool = False,
    ) -> None:
        users, antennas = checks.users(users), checks.antennas(antennas)
        self._plan = plan = UplinkPlan.checked(users, pilot_length, max_delay, taps)
        self.pilots = plan.pilots()
        self.delays = np.zeros(users)
        self._last_taps = np.zeros((plan.taps, users, antennas), complex)
        self._ls_error: float | None = None  # the variance of that estimate, for lmmse
        if checks.choice("estimator", estimator, estimation.ESTIMATORS) == "lmmse":
            if snr_db is None:
                raise ValueError("the estimator lmmse needs snr_db, the uplink's SNR")
            self._ls_error = max(10 ** (-checks.snr_db(snr_db) / 10) / plan.length, 1e-30)
        calibration = np.ones(antennas) if calibration is None else calibration
        self._calibration = _of_shape("calibration", calibration, (antennas,))
        gains_db = np.zeros(users) if gains_db is None else gains_db
        self._gains = 10 ** (_of_shape("gains_db", gains_db, (users,)).real[:, None] / 10)
        snr = math.inf if snr_db is None else 10 ** (checks.snr_db(snr_db) / 10)
        self._expected_error = 1 / (snr * plan.length)  # over a channel's power at 0 dB
        self._checks_pilots = plan.can_check(antennas, snr * self._gains.min())
        self._correlation = None if correlation is None else _correlation(correlation, antennas)
        if sample_rate is not None:
            sample_rate = checks.real("sample_rate", sample_rate, 1, 1e12)
        if start_time is not None:
            start_time = checks.real("start_time", start_time, 0, 1e10)
        period = (
            plan.samples if period is None else checks.real("period", period, plan.samples, 1e15)
        )
        self._new_clock = partial(PilotClock, period, sample_rate, start_time)
        self._clock = self._new_clock()
        self._start_key = start_key
        self._needs_start_tag = checks.flag("wait", wait)
        self._samples = np.zeros((plan.samples, antennas), np.complex64)
        self._heard = 0  # the samples of the current pilots so far
        self._warnings: Counter[str] = Counter()
        super().__init__([complex_port(antennas)], [])
        self._port = ReportPort(self, CHANNEL)
        if not self._checks_pilots:
            self._warn(
                f"{plan.length} pilots are too few to tell from noise, so whatever comes at their "
                "time is published; a larger pilot_length, or a max_delay, would be checked"
            )

    def started(self) -> None:
        self._port.started()
        # A restart drops samples. A start tag or the radio's time finds the pilots again.
        self._heard = 0
        self._awaits_time = self._clock.knows_time and not self.is_new_run
        if self._awaits_time:
            return
        self._clock = self._new_clock()
        if self._needs_start_tag:
            self._clock.start_at(None)
        elif self._clock.next_start is not None:
            self._clock.start_at(self.position)
            if not self.is_new_run:
                log.warning(
                    f"{self.alias()}: lock() may have dropped samples, yet the pilots are taken to "
                    f"begin with the next one; mark them with {self._start_key} tags"
                )

    def stopped(self) -> None:
        self._port.stopped()

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        if "rx_rate" in tags:
            self._clock.set_rate(_rate_in(tags["rx_rate"][0].value))
        if "rx_time" in tags and self._clock.follow(
            *_time_in(tags["rx_time"][0].value), self.position
        ):
            self._heard = 0
            self._warn("the radio has lost samples, so pilots among them give no estimate")
        if self._start_key in tags:
            if self._heard > MARGIN * bool(self._plan.max_delay) and self._needs_start_tag:
                self._warn("a start tag has cut some pilots short, so they give no estimate")
            self._clock.start_at(self.position)
            self._heard = 0
            self._needs_start_tag = True
        items = inputs[0][: tags.distance_to_next(self._start_key)]
        self._awaits_time &= "rx_time" not in tags and self._start_key not in tags
        if self._clock.next_start is None or self._awaits_time:
            return len(items)
        if not self._heard and self._clock.next_start < self.position - MARGIN:
            self._clock.pass_to(self.position)  # those pilots went by unheard
        until_pilots = round(self._clock.next_start) - self.position
        if until_pilots > 0:
            return min(len(items), until_pilots)
        self._heard = self._heard or -until_pilots  # the last pilots' drift may have taken a few
        items = finite_prefix(items[: len(self._samples) - self._heard])
        self._samples[self._heard : self._heard + len(items)] = items
        self._heard += len(items)
        if self._heard == len(self._samples):
            self._heard = 0
            self._publish(self._clock.next_start)
        return len(items)

    def _publish(self, start: float) -> None:
        """Of the pilots that began at this place. It then moves the clock on to the next."""
        plan, clock = self._plan, self._clock
        is_between_samples = abs(start - round(start)) > _SAME_SAMPLE
        found = None
        if plan.max_delay or not is_between_samples:
            rate_ratio = clock.rate_ratio if plan.max_delay else 1.0
            found = plan.estimate(self._samples, rate_ratio, self._checks_pilots)
        drift = 0.0
        if found is None:
            self._warn_of_lost_pilots(is_between_samples)
        else:
            self._send(found)
            drift = max(found.delays.max() - plan.max_delay, 0) + min(found.delays.min(), 0)
        clock.pass_to(round(start) + 1)
        assert clock.next_start is not None
        clock.start_at(clock.next_start + round(drift))

    def _send(self, found: UplinkEstimate) -> None:
        self.delays = found.delays
        self._last_taps = np.where(
            found.is_heard[:, None], self._improved(found.taps), self._last_taps
        )
        self._port.send(pmt.cons(pmt.PMT_NIL, encode_channel(self._last_taps)))
        if found.is_clipped:
            self._warn(
                "the estimate is distorted, as the pilots are clipped; lower the radio's gain"
            )
        elif found.is_rough:
            self._warn(
                "the estimate is rough, as it leaves some of the pilots' power unexplained. A "
                "sample slipped, or a carrier is off, or the channel has more taps, or the pilots "
                "are a little early or late, which takes a max_delay"
            )
        elif (error := self._unexpected_error(found)) is not None:
            self._warn(
                "the estimate is noisy, from a low SNR or from interference. If you expect that, "
                "give the uplink's SNR as snr_db",
                f". Its error has about {error:.0%} of a typical user's power",
            )
        for user in self._possible_echoes(found):
            self._warn(
                f"user {user} is over 20 dB weaker than user {user - 1}. If it sent no pilots, its "
                "estimate is that user's echo; a max_delay keeps echoes apart"
            )
        for user in np.flatnonzero(~found.is_heard):
            self._warn(
                f"user {user}'s pilots do not stand out from the noise, so that user keeps its "
                "last channel, or zeros if it has none. If they came at the wrong time, they have "
                "spoilt another user's channel"
            )

    def _possible_echoes(self, found: UplinkEstimate) -> np.ndarray:
        """The users who may only be the late echo of the user whose shifts lie before theirs."""
        powers = np.square(abs(found.taps)).sum(axis=(0, 2))
        is_faint = (powers[1:] < _FAINT_AS_AN_ECHO * powers[:-1]) & found.is_heard[1:]
        return 1 + np.flatnonzero(is_faint & self._plan.has_users_side_by_side)

    def _unexpected_error(self, found: UplinkEstimate) -> float | None:
        """The error's power over that of a typical user, if it is large and unforeseen."""
        of_users = np.square(abs(found.taps)).sum(axis=0).mean(axis=1)
        error = found.error_variance * len(found.taps) / np.median(of_users[found.is_heard])
        expected = self._expected_error * len(found.taps) / np.median(self._gains[found.is_heard])
        return error if error > max(_HARMLESS_ERROR, _OVER_THE_EXPECTED * expected) else None

    def _warn_of_lost_pilots(self, are_between_samples: bool) -> None:
        if self._plan.max_delay:
            why = "are missing or damaged, or come later than max_delay"
        elif are_between_samples:
            why = "begin between two samples, which takes a max_delay"
        else:
            why = "are missing or damaged, or come late, which takes a max_delay"
        self._warn(f"there is no estimate, as the pilots {why}")

    def _warn(self, text: str, figures: str = "") -> None:
        """Shows each text the first time, the second, the fourth, the eighth and so on."""
        self._warnings[text] += 1
        count = self._warnings[text]
        if count.bit_count() == 1:
            so_far = f" ({count} times so far)" if count > 1 else ""
            log.warning(f"{self.alias()}: item {self.position}: {text}{figures}{so_far}")

    def _improved(self, taps: np.ndarray) -> np.ndarray:
        if self._ls_error is not None:
            tap_gains = self._gains / len(taps)
            taps = estimation.lmmse(taps, self._ls_error, tap_gains, self._correlation)
        return taps * self._calibration


def _rate_in(value: Pmt) -> float:
    if not (pmt.is_number(value) and 0 < abs(pmt.to_python(value)) < math.inf):
        raise ValueError("the rx_rate tag must be a number above 0")
    return abs(pmt.to_python(value))


def _time_in(value: Pmt) -> tuple[int, float]:
    try:
        seconds, fraction = pmt.to_python(value)
        return int(seconds), float(fraction)
    except (TypeError, ValueError):
        raise ValueError("the rx_time tag must hold whole seconds and a fraction") from None


def _correlation(given: ArrayLike, antennas: int) -> estimation.Correlation:
    return estimation.Correlation.of(_of_shape("correlation", given, (antennas, antennas)))


def _of_shape(name: str, given: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    array = checks.finite_array(name, given)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {array.shape}")
    return array

"""The users' uplink pilots, and the base station's least-squares estimate from them.

All users send one chirp, each shifted by its own number of samples. A chirp is orthogonal to its
own cyclic shifts, so correlating with it sorts the users out along the lag. But a delay or an echo
looks just like a shift. So each user gets a *slot* of lags, wide enough for both, and a guard
before the chirp keeps it cyclic when it comes late.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from .. import checks
from ..signals.ofdm import MAX_TAPS
from . import detection

MAX_PILOTS = 8192  # that a user may ask for
_MOST_SAMPLES = 2**16  # that slots may need
# With max_delay, the lags to each side of a slot. They take the tails of a fractional delay, and a
# drift of the clock until it has been followed.
MARGIN = 12
_BAND = 0.45  # cycles per sample: beyond this, radios' filters make a fractional delay unlike ours
_OVERSAMPLING = 8
# Shares of the users' power. Above the first an estimate is rough, and above the second it is none.
_HARMLESS_UNEXPLAINED, _MOST_UNEXPLAINED = 0.003, 0.3


def uplink_pilots(
    users: int, pilot_length: int | None = None, max_delay: int = 0, taps: int = 1
) -> np.ndarray:
    """(samples, K) complex64 of modulus 1: column k is what user k sends. They are orthogonal.

    Args:
        pilot_length: how many there are; by default as many as users.
        max_delay: they may arrive up to so many samples late.
        taps: of the channel that is to be estimated, for OFDM.

    With either of those two, they get a guard, and grow to what the users then need.
    """
    return UplinkPlan.checked(users, pilot_length, max_delay, taps).pilots()


def checked_length(pilot_length: int | None, users: int, taps: int = 1) -> int:
    least = users * taps
    length = checks.whole("pilot_length", pilot_length or least, 1, max(MAX_PILOTS, least))
    if length < least:
        each = f" times the {taps} taps" if taps > 1 else ""
        raise ValueError(f"pilot_length must be at least the {users} users{each}, got {length}")
    return length


class UplinkEstimate(NamedTuple):
    taps: np.ndarray  # (L, K, N); an entry's error has about the variance noise / length
    delays: np.ndarray  # (K,), in samples
    is_heard: np.ndarray  # (K,): whether a user's pilots stand out from the noise
    is_rough: bool = False  # whether it leaves a harmful share of the pilots' power unexplained
    error_variance: float = 0.0  # of one tap, as measured; 0 if the pilots were not checked
    is_clipped: bool = False


@dataclass(frozen=True)
class UplinkPlan:
    users: int
    length: int  # of the chirp
    max_delay: int
    taps: int

    @classmethod
    def checked(cls, users: int, pilot_length: int | None, max_delay: int, taps: int) -> Self:
        users = checks.users(users)
        max_delay = checks.whole("max_delay", max_delay, 0, _MOST_SAMPLES)
        taps = checks.whole("taps", taps, 1, MAX_TAPS)
        if pilot_length is not None:
            pilot_length = checks.whole("pilot_length", pilot_length, 1, MAX_PILOTS)
        if not max_delay and taps == 1:
            return cls(users, checked_length(pilot_length, users), 0, 1)
        # One slot stays empty. Pilots that come too late show up there.
        least = (users + 1) * (taps + max_delay + 2 * MARGIN) if max_delay else users * taps
        if least > _MOST_SAMPLES:
            raise ValueError(
                f"{users} users with max_delay={max_delay} and {taps} taps need {least:,} pilots, "
                f"and the limit is {_MOST_SAMPLES:,}"
            )
        return cls(users, max(pilot_length or 0, least), max_delay, taps)

    @property
    def _margin(self) -> int:
        return MARGIN if self.max_delay else 0

    @property
    def guard(self) -> int:
        """The samples before the chirp."""
        return self.taps - 1 + self.max_delay + self._margin

    @property
    def samples(self) -> int:
        """All that a user sends."""
        return self.guard + self.length + self._margin

    @property
    def has_users_side_by_side(self) -> bool:
        """Whether no spare lag lies between one user's lags and the next one's."""
        return not self.guard or (not self.max_delay and self.length // self.users == self.taps)

    @cached_property
    def _slots(self) -> np.ndarray:
        """The first lag of each user."""
        return np.arange(self.users) * (self.length // (self.users + bool(self.max_delay)))

    def _chirp_cycles(self, t: np.ndarray) -> np.ndarray:
        return t * (t + self.length % 2) / 2

    def pilots(self) -> np.ndarray:
        if self.guard:
            t = np.arange(self.samples)[:, None] - self.guard
            cycles = self._chirp_cycles((t - self._slots) % self.length)
        else:  # columns of the DFT matrix times the chirp, which are its shifts by one sample each
            t = np.arange(self.length)[:, None]
            cycles = t * np.arange(self.users) + self._chirp_cycles(t)
        return np.exp(2j * np.pi * (cycles % self.length / self.length)).astype(np.complex64)

    def can_check(self, antennas: int, snr: float = np.inf) -> bool:
        """Whether pilots can be told from noise. `snr` is the weakest user's, at one antenna."""
        spare_lags = self.length - self.users * self.taps
        of_estimate = snr * self.length / self.taps
        return bool(self.max_delay) or detection.can_be_told_from_noise(
            of_estimate, self.taps, spare_lags, antennas
        )

    def estimate(
        self, heard: np.ndarray, rate_ratio: float = 1.0, checks_pilots: bool = True
    ) -> UplinkEstimate | None:
        """From (samples, N). None if the pilots are missing or cut, or lie outside their slots.

        `rate_ratio` is the base station's sample rate over the users'.
        """
        chirp = np.exp(2j * np.pi * self._chirp_cycles(np.arange(self.length)) / self.length)
        window = resampled(heard, (self.guard + np.arange(self.length)) * rate_ratio)
        of_chirp = fft.fft(chirp)[:, None]
        response = fft.fft(window, axis=0) / of_chirp
        if self.max_delay:
            coarse = self._coarse_delays(response)
            found = None if coarse is None else self._fitted(response, *coarse)
        else:
            found = self._on_time(window, chirp, response, checks_pilots)
        if found is None or not checks_pilots:
            return found
        return self._if_it_fits(found, window, of_chirp)

    def _if_it_fits(
        self, found: UplinkEstimate, window: np.ndarray, of_chirp: np.ndarray
    ) -> UplinkEstimate | None:
        """Compares an estimate with the samples that it came from."""
        expected = self._expected(found, of_chirp)
        left = fft.fft(window - expected, axis=0) / of_chirp
        if self.max_delay:
            left[abs(fft.fftfreq(self.length)) > _BAND] = 0
        left = fft.ifft(left, axis=0)
        if self.max_delay:  # a neighbour's side lobes may have passed for a user, but are now gone
            is_still_heard = detection.users_heard_after_fit(found.taps, left)
            found = found._replace(is_heard=found.is_heard & is_still_heard)
        if not found.is_heard.any():
            return None
        unexplained = detection.unexplained_power(left, found.taps)
        of_users = np.square(abs(found.taps)).sum(axis=0).mean(axis=1)[found.is_heard]
        if unexplained > _MOST_UNEXPLAINED * of_users.sum() or detection.is_cut(window, expected):
            return None
        harmless = _HARMLESS_UNEXPLAINED * np.median(of_users) * len(of_users)
        spilt = detection.spilt_share(left, found.taps[:, found.is_heard])
        in_band = expected + fft.ifft(fft.fft(left, axis=0) * of_chirp, axis=0)
        return found._replace(
            is_rough=unexplained > harmless or spilt > _HARMLESS_UNEXPLAINED,
            error_variance=detection.error_variance(left, self.users * self.taps),
            is_clipped=detection.is_clipped(in_band, expected),
        )

    def _on_time(
        self, window: np.ndarray, chirp: np.ndarray, response: np.ndarray, checks_pilots: bool
    ) -> UplinkEstimate | None:
        """The estimate for pilots that have no delay."""
        if self.guard:
            by_lag, lags = fft.ifft(response, axis=0), self._slots + np.arange(self.taps)[:, None]
        else:
            by_lag = fft.fft(window * chirp.conj()[:, None], axis=0) / self.length
            lags = np.arange(self.users)[None]
        is_heard = np.full(self.users, by_lag.any())
        if checks_pilots:
            is_heard = detection.users_heard(by_lag, lags)
        if not is_heard.any():
            return None
        return UplinkEstimate(by_lag[lags], np.zeros(self.users), is_heard)

    def _expected(self, found: UplinkEstimate, of_chirp: np.ndarray) -> np.ndarray:
        """The (length, N) samples that an estimate accounts for."""
        if not self.guard:
            return self.pilots() @ found.taps[0]
        lags = self._slots + found.delays + np.arange(self.taps)[:, None]
        turns = np.exp(-2j * np.pi * fft.fftfreq(self.length)[:, None] * lags.ravel())
        if self.max_delay:
            turns[abs(fft.fftfreq(self.length)) > _BAND] = 0
        return fft.ifft(of_chirp * (turns @ found.taps.reshape(lags.size, -1)), axis=0)

    def _coarse_delays(self, response: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Where in its slot each user's taps have the most energy, and whether it is heard."""
        steps = self.length * _OVERSAMPLING
        profile = _power_by_lag(response, _OVERSAMPLING)
        energies = sum(np.roll(profile, -tap * _OVERSAMPLING) for tap in range(self.taps))
        reach = MARGIN - 3
        tried = np.arange(-reach * _OVERSAMPLING, (self.max_delay + reach) * _OVERSAMPLING + 1)
        places = (self._slots[:, None] * _OVERSAMPLING + tried) % steps
        best = np.asarray(energies)[places].argmax(axis=1)
        # Noise makes the median lag. A peak must stand out from it, more so with few antennas.
        by_lag = fft.ifft(response, axis=0)
        weak, strong = np.array_split(by_lag[np.linalg.norm(by_lag, axis=1).argsort()], 2)
        antennas = detection.independent_antennas(weak, strong)
        noise_peak = np.median(profile) * detection.peak_over_median(antennas)
        own = np.arange(-4 * _OVERSAMPLING, (self.taps + 3) * _OVERSAMPLING)
        around = (places[np.arange(self.users), best][:, None] + own) % steps
        peaks = profile[around].max(axis=1)
        profile[around] = 0
        if peaks.max() <= noise_peak or profile.max() > max(noise_peak, 0.1 * np.median(peaks)):
            return None
        is_heard = peaks > noise_peak
        return np.where(is_heard, tried[best] / _OVERSAMPLING, self.max_delay / 2), is_heard

    def _fitted(
        self, response: np.ndarray, delays: np.ndarray, is_heard: np.ndarray
    ) -> UplinkEstimate:
        """Least squares over all users' taps, with steps of Gauss and Newton on their delays."""
        frequencies = fft.fftfreq(self.length)
        in_band = abs(frequencies) <= _BAND
        response, turn = response[in_band], -2j * np.pi * frequencies[in_band, None]
        for steps_left in reversed(range(4)):
            lags = self._slots + delays + np.arange(self.taps)[:, None]
            A = np.exp(turn * lags.ravel())
            solve = np.linalg.solve(A.conj().T @ A + 1e-6 * len(A) * np.eye(A.shape[1]), A.conj().T)
            taps = (solve @ response).reshape(self.taps, self.users, -1)
            if not steps_left:
                break
            residual = response - A @ taps.reshape(A.shape[1], -1)
            # What a later arrival would add to each column, and no tap can.
            slopes = turn * A - A @ (solve @ (turn * A))
            slopes = slopes.reshape(len(A), self.taps, self.users)
            pull = np.einsum(
                "flk,flk->k", slopes.conj(), np.tensordot(residual, taps.conj(), (1, 2))
            )
            overlaps = np.einsum("flk,fmk->lmk", slopes.conj(), slopes)
            stiffness = np.einsum("lmk,lkn,mkn->k", overlaps, taps.conj(), taps)
            delays = delays + (pull.real / (stiffness.real + 1e-300)).clip(-0.25, 0.25)
        return UplinkEstimate(taps, delays, is_heard)


def _power_by_lag(response: np.ndarray, oversampling: int) -> np.ndarray:
    """Summed over the antennas. A taper keeps a strong user's side lobes off the weak."""
    frequencies = fft.fftfreq(len(response))
    tapered = response * (0.6 + 0.4 * np.cos(2 * np.pi * frequencies))[:, None]
    profile = np.empty((len(response), oversampling))
    for step in range(oversampling):
        advance = np.exp(2j * np.pi * frequencies * step / oversampling)[:, None]
        profile[:, step] = np.square(abs(fft.ifft(tapered * advance, axis=0))).sum(axis=1)
    return profile.ravel()


def resampled(samples: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The rows at times that may lie between them, by a windowed sinc. Outside them there is 0."""
    nearest = np.rint(times).astype(int)
    reach = 0 if np.array_equal(nearest, times) else MARGIN
    result = np.zeros((len(times), samples.shape[1]), complex)
    for shift in range(-reach, reach + 1):
        rows, distance = nearest + shift, times - nearest - shift
        weights = np.sinc(distance) * np.cos(np.pi * distance / (2 * MARGIN + 2))
        weights *= (rows >= 0) & (rows < len(samples))
        result += weights[:, None] * samples[rows.clip(0, len(samples) - 1)]
    return result

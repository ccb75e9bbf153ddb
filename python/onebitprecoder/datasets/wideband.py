"""Turns a file's frequency response into taps, so that the channel can be a convolution in time.

A response is (subcarriers, K, N). A fit's *miss* is the share of a user's power that the taps get
wrong, on those of the link's carriers that the file has measured. The first tap need not lie at the
file's delay 0: a timing offset is taken out, as a receiver would.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import cho_factor, cho_solve, toeplitz

from ..signals.ofdm import MAX_TAPS, bins_about_dc
from .settings import Band
from .subcarriers import Placement, Subcarriers

MOST_MISS = 0.05  # with more, the simulated channel would not have the file's BER
FAIR_MISS = 3e-3  # a fit to the sum of the users may leave one user this much
_EXACT = 1e-4
_GOOD = 1e-3
_FEW_TAPS = 16
# Each keeps the response small on the bins that the file does not have.
_PLAIN_RIDGE = 1e-5
_FOCUSED_RIDGE = 1e-7
# Exponents of the window that places the taps. The first centres the strong paths. The second lets
# them lie near an end, so that a faint echo far from them fits in too.
_CENTRING, _COVERING = 6, 60
_UNUSED_WEIGHT = 1e-4  # of the bins that are measured, but carry no symbols


class Fitted(NamedTuple):
    taps: np.ndarray  # (L, K, N)
    errors: np.ndarray  # (K,): the energy that the taps get wrong
    energies: np.ndarray  # (K,): that of the response

    @property
    def misses(self) -> np.ndarray:
        return self.errors / (self.energies + 1e-300)

    @property
    def worst_miss(self) -> float:
        return float(self.misses.max())

    @property
    def miss_of_all(self) -> float:
        """Of the users' summed power, in which a weak user hardly counts."""
        return float(self.errors.sum() / (self.energies.sum() + 1e-300))


class TapFit:
    """Least squares with `taps` taps, of which the first lies at the delay `offset`.

    A plain fit weighs all measured bins alike. A focused one serves the link's carriers first, as
    short taps cannot follow a response across the band's edges. A fit *by user* is judged by its
    worst user, and any other by the sum of its users.
    """

    def __init__(
        self,
        band: Band,
        placement: Placement,
        measured: np.ndarray,
        taps: int,
        *,
        is_focused: bool,
        is_by_user: bool,
    ) -> None:
        self.placement, self.measured, self.taps = placement, measured, taps
        self.is_focused, self.is_by_user = is_focused, is_by_user
        self.offset = 0
        self.size = size = band.fft_size
        self._bins = placement.bins[measured]
        self.is_used = np.isin(self._bins, bins_about_dc(min(band.carriers or size, size), size))
        if not self.is_used.any():
            raise ValueError(
                "none of its subcarriers lies on the link's carriers, which lie about DC; "
                "--subcarrier takes a range of them, and centres it"
            )
        self.used_bins = self._bins[self.is_used]
        self._weights = np.where(self.is_used | (not is_focused), 1, _UNUSED_WEIGHT)
        lags = self._to_delays(np.ones((len(self._bins), 1, 1)))[:taps, 0, 0]
        ridge = (_FOCUSED_RIDGE if is_focused else _PLAIN_RIDGE) * self._weights.sum()
        self._gram = cho_factor(toeplitz(lags) + ridge * np.eye(taps))

    def _to_delays(self, values: np.ndarray) -> np.ndarray:
        spectrum = np.zeros((self.size, *values.shape[1:]), complex)
        spectrum[self._bins] = values * self._weights[:, None, None]
        return fft.ifft(spectrum, axis=0, norm="forward")

    def at_offsets(self, response: np.ndarray, offsets: int | np.ndarray) -> Fitted:
        """`offsets` is one for all users, or one for each."""
        values = response[self.measured]
        users = np.arange(values.shape[1])
        delays = (np.arange(self.taps)[:, None] + offsets) % self.size
        matched = self._to_delays(values)[delays, users]
        taps = cho_solve(self._gram, matched.reshape(self.taps, -1)).reshape(matched.shape)
        impulse_response = np.zeros((self.size, *values.shape[1:]), complex)
        impulse_response[delays, users] = taps
        wanted = values[self.is_used]
        error = fft.fft(impulse_response, axis=0)[self.used_bins] - wanted
        return Fitted(taps, *(np.sum(abs(x) ** 2, axis=(0, 2)) for x in (error, wanted)))

    def energy_by_offset(self, response: np.ndarray, flatness: int = _CENTRING) -> np.ndarray:
        """(size, K): what the taps would hold at each offset, with their middle counting most."""
        frequencies = fft.fftfreq(self.size)[self._bins]
        taper = np.cos(np.pi / 2 * frequencies / (abs(frequencies).max() + 1 / self.size))
        by_delay = self._to_delays(response[self.measured] * taper[:, None, None])
        profile = np.square(abs(by_delay)).sum(axis=2)
        window = 1 - np.linspace(-1, 1, self.taps + 2)[1:-1] ** flatness
        spectrum = fft.fft(profile, axis=0) * fft.fft(window, self.size).conj()[:, None]
        energies = fft.ifft(spectrum, axis=0).real
        return energies / (energies.max(axis=0) + 1e-300) if self.is_by_user else energies

    def __call__(self, response: np.ndarray) -> Fitted:
        """At the file's offset. If that misses, at the frame's own, or else at each user's."""
        best = self.at_offsets(response, self.offset)
        if self.miss(best) <= _GOOD and best.worst_miss <= FAIR_MISS:
            return best
        energies = self.energy_by_offset(response)
        for_frame = self.at_offsets(response, int(energies.sum(axis=1).argmax()))
        for_each = self.at_offsets(response, energies.argmax(axis=0))
        for other in (for_frame, for_each):
            if self.miss(best) > _GOOD and self.miss(other) < self.miss(best) / 2:
                best = other
        # A user who is still served poorly gets its own offset, whatever the others have.
        moves = (best.misses > FAIR_MISS) & (for_each.misses < best.misses / 2)
        taps = np.where(moves[:, None], for_each.taps, best.taps)
        return Fitted(taps, np.where(moves, for_each.errors, best.errors), best.energies)

    def miss(self, fitted: Fitted) -> float:
        return fitted.worst_miss if self.is_by_user else fitted.miss_of_all

    def worst_miss(self, frames: list[np.ndarray], may_move: bool = True) -> float:
        fits = (self(f) if may_move else self.at_offsets(f, self.offset) for f in frames)
        return max(map(self.miss, fits))

    def worst_user_miss(self, frames: list[np.ndarray]) -> float:
        return max(self(frame).worst_miss for frame in frames)

    def powers_on_carriers(self, taps: np.ndarray) -> np.ndarray:
        """(K,) means for (L, K, N) taps, over those of the link's carriers that were measured."""
        response = fft.fft(taps.astype(complex), self.size, axis=0)[self.used_bins]
        return np.mean(abs(response) ** 2, axis=(0, 2))

    def excess_powers(self, response: np.ndarray) -> np.ndarray:
        """For each user with a signal, the taps' power over that of the measured response."""
        measured = np.mean(abs(response[self.measured]) ** 2, axis=(0, 2))
        of_taps = np.mean(abs(self(response).taps) ** 2, axis=2).sum(axis=0)
        return of_taps[measured > 0] / measured[measured > 0]


def best_fit(
    frames: list[np.ndarray], subcarriers: Subcarriers, band: Band, is_by_user: bool
) -> TapFit:
    """The fewest taps, or else `band.taps`, that give all of some frames on the link's carriers."""
    plain = _plain_fit(frames[0], subcarriers, band, is_by_user)
    plain_miss = plain.worst_miss(frames, may_move=False)
    # Paths between two samples take many taps on all bins, and few on the carriers alone.
    if plain_miss <= _GOOD and not (subcarriers.is_from_paths and plain.taps > _FEW_TAPS):
        return plain
    misses: dict[TapFit, float] = {}
    for length in _lengths(band, longest=band.fft_size // 2, is_fine=True):
        focused = _focused(frames, subcarriers, band, length, is_by_user)
        fits = {fit: fit.worst_miss(frames) for fit in focused}
        fit = min(fits, key=lambda fit: fits[fit])
        if fits[fit] < _EXACT:
            return fit
        misses[fit] = fits[fit]
    # What is left is the file's noise, of which each further tap takes up a little.
    noise = {fit: miss / _share_left(fit, band) for fit, miss in misses.items()}
    fit = next(fit for fit in misses if noise[fit] <= 1.3 * min(noise.values()))
    if misses[fit] > MOST_MISS:
        fit = min(misses, key=lambda fit: misses[fit])
    return plain if plain_miss <= min(2 * misses[fit], MOST_MISS) else fit


def _share_left(fit: TapFit, band: Band) -> float:
    return max(1 - fit.taps / band.fft_size, 0.1)


def _lengths(band: Band, longest: int, is_fine: bool = False) -> list[int]:
    if band.taps:
        return [band.taps]
    longest = min(max(longest, 1), MAX_TAPS)
    lengths = {2**i for i in range(11)} | {3 * 2**i for i in range(2, 9) if is_fine}
    return [*sorted(length for length in lengths if length < longest), longest]


def _plain_fit(frame: np.ndarray, subcarriers: Subcarriers, band: Band, is_by_user: bool) -> TapFit:
    """The shortest that gives one frame on all measured bins, with its first tap near delay 0."""
    sample = frame.reshape(len(frame), -1, 1)[:, :: max(frame[0].size // 64, 1)]
    if is_by_user:
        sample = sample / (np.linalg.norm(sample, axis=0) + 1e-300)
    plain = partial(TapFit, measured=subcarriers.measured, is_focused=False, is_by_user=is_by_user)
    longest = min(int(subcarriers.measured.sum()) // 2, band.fft_size // 4)
    tried = []
    for length in _lengths(band, longest):
        for placement in subcarriers.placements:
            on_all = plain(band._replace(carriers=None), placement, taps=length)
            for offset in sorted({0, -(length // 4), -(length // 2)}, reverse=True):
                miss = on_all.at_offsets(sample, offset).miss_of_all
                tried.append((miss, length, placement, offset))
        if any(miss < _EXACT for miss, *_ in tried):
            break
    exact = (entry for entry in tried if entry[0] < _EXACT)
    _, length, placement, offset = next(exact, None) or min(tried, key=lambda entry: entry[0])
    fit = plain(band, placement, taps=length)
    fit.offset = offset
    return fit


def _focused(
    frames: list[np.ndarray], subcarriers: Subcarriers, band: Band, length: int, is_by_user: bool
) -> Iterator[TapFit]:
    for placement in subcarriers.placements:
        fit = TapFit(
            band, placement, subcarriers.measured, length, is_focused=True, is_by_user=is_by_user
        )
        centring, covering = (_offset(fit, frames, x) for x in (_CENTRING, _COVERING))
        fit.offset = centring
        if covering != centring:
            when_centred = fit.worst_miss(frames)
            fit.offset = covering
            if when_centred <= _GOOD or fit.worst_miss(frames) > when_centred / 2:
                fit.offset = centring
        yield fit


def _offset(fit: TapFit, frames: list[np.ndarray], flatness: int) -> int:
    energies = [fit.energy_by_offset(frame, flatness).sum(axis=1) for frame in frames]
    return int(np.sum([e / (e.max() + 1e-300) for e in energies], axis=0).argmax())

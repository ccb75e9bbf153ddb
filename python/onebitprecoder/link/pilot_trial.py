"""A quick trial of what a coded link loses because its users estimate their own channel.

The *loss* is the SNR that such users need for a BLER of 1e-2, less the SNR that users need who are
told their channel and have data in the whole frame. Decoding enough frames to measure it would take
too long, so the trial has two parts, both in Gaussian noise and with a fixed seed:

1. The decoder finds the code's *waterfall*: how the BLER falls with the SNR.
2. The users' estimator runs on some hundred frames. Its errors count as further noise, and the
   waterfall turns each codeword's effective SNR into the chance of a block error.

Both parts give the symbols the distortion that was measured for the method.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtr, ndtri

from ..bindings import Execution
from ..coding.frame_code import FrameCode
from ..receivers import Estimate, pilot_vectors
from ..receivers.estimator import FrameLayout, phasors
from ..receivers.flat import flat_layout
from ..receivers.ofdm import ofdm_layout, offset_phasors
from ..signals import soft
from .distortion import Distortion
from .settings import LinkSettings

BLER = 1e-2
_SEED = 0

# For the waterfall.
_SYMBOLS_DECODED = 48_000  # in each step of the bisection, if the next two allow
_LEAST_CODEWORDS, _MOST_CODEWORDS = 8, 250
_SEARCHED_DB = (-8.0, 24.0)  # about the SNR at which the capacity equals the code's data rate
_BISECTIONS = 10

# For the estimator.
_SYMBOLS_ESTIMATED = 200_000  # if the next two allow
_LEAST_ESTIMATES, _MOST_ESTIMATES = 300, 3000
_SYMBOLS_AT_ONCE = 8000
_USERS = 10  # each with pilots of its own
_LONGEST_FRAME = 10_000  # a longer one is tried at this length, with the same drift of the phase
_PILOTS_KEPT = 64  # in such a frame; more than these shrink with the frame
# LLRs that assume r times the true variance harm as 1 + this * ln(r)^2 times the noise would.
_HARM_OF_WRONG_VARIANCE = 0.1
# With overshoot, a turn moves the outer receptions further, and no one gain suits all the levels.
# These two are fitted to sweeps with amp-tabu.
_HARM_OF_TURN_WITH_OVERSHOOT = 1.5
_HARMFUL_SHARE_OF_GAIN_ERROR = 0.5
_PROBES = 8  # positions in a codeword at which the estimate's error is taken
_STANDARD_ERRORS_TO_PASS = 1.5  # by which a whole trial must stay under the BLER
_STANDARD_ERRORS_TO_FAIL = 2.0  # by which a part of it must exceed the BLER to end it early


class Waterfall(NamedTuple):
    """The SNR from which a codeword is decoded is about Gaussian, in dB."""

    mean_db: float
    deviation_db: float

    def bler(self, snr_db: np.ndarray) -> np.ndarray:
        return ndtr((self.mean_db - snr_db) / self.deviation_db)

    def snr_db_for(self, bler: float) -> float:
        return self.mean_db - self.deviation_db * float(ndtri(bler))

    def lengthened(self, factor: float) -> "Waterfall":
        """For codewords that are `factor` times as long. The mean too falls a little."""
        deviation_db = self.deviation_db / math.sqrt(factor)
        return Waterfall(self.mean_db + (deviation_db - self.deviation_db) / 2, deviation_db)


def loses_at_most(link: LinkSettings, loss_db: float, distortion: Distortion) -> bool:
    """Whether a coded link with pilots reaches the BLER at `loss_db` above told users' SNR."""
    code, told_code = link.code, _code_of_told_users(link)
    assert code and told_code
    of_told_users = _measured_waterfall(told_code, distortion)
    waterfall = of_told_users.lengthened(code.code.n / told_code.code.n)
    variance = 10 ** (-(of_told_users.snr_db_for(BLER) + loss_db) / 10)
    trial = _Trial(link, distortion)
    blers = np.empty(0)  # one for each estimate
    while len(blers) < trial.estimates:
        blers = np.append(blers, waterfall.bler(trial.effective_snrs_db(variance)).mean(axis=1))
        standard_error = blers.std() / math.sqrt(len(blers))
        is_clearly_over = blers.mean() - _STANDARD_ERRORS_TO_FAIL * standard_error > BLER
        if is_clearly_over or blers.sum() > BLER * max(trial.estimates, len(blers)):
            return False
    return blers.mean() + _STANDARD_ERRORS_TO_PASS * standard_error <= BLER


def told_users_decode(link: LinkSettings, distortion: Distortion) -> bool:
    """Whether they reach the BLER at any SNR. If not, they have no SNR to compare with."""
    code = _code_of_told_users(link)
    assert code
    highest_db = _at_capacity_db(code) + _SEARCHED_DB[1]
    return _measured_waterfall(code, distortion).snr_db_for(BLER) < highest_db


def _at_capacity_db(code: FrameCode) -> float:
    return 10 * math.log10(2 ** (code.data_bits / code.symbols) - 1)


def _code_of_told_users(link: LinkSettings) -> FrameCode | None:
    try:
        return replace(link, receiver="known", pilots=None, pilot_carriers=None).code
    except ValueError:  # at the highest rates, some lengths have no code
        return link.code


@lru_cache(maxsize=64)
def _measured_waterfall(code: FrameCode, distortion: Distortion) -> Waterfall:
    """Finds the SNR from which each of some codewords is decoded, by bisection on its own noise."""
    constellation, rng = code.constellation, np.random.default_rng(_SEED)
    single = replace(code, codewords=1, symbols=code.code.n // constellation.bits)
    count = min(max(_SYMBOLS_DECODED // single.symbols, _LEAST_CODEWORDS), _MOST_CODEWORDS)
    bits = rng.integers(2, size=(count, single.data_bits, 1), dtype=np.uint8)
    symbols = distortion.applied(rng, constellation.modulate(single.encode(bits)))
    noise = _gaussian(rng, symbols.shape)
    at_capacity_db = _at_capacity_db(single)
    failing, working = (np.full((count, 1, 1), at_capacity_db + end) for end in _SEARCHED_DB)
    for _ in range(_BISECTIONS):
        middle = (failing + working) / 2
        variances = 10 ** (-middle / 10)
        samples = symbols + noise * variances**0.5
        llrs = soft.llrs(constellation, samples, 1.0, variances + distortion.harmful_variance)
        is_right = (single.decode(llrs, Execution()).bits == bits).all(axis=1, keepdims=True)
        failing, working = np.where(is_right, failing, middle), np.where(is_right, middle, working)
    thresholds = (failing + working) / 2
    resolution = float((working - failing).max())
    return Waterfall(thresholds.mean(), max(thresholds.std(ddof=1), resolution))


class _Trial:
    """Frames with a gain of 1 and random offsets. In OFDM, a frame here is one OFDM symbol."""

    def __init__(self, link: LinkSettings, distortion: Distortion) -> None:
        assert link.code
        self._distortion, self._has_overshoot = distortion, distortion.has_overshoot
        self._users = np.arange(_USERS) % (distortion.of_pilots.shape[2] or _USERS)
        self._constellation, self._rng = link.constellation, np.random.default_rng(_SEED)
        if plan := link.carrier_plan:
            self._layout = ofdm_layout(plan, link.max_cfo)
            codewords = max(link.code.codewords // link.frame_length, 1)
            self._estimates_in_codeword = max(link.frame_length // link.code.codewords, 1)
        else:
            self._layout = _shortened_flat_layout(link)
            share_tried = len(self._layout.positions) / link.frame_length
            codewords = math.ceil(link.code.codewords * share_tried)
            self._estimates_in_codeword = 1
        length = len(self._layout.positions)
        self.estimates = min(max(_SYMBOLS_ESTIMATED // length, _LEAST_ESTIMATES), _MOST_ESTIMATES)
        self._frames_at_once = math.ceil(_SYMBOLS_AT_ONCE / length / _USERS)
        of_data = self._layout.positions[self._layout.pilots :]
        count = codewords * _PROBES
        self._probes = np.quantile(of_data, (np.arange(count) + 0.5) / count)

    def effective_snrs_db(self, variance: float) -> np.ndarray:
        """(estimates, codewords) of some further frames, in noise of this variance."""
        constellation, layout = self._constellation, self._layout
        pilots = pilot_vectors(constellation, layout.pilots, range(_USERS))[:, self._users]
        frames, slopes, offsets = self._frames(pilots, variance)
        found = Estimate.of(constellation, layout, frames, pilots)

        gains = found.gain if constellation.needs_gain else np.ones_like(found.gain)
        if self._has_overshoot:  # it makes the gain come out too high, which does no harm
            gains = 1 + _HARMFUL_SHARE_OF_GAIN_ERROR * (gains / np.median(gains) - 1)
        # The equaliser multiplies each symbol by a factor that would ideally be 1.
        factors = phasors((slopes - found.slope) * self._probes[:, None] - found.phase) / gains
        leakage = (np.pi * (found.offset - offsets)) ** 2 / 3  # between the carriers
        noise = self._as_noise(factors, variance / gains**2 + leakage)
        spread = self._distortion.harmful_variance
        wrongness = np.log(found.variance / (variance + spread)) ** 2
        noise += (noise + spread) * _HARM_OF_WRONG_VARIANCE * wrongness
        by_codeword = noise.swapaxes(1, 2).reshape(found.gain.size, -1, _PROBES).mean(axis=2)
        if self._estimates_in_codeword > 1:
            drawn = (len(by_codeword), self._estimates_in_codeword)
            by_codeword = by_codeword[self._rng.integers(len(by_codeword), size=drawn)].mean(axis=1)
        return -10 * np.log10(by_codeword)

    def _as_noise(self, factors: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The variance of noise alone that harms as much as a wrong factor and this noise do."""
        constellation = self._constellation
        if constellation.needs_gain:
            harm_of_turn = _HARM_OF_TURN_WITH_OVERSHOOT if self._has_overshoot else 1
            error = harm_of_turn * factors.imag**2 + (factors.real - 1) ** 2
        else:
            # A turn moves no BPSK symbol towards the other, but for what is spread across it. From
            # 8-PSK on it moves a symbol straight towards its neighbour, as half of the noise does.
            of_bpsk = self._distortion.variance_across
            error = {2: of_bpsk, 4: 1}.get(constellation.order, 2) * factors.imag**2
        # A factor that is turned by a right angle or more leaves nothing of the signal.
        return (variance + error) / np.maximum(factors.real, 0.01) ** 2

    def _frames(
        self, pilots: np.ndarray, variance: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(F, T, K) samples, and their true (F, 1, K) slopes and offsets."""
        constellation, layout, rng = self._constellation, self._layout, self._rng
        shape = (self._frames_at_once, len(layout.positions), _USERS)
        symbols = constellation.modulate(rng.integers(constellation.order, size=shape))
        symbols[:, : layout.pilots] = pilots
        samples = self._distortion.applied(rng, symbols)
        measured = self._distortion.of_pilots[:, : layout.pilots]
        if measured.size:
            drawn = rng.integers(len(measured), size=len(samples))
            samples[:, : measured.shape[1]] = measured[drawn][..., self._users]
        samples = samples + variance**0.5 * _gaussian(rng, shape)
        shares = rng.uniform(-1, 1, (len(samples), 1, _USERS))  # of the largest carrier offset
        if not layout.fft_size:
            slopes = shares * layout.most_slope
            return samples * phasors(slopes * layout.positions[:, None]), slopes, 0 * shares
        offsets = shares * layout.most_offset
        spectra = np.zeros((len(samples), layout.fft_size, _USERS), np.complex64)
        spectra[:, layout.positions] = samples
        in_time = fft.ifft(spectra, axis=1, norm="ortho")
        return in_time * offset_phasors(offsets, layout.fft_size), 0 * shares, offsets


def _shortened_flat_layout(link: LinkSettings) -> FrameLayout:
    assert link.pilots
    length = min(link.frame_length, _LONGEST_FRAME)
    shrinkage = length / link.frame_length
    pilots = max(int(link.pilots * shrinkage), min(link.pilots, _PILOTS_KEPT))
    return flat_layout(length, pilots, link.max_cfo / shrinkage)


def _gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """CN(0, 1) as complex64."""
    parts = rng.standard_normal((*shape, 2), np.float32) * np.float32(0.5**0.5)
    return parts.view(np.complex64)[..., 0]

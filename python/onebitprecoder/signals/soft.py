"""What a sample says about its symbol, if y = gain * s + CN(0, variance).

`gain` and `variance` broadcast against the samples. lib/link/score.cc works out the same LLRs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .constellation import Constellation, Gain

Variance = float | np.ndarray

_SAMPLES_AT_ONCE = 2**13
_LEAST_EXPONENT = -40.0  # so no LLR is much above 40


def _likelihoods(
    constellation: Constellation, samples: np.ndarray, gain: Gain, variance: Variance
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each axis of the constellation: its points, and their likelihoods along a first axis.

    QAM has two axes, whose levels are chosen independently. PSK has one, with all its points.
    """
    scaled = 2 * gain / variance * samples.astype(complex)
    snr = gain * gain / variance
    for points in map(np.array, constellation.regions.axes):
        s = points.reshape(-1, *[1] * samples.ndim)
        exponents = s.real * scaled.real + s.imag * scaled.imag - abs(s) ** 2 * snr
        exponents -= exponents.max(axis=0)
        exponents.clip(_LEAST_EXPONENT, out=exponents)
        yield points, np.exp(exponents, out=exponents)


def llrs(
    constellation: Constellation, samples: np.ndarray, gain: Gain, variance: Variance
) -> np.ndarray:
    """ln P(1) / P(0) of each bit, along a new last axis, the most significant first."""
    result = np.empty((samples.size, constellation.bits), np.float32)
    flat = [np.broadcast_to(each, samples.shape).reshape(-1) for each in (samples, gain, variance)]
    for start in range(0, samples.size, _SAMPLES_AT_ONCE):
        part = slice(start, start + _SAMPLES_AT_ONCE)
        bit = constellation.bits
        for _, likelihoods in _likelihoods(constellation, *(each[part] for each in flat)):
            while len(likelihoods) > 1:
                zeros, ones = likelihoods[::2], likelihoods[1::2]
                bit -= 1
                result[part, bit] = np.log(ones.sum(axis=0) / zeros.sum(axis=0))
                likelihoods = zeros + ones  # the labels without that bit
    return result.reshape(*samples.shape, constellation.bits)


class FitSums(NamedTuple):
    """The sums of a least-squares fit of y = gain s, over real and imaginary parts."""

    parts: np.ndarray  # how many there are
    yy: np.ndarray
    ys: np.ndarray
    ss: np.ndarray

    def variance(self, gain: Gain) -> np.ndarray:
        """Of the complex y - gain s."""
        squares = np.maximum(self.yy - 2 * gain * self.ys + gain * gain * self.ss, 0)
        return 2 * squares / np.maximum(self.parts, 1e-9)


class Moments(NamedTuple):
    """Of the real and the imaginary part of each symbol, along a first axis of 2.

    They leave out the outermost levels of QAM, which a precoder pushes as far out as it likes.
    """

    share: np.ndarray  # the probability that the part counts
    mean: np.ndarray  # of the part, taken as 0 where it does not count
    power: np.ndarray  # of its square, likewise

    def sums(self, parts: np.ndarray) -> FitSums:
        """Over each user's frame, from the (2, ..., T, K) parts of its samples."""
        terms = self.share, self.share * parts**2, self.mean * parts, self.power
        return FitSums(*(term.sum(axis=(0, -2))[..., None, :] for term in terms))


def parts_of(values: np.ndarray) -> np.ndarray:
    return np.array([values.real, values.imag], float)


def known_moments(constellation: Constellation, symbols: np.ndarray) -> Moments:
    parts = parts_of(symbols)
    counts = constellation.is_inner(parts).astype(float)
    return Moments(counts, counts * parts, counts * parts**2)


def spreads_radially(constellation: Constellation) -> bool:
    """Whether the wedges are so narrow that a precoder's receptions lie along lines."""
    return constellation.modulation == "psk" and constellation.order >= 16

"""How the base station improves its least-squares estimate with what it knows beforehand."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import eigh_tridiagonal

ESTIMATORS = ("lmmse", "ls")
_LEAST_SHARE = 1e-3  # of the power, that is expected at any delay, so that no tap is ruled out


class Correlation(NamedTuple):
    """The antennas' (N, N) E[h^H h], for a user of unit power, by its eigendecomposition."""

    values: np.ndarray
    vectors: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray) -> Self:
        return cls(*np.linalg.eigh(matrix))


@lru_cache(maxsize=2)
def exponential_correlation(between_neighbours: float, antennas: int) -> Correlation:
    """Of the matrix r^|m - n|. Its inverse is tridiagonal, which makes this quick."""
    r = min(between_neighbours, 1 - 1e-9)
    if antennas == 1:
        return Correlation(np.ones(1), np.ones((1, 1)))
    diagonal = np.r_[1, np.full(antennas - 2, 1 + r * r), 1]
    inverse_values, vectors = eigh_tridiagonal(diagonal, np.full(antennas - 1, -r))
    return Correlation((1 - r * r) / np.maximum(inverse_values, (1 - r * r) / antennas), vectors)


def lmmse(
    H_ls: np.ndarray, error: float, gains: np.ndarray, correlation: Correlation | None = None
) -> np.ndarray:
    """From (..., K, N) least-squares estimates whose entries have the error variance `error`.

    `gains` is each user's mean power, (..., K, 1). With no correlation, antennas are independent.
    """
    if correlation is None:
        return H_ls * (gains / (gains + error))
    powers = gains * np.maximum(correlation.values, 0)
    in_eigenbasis = _times(H_ls, correlation.vectors) * (powers / (powers + error))
    return _times(in_eigenbasis, correlation.vectors.conj().T)


def lmmse_on_carriers(
    taps: np.ndarray, noise: np.ndarray, error: float, bins: np.ndarray, size: int
) -> np.ndarray:
    """The estimate of (L, K, N) taps that are only right on some `bins` of a DFT of this `size`.

    It rests on those bins alone, where the pilots are as strong as for a least-squares estimate
    with the error variance `error`. `noise` has the taps' shape, and unit variance.
    """
    seen = _seen_on(tuple(bins.tolist()), size, len(taps))
    profiles = _delay_profiles(taps, bins, size)
    estimate = np.empty(taps.shape, complex)
    for user, profile in enumerate(profiles.T):
        heard = seen @ taps[:, user] + error**0.5 * noise[: len(seen), user]
        covariance = (seen * profile) @ seen.conj().T + error * np.eye(len(seen))
        estimate[:, user] = (seen * profile).conj().T @ np.linalg.solve(covariance, heard)
    return estimate


@lru_cache(maxsize=2)
def _seen_on(bins: tuple[int, ...], size: int, taps: int) -> np.ndarray:
    """At most L orthogonal rows that hold all that these bins show of L taps."""
    dft = np.exp(-2j * np.pi * np.outer(bins, np.arange(taps)) / size) / size**0.5
    _, strengths, directions = np.linalg.svd(dft, full_matrices=False)
    return strengths[:, None] * directions


def _delay_profiles(taps: np.ndarray, bins: np.ndarray, size: int) -> np.ndarray:
    """(L, K): each user's mean power on the bins, shared out among the delays that they show."""
    response = np.fft.fft(taps.astype(complex), size, axis=0)[bins]
    frequencies = np.fft.fftfreq(size, 1.0)[bins]
    taper = np.cos(np.pi / 2 * frequencies / (abs(frequencies).max() + 1 / size))
    spectrum = np.zeros((size, *taps.shape[1:]), complex)
    spectrum[bins] = response * taper[:, None, None]
    profiles = np.mean(abs(np.fft.ifft(spectrum, axis=0)[: len(taps)]) ** 2, axis=2)
    shares = profiles / (profiles.sum(axis=0) + 1e-300) + _LEAST_SHARE / len(taps)
    return shares * np.mean(abs(response) ** 2, axis=(0, 2))


def _times(H: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """NumPy would make a complex copy of a real matrix for each product."""
    if np.iscomplexobj(matrix):
        return H @ matrix
    return np.ascontiguousarray(H.real) @ matrix + 1j * (np.ascontiguousarray(H.imag) @ matrix)

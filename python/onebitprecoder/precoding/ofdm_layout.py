"""OFDM as a flat problem, in which one vector is a whole OFDM symbol.

Packed, an OFDM symbol's symbols are K rows of carriers, each padded with idle ones to a multiple of
16, and its samples are N rows of fft_size. lib/products/ofdm-inl.h has the products between them.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..bindings import native
from ..bindings.blas import serial_blas
from ..channels.propagation import convolve
from ..signals.ofdm import OfdmGrid
from .problem import Problem

MAX_ENTRIES = 2**25  # carriers x users x antennas: the channel on all carriers is held at once
MAX_SAMPLES = 2**22  # fft_size x antennas
_SAME_POWER = 1.25  # a ratio
_ENTRIES_AT_ONCE = 2**20  # of the channel, in Python


def check_size(grid: OfdmGrid, taps: int, users: int, antennas: int) -> None:
    if taps > grid.size:
        raise ValueError(f"the channel's {taps} taps must be at most fft_size={grid.size}")
    for what, size, limit in (
        ("carriers x users x antennas", _padded(grid.carriers) * users * antennas, MAX_ENTRIES),
        ("fft_size x antennas", grid.size * antennas, MAX_SAMPLES),
    ):
        if size > limit:
            raise ValueError(f"in OFDM, {what} must be at most {limit:,}, got {size:,}")


def _padded(carriers: int) -> int:
    return math.ceil(carriers / 16) * 16


def is_carrier(grid: OfdmGrid, length: int) -> np.ndarray:
    """Which entries of a packed symbol are no padding."""
    return np.arange(length) % _padded(grid.carriers) < grid.carriers


def pack_symbols(S: np.ndarray) -> np.ndarray:
    """From (T, C, K) to one vector for each OFDM symbol."""
    count, carriers, users = S.shape
    rows = np.zeros((count, users, _padded(carriers)), np.complex64)
    rows[:, :, :carriers] = S.swapaxes(1, 2)
    return rows.reshape(count, users * _padded(carriers))


def unpack_symbols(vectors: np.ndarray, grid: OfdmGrid) -> np.ndarray:
    """Back to (T, C, K)."""
    width = _padded(grid.carriers)
    rows = vectors.reshape(len(vectors), vectors.shape[1] // width, width)
    return np.ascontiguousarray(rows[:, :, : grid.carriers].swapaxes(1, 2))


def pack_samples(X: np.ndarray) -> np.ndarray:
    """From (T, fft_size, N) to one vector for each OFDM symbol."""
    count, size, antennas = X.shape
    return X.swapaxes(1, 2).reshape(count, antennas * size)


def unpack_samples(vectors: np.ndarray, grid: OfdmGrid) -> np.ndarray:
    """Back to (T, fft_size, N)."""
    antennas = vectors.shape[1] // grid.size
    return vectors.reshape(len(vectors), antennas, grid.size).swapaxes(1, 2)


def responses(taps: np.ndarray, grid: OfdmGrid) -> Iterator[tuple[slice, np.ndarray]]:
    """The (C, K, N) channel of (L, K, N) taps, some carriers at a time."""
    _, users, antennas = taps.shape
    stride = max(_ENTRIES_AT_ONCE // (users * max(users, antennas)), 1)
    for first in range(0, grid.carriers, stride):
        carriers = slice(first, first + stride)
        yield carriers, grid.response(taps, carriers)


def amplitudes_on_carriers(H: np.ndarray, taps: int, grid: OfdmGrid) -> np.ndarray:
    """The RMS of the response on the carriers, for (F, L K, N) channels of unit power on all bins.

    Taps that were fitted to a file may have most of their power on the unused bins. Where the two
    powers are about the same, as in any fading model, this gives exactly 1.
    """
    is_carrier = np.zeros(grid.size)
    is_carrier[grid.bins] = 1 / grid.carriers
    by_lag = np.fft.fft(is_carrier)[np.subtract.outer(np.arange(taps), np.arange(taps))]
    powers = np.empty(len(H))
    with serial_blas():
        for frame, rows in enumerate(H.reshape(len(H), taps, -1)):
            powers[frame] = np.sum(rows @ rows.conj().T * by_lag).real / rows.shape[1]
    is_off = (powers > 1e-6) & (abs(np.log(powers.clip(1e-6))) > math.log(_SAME_POWER))
    return np.sqrt(np.where(is_off, powers, 1))


def receptions(problem: Problem, grid: OfdmGrid, X: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """(T, C, K) on the problem's channels, from (T, fft_size, N) samples."""
    without_prefix = OfdmGrid(grid.size, grid.bins)
    received = np.empty((len(X), grid.carriers, problem.users), np.complex64)
    for t, samples in enumerate(X):
        # Sending a symbol after itself gives the cyclic convolution that a prefix would.
        stream = convolve(problem.taps(frames[t]), samples, before=samples)
        received[t] = without_prefix.demodulate(stream)
    return received


def symbols_and_receptions(
    problem: Problem, S: np.ndarray, frames: np.ndarray, X: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each (T, C, K), from a solver's symbols and what is sent for them; C = 1 if flat."""
    if grid := problem.grid:
        return unpack_symbols(S, grid), receptions(problem, grid, unpack_samples(X, grid), frames)
    return S[:, None], native.multiply(problem.H, X, frames, problem.execution)[:, None]

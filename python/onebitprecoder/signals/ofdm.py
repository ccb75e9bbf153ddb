"""The OFDM grid: which bins of a unitary DFT carry symbols, and the cyclic prefix.

Shapes use T for OFDM symbols, C for carriers, K for users, N for antennas and L for taps.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import checks

MAX_FFT_SIZE = 8192
MAX_TAPS = 1024
# A list of bins, or text with bins and ranges that include their ends, such as "160:191,-191:-160".
BinsLike: TypeAlias = ArrayLike | str


class BinPowers(NamedTuple):
    """The mean power of a DFT bin that carries symbols, and of one that should be quiet."""

    used: float
    unused: float


@dataclass(frozen=True, eq=False)
class OfdmGrid:
    size: int
    bins: np.ndarray  # of the carriers, in the order of their symbols
    prefix: int = 0
    quiet: np.ndarray | None = None  # the bins to keep quiet, if not all that are unused

    @classmethod
    def parse(
        cls, fft_size: int, carriers: ArrayLike, prefix: int = 0, quiet: BinsLike | None = None
    ) -> Self:
        """`carriers` lists bins, with negative ones counted from the top; or it is their number."""
        size = checks.whole("fft_size", fft_size, 2, MAX_FFT_SIZE)
        if np.ndim(carriers) == 0:
            carriers = bins_about_dc(checks.whole("carriers", carriers, 1, size), size)
        bins = checked_bins("carriers", carriers, size)
        quiet_bins = None if quiet is None else _checked_quiet(quiet, bins, size)
        return cls(size, bins, checks.whole("prefix", prefix, 0, size), quiet_bins)

    @cached_property
    def quiet_bins(self) -> np.ndarray:
        """Those that spectral shaping holds down, and in which leakage is measured."""
        if self.quiet is None:
            return np.delete(np.arange(self.size), self.bins)
        return self.quiet

    @property
    def carriers(self) -> int:
        return len(self.bins)

    @property
    def occupancy(self) -> float:
        """The share of the bins that carry symbols."""
        return self.carriers / self.size

    @property
    def length(self) -> int:
        """The samples of one OFDM symbol, with its prefix."""
        return self.size + self.prefix

    def response(self, taps: np.ndarray, carriers: slice | np.ndarray = slice(None)) -> np.ndarray:
        """(C, K, N) complex64: the channel on some carriers, from (L, K, N) taps."""
        delays = np.flatnonzero(taps.any(axis=(1, 2)))
        phase_steps = np.outer(self.bins[carriers], delays) % self.size
        phasors = np.exp(-2j * np.pi / self.size * phase_steps)
        return np.tensordot(phasors.astype(np.complex64), taps[delays], 1)

    def to_time(self, on_carriers: np.ndarray) -> np.ndarray:
        """From (T, C, N) to time samples, (T, fft_size, N)."""
        count, _, antennas = on_carriers.shape
        spectrum = np.zeros((count, self.size, antennas), np.complex64)
        spectrum[:, self.bins] = on_carriers
        return _transform_each(fft.ifft, spectrum)

    def add_prefix(self, X: np.ndarray) -> np.ndarray:
        """From (T, fft_size, N) to the stream, (T length, N)."""
        prefixes = X[:, self.size - self.prefix :]
        return np.concatenate([prefixes, X], axis=1).reshape(-1, X.shape[2])

    def spectra(self, stream: np.ndarray) -> np.ndarray:
        """From (T length, K) to all bins, (T, fft_size, K)."""
        symbols = stream.reshape(-1, self.length, stream.shape[-1])
        return _transform_each(fft.fft, symbols[:, self.prefix :])

    def demodulate(self, stream: np.ndarray) -> np.ndarray:
        """From (T length, K) to the carriers, (T C, K)."""
        return self.spectra(stream)[:, self.bins].reshape(-1, stream.shape[-1])

    def bin_powers(self, stream: np.ndarray) -> BinPowers:
        return self.powers_of_spectra(self.spectra(stream))

    def powers_of_spectra(self, spectra: np.ndarray) -> BinPowers:
        powers = np.square(abs(spectra), dtype=float).mean(axis=(0, 2))
        unused = powers[self.quiet_bins]
        return BinPowers(powers[self.bins].mean(), unused.mean() if len(unused) else 0.0)


def bins_about_dc(count: int, size: int) -> np.ndarray:
    """So many bins by rising frequency, with DC in the middle. It stays empty if there is room."""
    bins = np.arange(count) - count // 2
    if count < size:
        bins[bins >= 0] += 1
    return bins % size


def checked_bins(name: str, given: ArrayLike, size: int) -> np.ndarray:
    """Different bins from 0 to size - 1, from a list in which negative ones count from the top."""
    bins = checks.finite_array(name, given)
    are_bins = (bins == bins.real.round()) & (bins.real >= -size) & (bins.real < size)
    if bins.ndim != 1 or not len(bins) or not are_bins.all():
        raise ValueError(f"{name} must list DFT bins, whole numbers under fft_size={size}")
    bins = bins.real.astype(int) % size
    if len(np.unique(bins)) < len(bins):
        raise ValueError(f"{name} must not hold a bin twice")
    return bins


def listed_bins(name: str, given: object) -> list[int]:
    """Whole numbers, from a list or from text."""
    if not isinstance(given, str):
        bins = np.atleast_1d(checks.finite_array(name, given))
        if bins.ndim != 1 or not len(bins) or (bins != bins.real.round()).any():
            raise ValueError(f"{name} must list DFT bins, which are whole numbers")
        return [int(each) for each in bins.real]
    listed: list[int] = []
    for part in given.split(","):
        ends = re.fullmatch(r"\s*(-?\d{1,5})\s*(?::\s*(-?\d{1,5})\s*)?", part)
        if not ends or int(ends[2] or ends[1]) < int(ends[1]):
            raise ValueError(
                f"{name} must list DFT bins or rising ranges of them, such as 160:191,-191:-160; "
                f"got {checks.brief(given)}"
            )
        listed += range(int(ends[1]), int(ends[2] or ends[1]) + 1)
    return listed


def bins_as_text(bins: list[int]) -> str:
    """The shortest that listed_bins() reads as the same bins."""
    rising = np.sort(bins)
    runs = np.split(rising, np.flatnonzero(np.diff(rising) != 1) + 1)
    return ",".join(f"{run[0]}:{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _checked_quiet(given: BinsLike, carriers: np.ndarray, size: int) -> np.ndarray:
    quiet = checked_bins("quiet", listed_bins("quiet", given), size)
    in_use = np.intersect1d(quiet, carriers)
    if len(in_use):
        raise ValueError(
            f"quiet bins must not carry symbols, and {len(in_use)} of them do, from bin "
            f"{in_use[0]} on; leave them out of quiet, or out of the carriers"
        )
    return quiet


def _transform_each(transform: Callable[..., np.ndarray], symbols: np.ndarray) -> np.ndarray:
    """One OFDM symbol at a time, so that its rounding does not depend on the others."""
    result = np.empty(symbols.shape, np.complex64)
    for index, symbol in enumerate(symbols):
        result[index] = transform(symbol, axis=0, norm="ortho")
    return result


def leakage_db(used: float, unused: float) -> float | None:
    """The power of an unused bin over that of a used one; None if there is no such thing."""
    return 10 * math.log10(unused / used) if used > 0 and unused > 0 else None

"""The spectrum of an OFDM stream as an analyser shows it, with the prefix and the symbols' edges.

OFDM symbols with random data are uncorrelated, so the stream's mean spectrum is that of one symbol
with silence on both sides.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import checks
from .ofdm import OfdmGrid

_CHANNEL_SPACING = 10 / 9  # over the width of the carriers, as in LTE


class ChannelDensities(NamedTuple):
    """The mean power density in the link's own channel, and in the one on either side of it."""

    own: float
    below: float  # 0 where the sample rate leaves no room for a channel
    above: float


class Spectrum(NamedTuple):
    frequency: np.ndarray  # rising, in carrier spacings from DC
    density_db: np.ndarray  # over the mean in the link's own channel
    aclr_db: float | None  # the adjacent-channel leakage ratio, on the worse side


def transmit_spectrum(
    X: ArrayLike, carriers: ArrayLike, fft_size: int, prefix: int = 0
) -> Spectrum:
    """Of what all antennas send together.

    X is a (samples, N) stream of whole OFDM symbols, each with its prefix; or what precode_ofdm()
    returns for several symbols, to which the prefix is then added.
    """
    grid = OfdmGrid.parse(fft_size, carriers, prefix)
    X = checks.finite_array("X", X)
    if X.ndim == 3 and X.shape[1] == grid.size:
        X = grid.add_prefix(X)
    if X.ndim != 2 or len(X) % grid.length or not X.any():
        raise ValueError(
            f"X must have shape (T, {grid.size}, antennas) or (T x {grid.length}, antennas), and "
            f"some power; got {X.shape}"
        )
    return spectrum_from(grid, density(grid, X / abs(X).max()))


def spectrum_from(grid: OfdmGrid, densities: np.ndarray) -> Spectrum:
    channels = channel_densities(grid, densities)
    # To a resolution of one carrier spacing, which hides the ripple that a prefix makes.
    reach = points_per_bin(grid) // 2
    sums = np.sum([np.roll(densities, shift) for shift in range(-reach, reach + 1)], axis=0)
    ends = np.roll(densities, -reach) + np.roll(densities, reach)
    smooth = (sums - ends / 2) / points_per_bin(grid)
    decibels = 10 * np.log10(np.maximum(smooth / channels.own, 1e-30))
    return Spectrum(_frequencies(grid), decibels, aclr_db(*channels))


def points_per_bin(grid: OfdmGrid) -> int:
    """The side lobes of a longer symbol are narrower, and two points could fall on their nulls."""
    return 2 if 2 * grid.prefix <= grid.size else 4


def density(grid: OfdmGrid, stream: np.ndarray) -> np.ndarray:
    """The mean over the symbols and the antennas, by rising frequency."""
    symbols = stream.reshape(-1, grid.length, stream.shape[-1])
    total = np.zeros(points_per_bin(grid) * grid.size)
    for symbol in symbols:
        parts = fft.fft(symbol.astype(np.complex64), len(total), axis=0).view(np.float32)
        total += np.einsum("fn,fn->f", parts, parts)
    return fft.fftshift(total) / stream.size


def channel_densities(grid: OfdmGrid, densities: np.ndarray) -> ChannelDensities:
    """The own channel reaches from the lowest to the highest carrier. The others are as wide."""
    carriers = (grid.bins + grid.size // 2) % grid.size - grid.size // 2
    centre, width = (carriers.min() + carriers.max()) / 2, np.ptp(carriers) + 1
    from_centre = _frequencies(grid) - centre
    means = []
    for offset in (0, -_CHANNEL_SPACING * width, _CHANNEL_SPACING * width):
        inside = densities[abs(from_centre - offset) < width / 2]
        means.append(float(inside.mean()) if len(inside) else 0.0)
    return ChannelDensities(*means)


def aclr_db(own: float, below: float, above: float) -> float | None:
    """A channel that reaches beyond half the sample rate counts as if it went on alike."""
    worse = max(below, above)
    return 10 * math.log10(own / worse) if own > 0 and worse > 0 else None


def _frequencies(grid: OfdmGrid) -> np.ndarray:
    return fft.fftshift(fft.fftfreq(points_per_bin(grid) * grid.size)) * grid.size

"""Whether some symbols look as if they were drawn at random."""

import zlib

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from .bits import bits_of
from .constellation import Constellation

_FALSE_ALARMS = 1e-6  # the chance that random symbols show a spectral line
_COMPRESSED_SHARE = 0.8  # random labels do not shrink at all, and recurring pilots only a little


def looks_random(constellation: Constellation, S: np.ndarray) -> bool:
    """Of (T, K) symbols, in which 0 is an idle user."""
    return not S.any() or not (_can_be_compressed(constellation, S) or _has_spectral_line(S))


def _can_be_compressed(constellation: Constellation, S: np.ndarray) -> bool:
    """Text, repeats, and users with equal data can be. A file may run along either axis."""
    labels, is_active = constellation.decide(S), S != 0
    for in_a_row in (labels[is_active], labels.T[is_active.T]):
        data = np.packbits(bits_of(in_a_row, constellation.bits)).tobytes()
        if len(zlib.compress(data, 1)) < _COMPRESSED_SHARE * len(data):
            return True
    return False


def _has_spectral_line(S: np.ndarray) -> bool:
    """A user whose symbols have a mean or a period makes one. In OFDM it is a peak in time."""
    energies = np.square(abs(S), dtype=float).sum(axis=0)
    active = energies > 0
    # For random symbols each of these is exponentially distributed, with a mean of 1.
    powers = np.square(abs(fft.fft(S[:, active], axis=0))) / energies[active]
    limit_for_one = np.log(powers.size / _FALSE_ALARMS)
    limit_for_all = gammainccinv(powers.shape[1], _FALSE_ALARMS / len(S))
    return bool(powers.max() > limit_for_one or powers.sum(axis=1).max() > limit_for_all)

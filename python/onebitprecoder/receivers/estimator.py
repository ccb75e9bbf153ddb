"""The one estimator of the flat and the OFDM receiver. Its kernel is in lib/receivers/.

A user receives y[i] = gain exp(j (phase + slope position[i])) s[i] + noise, and knows some of the s
as pilots. On the flat link a position is a time, and in OFDM it is the number of a carrier.
"""

from typing import NamedTuple, Self

import numpy as np

from ..bindings import Execution, native
from ..signals import Constellation
from .alphabet import alphabet_of
from .outliers import without_outliers


class FrameLayout(NamedTuple):
    """Where a frame's symbols are, and what a user must allow for."""

    positions: np.ndarray  # the pilots', then the data's by rising distance from the pilots' middle
    pilots: int
    least_slope: float  # in radians per position
    most_slope: float
    fft_size: int = 0  # 0 on the flat link
    most_offset: float = 0.0  # in OFDM, in carrier spacings


class Estimate(NamedTuple):
    """Each is (F, 1, K), for F frames or OFDM symbols."""

    phase: np.ndarray  # at position 0
    slope: np.ndarray  # in radians per position
    offset: np.ndarray  # in OFDM, the carrier offset in carrier spacings
    gain: np.ndarray
    variance: np.ndarray  # of the noise and the precoder's distortion

    @classmethod
    def of(
        cls,
        constellation: Constellation,
        layout: FrameLayout,
        frames: np.ndarray,
        pilots: np.ndarray,
    ) -> Self:
        """From (F, T, K) samples and the (P, K) pilots. In OFDM the samples are without prefix."""
        alphabet = alphabet_of(constellation)
        is_ofdm = layout.fft_size > 0
        cleaned = without_outliers(frames, layout.positions, pilots, is_ofdm, layout.most_slope)

        def run(samples: np.ndarray) -> np.ndarray:
            found = native.estimate_channels(layout, alphabet, samples, pilots, Execution())
            return np.moveaxis(found, 2, 0)[:, :, None]  # from (F, K, 5) to five of (F, 1, K)

        found = cls(*run(cleaned))
        if not is_ofdm or cleaned is frames:
            return found
        as_they_came = cls(*run(frames))
        is_better = as_they_came.relative_noise < found.relative_noise
        return cls(*np.where(is_better, as_they_came, found))

    @property
    def relative_noise(self) -> np.ndarray:
        """The variance on the scale of the constellation."""
        return self.variance / self.gain**2

    def derotation(self, positions: np.ndarray) -> np.ndarray:
        """(F, positions, K) complex64 factors that take the phase and its slope out."""
        return phasors(-self.phase - self.slope * positions[:, None])

    def scaled(self, derotated: np.ndarray) -> np.ndarray:
        """(F, T, K) samples on the scale of the constellation, as complex64."""
        return np.divide(derotated, self.gain, out=np.empty(derotated.shape, np.complex64))


def phasors(angles: np.ndarray) -> np.ndarray:
    """exp(j angles) as complex64. Whole turns are dropped first, in double precision."""
    reduced = (angles - 2 * np.pi * np.rint(angles / (2 * np.pi))).astype(np.float32)
    result = np.empty(angles.shape, np.complex64)
    result.real, result.imag = np.cos(reduced), np.sin(reduced)
    return result

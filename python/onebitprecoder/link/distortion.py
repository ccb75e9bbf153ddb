"""How the methods that maximise margins move receptions off their symbols, for the trial of pilots.

They push QAM's outermost levels outwards. They put PSK anywhere that is deep inside its wedge,
which for BPSK is a half plane. Either hides the phase from a user who estimates it.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from ..bindings import Execution
from ..precoding.precoder import Precoder
from ..precoding.spec import MethodSpec
from ..precoding.transmitter import transmitter_for
from ..receivers.alphabet import overshoot_shape
from ..signals import Constellation

# By the order of the QAM: the mean overshoot of amp-tabu with 8 to 16 antennas for each user.
_OVERSHOOTS = {16: 0.15, 64: 0.3, 256: 0.6}
# PSK's spread is measured on a small array, which has as many antennas for each user as the link.
_MOST_USERS, _MOST_ANTENNAS = 8, 512
_CHANNELS, _VECTORS = 8, 50
_NARROW_WEDGES = 16  # from this order on, only a spread across the radius does harm


@dataclass(frozen=True)
class Distortion:
    """With no arguments but the constellation, there is none."""

    constellation: Constellation
    overshoot: float = 0.0  # of QAM
    array: tuple[int, int] | None = None  # the users and antennas that give PSK its spread

    @classmethod
    def typical(cls, constellation: Constellation, users: int, antennas: int) -> Self:
        if constellation.needs_gain:
            return cls(constellation, overshoot=_OVERSHOOTS[constellation.order])
        few = min(users, _MOST_USERS)
        return cls(constellation, array=(few, min(max(antennas * few // users, 1), _MOST_ANTENNAS)))

    def applied(self, rng: np.random.Generator, symbols: np.ndarray) -> np.ndarray:
        """The receptions of complex64 symbols, without noise."""
        if self.array:
            return symbols * rng.choice(self._ratios, symbols.shape)
        if not self.overshoot:
            return symbols
        parts = symbols.copy().view(np.float32)
        is_outer = ~self.constellation.is_inner(parts)
        shape = overshoot_shape(self.overshoot)
        pushes = rng.gamma(shape, self.overshoot / shape, np.count_nonzero(is_outer))
        parts[is_outer] += np.sign(parts[is_outer]) * pushes
        return parts.view(np.complex64)

    @property
    def variance_across(self) -> float:
        """Of PSK's spread at right angles to the radius, counted as that of a complex noise."""
        return 2 * float(self._ratios.imag.var())

    @property
    def harmful_variance(self) -> float:
        """The part of PSK's spread that moves a reception towards another point."""
        if self.constellation.order == 2:
            return 2 * float(self._ratios.real.var())
        if self.constellation.order >= _NARROW_WEDGES:
            return self.variance_across
        return float(self._ratios.var())

    @property
    def _ratios(self) -> np.ndarray:
        return _measured_ratios(self.constellation, *self.array) if self.array else np.ones(1)


@lru_cache(maxsize=64)
def _measured_ratios(constellation: Constellation, users: int, antennas: int) -> np.ndarray:
    """Receptions of amp-tabu over their symbols, scaled to a mean of 1 for each user."""
    rng, ratios = np.random.default_rng(0), []
    spec = MethodSpec.parse("amp-tabu:effort=fast")
    precoder = Precoder.checked(spec, constellation, Execution())
    for _ in range(_CHANNELS):
        H = rng.standard_normal((users, antennas, 2)) @ [1, 1j] / np.sqrt(2)
        S = constellation.modulate(rng.integers(constellation.order, size=(_VECTORS, users)))
        X = transmitter_for(precoder, H[None]).send(S, np.zeros(_VECTORS, int))
        of_channel = X @ H.T / S
        ratios.append(of_channel / of_channel.real.mean(axis=0))
    return np.ravel(ratios).astype(np.complex64)

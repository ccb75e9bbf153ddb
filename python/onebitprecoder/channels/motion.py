"""How a channel moves within a frame, when the users move: Clarke's model.

The scattered part is S(t) = J_0(x) S(0) + sqrt(2) sum over n > 0 of J_n(x) W_n, with
x = 2 pi doppler t and each W_n drawn as S(0) was. By Neumann's addition theorem, its
autocorrelation is exactly J_0(2 pi doppler (t - t')). Only a few more than x terms count.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import jv

from .. import checks
from ..draws import Purpose, gaussian
from .fading import Scattering

_TERMS_PER_FRAME = 1024  # more than the most cycles that are accepted need
_TIMES_IN_A_MEAN = 512  # ten for each of the most cycles in a frame
_NEGLIGIBLE = 1e-5
_MOST_KEPT_ENTRIES = 2**22


@dataclass(frozen=True, eq=False)
class Motion:
    """That of one frame. Matrices are (L K, N), with the taps one below the other."""

    doppler: float
    seed: int
    frame: int
    scattering: Scattering
    scattered: np.ndarray  # at the frame's start
    _drawn: dict[int, np.ndarray] = field(default_factory=dict)

    def scaled(self, gains: np.ndarray) -> Self:
        """By (L K, 1) amplitudes."""
        scattering, scattered = self.scattering.scaled(gains), self.scattered * gains
        return replace(self, scattering=scattering, scattered=scattered, _drawn={})

    def _term(self, n: int) -> np.ndarray:
        if n == 0:
            return self.scattered
        if n in self._drawn:
            return self._drawn[n]
        place = self.frame * _TERMS_PER_FRAME + n
        shape = self.scattering.drawn_rows, self.scattered.shape[1]
        [term] = self.scattering(gaussian(self.seed, Purpose.MOTION, [place], *shape))
        if n * term.size <= _MOST_KEPT_ENTRIES:
            self._drawn[n] = term
        return term

    def _changes(self, times: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Matrices, each with its weight at each time, that add up to H(t) - H(0)."""
        checks.doppler_cycles(self.doppler, int(abs(times).max()))
        x = 2 * np.pi * self.doppler * times
        for n in range(_TERMS_PER_FRAME):
            weights = jv(0, x) - 1 if n == 0 else 2**0.5 * jv(n, x)
            # Dropping small weights one by one makes a sample independent of its neighbours.
            weights[abs(weights) < _NEGLIGIBLE] = 0
            if weights.any():
                yield self._term(n), weights.astype(np.float32)
            elif n > abs(x).max():
                return

    def channel_at(self, H: np.ndarray, time: int) -> np.ndarray:
        """From H at the frame's start. The time is in samples, and may be negative."""
        for term, [weight] in self._changes(np.array([time])):
            H = H + weight * term
        return H

    def mean_channel(self, H: np.ndarray, samples: int) -> np.ndarray:
        """The mean over the frame's first samples, from H at its start."""
        count = min(max(samples, 1), _TIMES_IN_A_MEAN)
        times = (2 * np.arange(count) + 1) * samples // (2 * count)
        for term, weights in self._changes(times):
            H = H + weights.mean() * term
        return H

    def moved(
        self, received: np.ndarray, start: int, through: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Corrects (T, K) receptions through H(0), which begin `start` samples into the frame.

        `through` gives those receptions for any other matrix.
        """
        for term, weights in self._changes(np.arange(start, start + len(received))):
            received = received + weights[:, None] * through(term)
        return received

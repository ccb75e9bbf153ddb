"""Symbols that a precoder has sent, with the margins at which they arrive without noise."""

from typing import NamedTuple

import numpy as np

from .. import draws
from ..receivers import pilot_vectors
from .precoder import Precoder
from .problem import FrameError
from .transmitter import Transmitter, as_complex64, transmitter_for

SCRAMBLE_ADVICE = (
    "The likely cause is a payload that is not random, such as text or zeros. Use the scrambler "
    "block, scramble() or --scramble, or with a code nr_mapping. If the payload is scrambled "
    "already, its frames repeat, and longer ones may help."
)


def without_pilot_carriers(precoder: Precoder, S: np.ndarray) -> np.ndarray:
    """For the (T C, K) symbols of whole OFDM symbols. Pilots repeat, but are no payload.

    They become idle, unless other carriers never change either.
    """
    by_symbol = S.reshape(-1, precoder.carriers, S.shape[1])
    is_fixed = (by_symbol == by_symbol[0]).all(axis=(0, 2))
    if not 0 < is_fixed.sum() < precoder.carriers:
        return S
    pilots = pilot_vectors(precoder.constellation, int(is_fixed.sum()), range(S.shape[1]))
    if not np.allclose(by_symbol[0, is_fixed], pilots, atol=1e-3):
        return S
    return (by_symbol * ~is_fixed[:, None]).reshape(S.shape)


class Sent(NamedTuple):
    """Some vectors, or whole OFDM symbols. The margins are on the channel that is known."""

    transmitter: Transmitter
    frames: np.ndarray  # (T,)
    symbols: np.ndarray  # (T, K)
    is_active: np.ndarray  # (T, K): whether a symbol is meant for a user who can be reached
    margins: np.ndarray  # (T, K)

    @classmethod
    def of(
        cls, transmitter: Transmitter, S: np.ndarray, frames: np.ndarray, X: np.ndarray
    ) -> "Sent":
        """From the arguments and the result of one call of transmitter.send()."""
        problem = transmitter.problem
        S = problem.constellation.snapped(as_complex64(S))
        received = transmitter.receptions(frames, X)
        margins = problem.constellation.margins(received, S, transmitter.gains[frames])
        return cls(transmitter, frames, S, (S != 0) & problem.reachable[frames], margins)

    @property
    def is_wrong(self) -> np.ndarray:
        return self.is_active & (self.margins <= 0)

    def rows(self, which: slice | np.ndarray) -> "Sent":
        arrays = (self.frames, self.symbols, self.is_active, self.margins)
        return Sent(self.transmitter, *(array[which] for array in arrays))

    def control(self, precoder: Precoder, on_rayleigh: bool = False) -> "Sent | None":
        """Random symbols in place of these, with the same channels and idle users.

        It is None if the precoder refuses a channel.
        """
        rng, constellation = draws.generator(0, draws.Purpose.CONTROL, 0), precoder.constellation
        labels = rng.integers(constellation.order, size=self.is_active.shape)
        S = constellation.modulate(labels) * self.is_active
        used_frames, frames = np.unique(self.frames, return_inverse=True)
        H = self.transmitter.H[used_frames]
        if on_rayleigh:
            H = rng.normal(size=(*H.shape, 2)) @ [1, 1j]
        transmitter = transmitter_for(precoder, H)
        try:
            return Sent.of(transmitter, S, frames, transmitter.send(S, frames))
        except FrameError:
            return None

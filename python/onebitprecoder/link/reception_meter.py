"""The margins and the leakage of a stream, measured on what reaches the users without noise."""

import math
from collections import deque
from functools import lru_cache

import numpy as np

from ..bindings import native
from .leakage import LeakageMeter
from .settings import LinkSettings


class ReceptionMeter:
    """It is told the symbols first, and then what they led to. Both come in pieces of any size.

    Its margins are those of the data on the true channel, as in a sweep. Pilots do not count.
    """

    def __init__(self, link: LinkSettings) -> None:
        self._link = link
        self._plan = link.carrier_plan
        self._constellation = link.constellation
        self._leakage = LeakageMeter(self._plan.grid) if self._plan else None
        self._expected: deque[np.ndarray] = deque()
        self._unfinished: list[np.ndarray] = []  # what add() has got of an OFDM symbol so far
        self._position = 0  # the samples so far, pilots included
        self._response_of = lru_cache(maxsize=1)(link.channels().response_beside_taps)
        self._margin_sum = 0.0
        self.vectors = 0  # in which some user has data
        self.vectors_in_error = 0
        self.least_margin = math.inf

    def expect(self, S: np.ndarray) -> None:
        """(T, K) symbols, with any pilots. Another thread may call this."""
        self._expected.append(self._constellation.snapped(S.astype(np.complex64)))

    def add(self, X: np.ndarray, received: np.ndarray, gains: np.ndarray) -> None:
        """For each sample: what the antennas sent, what the users received, and their QAM gains."""
        if self._plan:
            self._add_ofdm(X, received, gains)
            return
        S = self._next_symbols(len(X))
        into_frame = (self._position + np.arange(len(X))) % self._link.frame_length
        self._position += len(X)
        self._add_margins(received, S, gains, is_data=into_frame >= (self._link.pilots or 0))

    def _add_ofdm(self, *arrays: np.ndarray) -> None:
        """The arguments of add(). What is left after whole OFDM symbols waits for the next call."""
        assert self._plan and self._leakage
        grid = self._plan.grid
        if self._unfinished:
            arrays = tuple(map(np.concatenate, zip(self._unfinished, arrays, strict=True)))
        symbols = len(arrays[0]) // grid.length
        self._unfinished = [array[symbols * grid.length :].copy() for array in arrays]
        if not symbols:
            return
        X, received, gains = (array[: symbols * grid.length] for array in arrays)
        self._add_leakage(X, received)
        S = self._next_symbols(symbols * grid.carriers)
        is_data = np.tile(np.isin(np.arange(grid.carriers), self._plan.data_places), symbols)
        gains = gains[:: grid.length].repeat(grid.carriers, axis=0)
        self._add_margins(grid.demodulate(received), S, gains, is_data)

    def _add_leakage(self, X: np.ndarray, received: np.ndarray) -> None:
        """Of whole OFDM symbols, frame by frame."""
        assert self._leakage
        while len(X):
            frame, into_frame = divmod(self._position, self._link.samples_per_frame)
            count = min(self._link.samples_per_frame - into_frame, len(X))
            self._leakage.add(X[:count], received[:count], self._response_of(frame))
            X, received = X[count:], received[count:]
            self._position += count

    def _next_symbols(self, count: int) -> np.ndarray:
        pieces = []
        while count:
            piece = self._expected.popleft()
            if len(piece) > count:
                self._expected.appendleft(piece[count:])
            pieces.append(piece[:count])
            count -= len(pieces[-1])
        return np.concatenate(pieces)

    def _add_margins(
        self, received: np.ndarray, S: np.ndarray, gains: np.ndarray, is_data: np.ndarray
    ) -> None:
        if self._constellation.modulation == "psk":
            worst = native.worst_margins(received, S, self._constellation.order)
        else:
            worst = self._constellation.margins(received, S, gains).min(axis=1)
        worst = worst[is_data & np.isfinite(worst)]  # it is infinite if all users are idle
        self._margin_sum += float(worst.sum(dtype=float))
        self.vectors += len(worst)
        self.vectors_in_error += int(np.count_nonzero(worst <= 0))
        self.least_margin = min(self.least_margin, float(worst.min(initial=math.inf)))

    @property
    def mean_margin(self) -> float:
        """Of each vector's worst margin."""
        return self._margin_sum / (self.vectors or math.nan)

    def leakage(self) -> dict[str, float | None]:
        """The figures of OFDM; none on the flat link."""
        if not self._leakage:
            return {}
        figures = self._leakage.figures()
        if not self._link.knows_unused_bins:
            figures["leakage_users_db"] = None
        return figures

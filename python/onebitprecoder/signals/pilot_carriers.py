"""Which carriers of an OFDM symbol are pilots, and which carry data."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .. import checks
from .ofdm import OfdmGrid

LEAST_PILOT_CARRIERS = 4
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class CarrierPlan:
    grid: OfdmGrid
    pilots: int  # 0 if the users are told their gain

    @classmethod
    def checked(cls, grid: OfdmGrid, pilot_carriers: int | None) -> Self:
        if not pilot_carriers:
            return cls(grid, 0)
        pilots = checks.whole("pilot_carriers", pilot_carriers, LEAST_PILOT_CARRIERS)
        if pilots >= grid.carriers:
            raise ValueError(
                f"{pilots} pilot_carriers leave no room among {grid.carriers} carriers"
            )
        return cls(grid, pilots)

    @property
    def data_count(self) -> int:
        return self.grid.carriers - self.pilots

    @cached_property
    def pilot_places(self) -> np.ndarray:
        """One in each stretch of the carriers. Even steps would make some delays look alike."""
        borders = np.arange(self.pilots + 1) * self.grid.carriers // max(self.pilots, 1)
        shares = (np.arange(self.pilots) ** 2 * _GOLDEN + 0.5) % 1
        return borders[:-1] + (shares * np.diff(borders)).astype(int)

    @cached_property
    def data_places(self) -> np.ndarray:
        return np.delete(np.arange(self.grid.carriers), self.pilot_places)

    def padded(self, data: np.ndarray, fillers: np.ndarray) -> np.ndarray:
        """(T, K) data, filled up to whole OFDM symbols.

        Idle carriers may receive anything. That would mislead users who learn from their decisions,
        so for those the padding is taken from (C, K) random `fillers`. It takes the last of those,
        as the first are the pilots.
        """
        padding = fillers[::-1][: -len(data) % self.data_count]
        return np.concatenate([data, padding if self.pilots else np.zeros_like(padding)])

    def with_pilots(self, data: np.ndarray, pilots: np.ndarray) -> np.ndarray:
        """(T, C, K), from (T, C - P, K) data and (P, K) pilots."""
        if not self.pilots:
            return data
        symbols = np.empty((len(data), self.grid.carriers, data.shape[2]), np.result_type(data, 1j))
        symbols[:, self.pilot_places], symbols[:, self.data_places] = pilots, data
        return symbols

    def describe(self) -> str:
        grid = self.grid
        words = f"fft_size {grid.size}, prefix {grid.prefix}, {grid.carriers} carriers"
        if not np.array_equal(grid.bins, OfdmGrid.parse(grid.size, grid.carriers).bins):
            words += f" on bins of checksum {zlib.crc32(grid.bins.astype('<i8').tobytes()):08x}"
        return words + (f", of which {self.pilots} are pilots" if self.pilots else "")

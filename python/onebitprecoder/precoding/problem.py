"""What a method is asked to solve."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..bindings import Execution
from ..bindings.blas import serial_blas
from ..signals import Constellation
from ..signals.ofdm import OfdmGrid

# Maps (T, K) complex64 symbols, and the frame of each of those T vectors, to (T, N) complex64.
# What a quantised method returns is rounded to the DACs' levels; any other has unit mean power.
Solver = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Unscaled(NamedTuple):
    """The problem as it was posed. A user's function gets this form."""

    H: np.ndarray
    snr_db: float | None
    power: float


class GainClaim(NamedTuple):
    """The gain that a whole-frame function gave with its vectors."""

    gains: np.ndarray  # (1,) or (K,), on the unscaled channel at P = 1
    returned_amplitude: float  # the RMS |x| of those vectors, over what it would be at P = 1


@dataclass(frozen=True)
class Problem:
    """The channels of F frames, each scaled to unit mean power, at P = 1.

    In OFDM the L taps of a frame lie one below the other, and a vector is a whole OFDM symbol, as
    ofdm_layout.py describes.
    """

    H: np.ndarray  # (F, L K, N) complex64; a flat channel has L = 1
    constellation: Constellation
    execution: Execution
    phases: int = 4
    grid: OfdmGrid | None = None
    tap_count: int = 1
    noise: np.ndarray | None = None  # (F,) sigma^2 on H's scale, if the method needs the SNR
    gains: np.ndarray | None = None  # (F,) on H's scale, for QAM: a user expects gain * s
    unscaled: Unscaled | None = None
    claims: dict[int, GainClaim] = field(default_factory=dict)  # by frame; the solver fills it

    @property
    def frame_count(self) -> int:
        return len(self.H)

    @property
    def users(self) -> int:
        return self.H.shape[1] // self.tap_count

    @property
    def antennas(self) -> int:
        return self.H.shape[2]

    @property
    def load(self) -> float:
        """The symbols to be delivered, over the samples that the antennas send: K / N if flat."""
        if self.grid:
            return self.users * self.grid.carriers / self.grid.size / self.antennas
        return self.users / self.antennas

    def taps(self, frame: int) -> np.ndarray:
        """(L, K, N)."""
        return self.H[frame].reshape(self.tap_count, self.users, self.antennas)

    @cached_property
    def sampled_carriers(self) -> np.ndarray:
        """(F, C, K, N): each frame's channel on some evenly spaced carriers; C = 1 if flat."""
        grid = self.grid
        if not grid:
            return self.H[:, None]
        count = min(grid.carriers, 3 * self.tap_count, 48)
        middles = (2 * np.arange(count) + 1) * grid.carriers // (2 * count)
        carriers = np.argsort(grid.bins)[middles]
        with serial_blas():
            return np.array([grid.response(self.taps(f), carriers) for f in range(len(self.H))])

    @cached_property
    def reachable(self) -> np.ndarray:
        """(F, K): whether a user's channel is anything but 0."""
        if self.H[:, : self.users, 0].all():  # the first antenna nearly always shows it
            return np.ones((self.frame_count, self.users), bool)
        taps = self.H.reshape(self.frame_count, self.tap_count, self.users, self.antennas)
        return np.asarray(taps.any(axis=(1, 3)))

    def box_gain(self, frame: int) -> float:
        """The gain for an x whose parts reach from -1 to 1."""
        if self.gains is None:
            return 1.0
        return self.gains[frame] * (2 * self.antennas) ** 0.5


class FrameError(ValueError):
    """A method cannot serve one frame, which is counted from the first of its Problem."""

    def __init__(self, reason: str, frame: int = 0) -> None:
        super().__init__(reason)
        self.frame = frame


@contextmanager
def naming_the_frame(method: str, first_frame: int) -> Iterator[None]:
    """Words a FrameError for a user, who counts frames from the start of the run."""
    try:
        yield
    except FrameError as error:
        message = f"{method}, frame {first_frame + error.frame}: {error}"
        raise ValueError(message) from error.__cause__

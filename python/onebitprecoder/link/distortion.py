"""How a method moves receptions off their symbols, as measured for the trial of pilots.

The methods that maximise margins push QAM's outermost levels outwards. They put PSK anywhere that
is deep inside its wedge, which for BPSK is a half plane. Either hides the phase from a user who
estimates it. And as QAM's pilots have no outermost levels, they may arrive worse than the data.
"""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from ..bindings import Execution
from ..precoding.problem import FrameError
from ..precoding.spec import MethodSpec
from ..precoding.transmitter import transmitter_for
from ..precoding.user.function import UserMethod
from ..signals import Constellation
from .frames import FrameBatch, batches
from .settings import LinkSettings

_PILOTS, _DATA = 16, 32  # vectors in each frame that is measured on the flat link
_SYMBOLS = 12_000  # of all users and frames, but for the limits on the frames
_LEAST_FRAMES, _MOST_FRAMES = 2, 24
_SNR_DB = 10.0  # for the methods that design for one
_NEGLIGIBLE = 1e-6  # a mean squared error
_NARROW_WEDGES = 16  # from this order on, only a spread across the radius does harm


@dataclass(frozen=True, eq=False)
class Distortion:
    """A sample of symbols, and of their receptions without noise on the constellation's scale."""

    constellation: Constellation
    symbols: np.ndarray
    receptions: np.ndarray
    # On the flat link, the (frames, pilots, K) receptions of each frame's first pilots.
    of_pilots: np.ndarray = field(default_factory=lambda: np.empty((0, 0, 0), np.complex64))

    def applied(self, rng: np.random.Generator, symbols: np.ndarray) -> np.ndarray:
        """Receptions of complex64 symbols, with errors drawn from the sample."""
        if self is no_distortion(self.constellation):
            return symbols
        if not self.constellation.needs_gain:
            return symbols * rng.choice(self._ratios, symbols.shape)
        parts = symbols.copy().view(np.float32)
        levels, (sampled_levels, outwards) = abs(parts), self._errors_by_level
        for level in np.unique(sampled_levels):
            is_at_level = abs(levels - level) < 1e-3
            errors = rng.choice(outwards[sampled_levels == level], np.count_nonzero(is_at_level))
            parts[is_at_level] += np.sign(parts[is_at_level]) * errors
        return parts.view(np.complex64)

    @property
    def _ratios(self) -> np.ndarray:
        return self.receptions / self.symbols

    @property
    def _errors_by_level(self) -> tuple[np.ndarray, np.ndarray]:
        """For each part of QAM: the size of its level, and how far outwards of that it arrives."""
        sent, received = self.symbols.view(np.float32), self.receptions.view(np.float32)
        return abs(sent).round(4), (received - sent) * np.sign(sent)

    @property
    def has_overshoot(self) -> bool:
        if not self.constellation.needs_gain:
            return False
        levels, outwards = self._errors_by_level
        return bool(outwards[levels == levels.max()].mean() > 0.05)

    @property
    def variance_across(self) -> float:
        """Of PSK's spread at right angles to the radius, counted as that of a complex noise."""
        return 2 * float(self._ratios.imag.var())

    @property
    def harmful_variance(self) -> float:
        """The part of the spread that moves a reception towards another point."""
        if self.constellation.needs_gain:
            levels, outwards = self._errors_by_level
            return 2 * float(np.mean(outwards[levels < levels.max()] ** 2))
        if self.constellation.order == 2:
            return 2 * float(self._ratios.real.var())
        if self.constellation.order >= _NARROW_WEDGES:
            return self.variance_across
        return float(self._ratios.var())


@cache
def no_distortion(constellation: Constellation) -> Distortion:
    points = constellation.points.astype(np.complex64)
    return Distortion(constellation, points, points)


def measured_distortion(link: LinkSettings, spec: MethodSpec) -> Distortion:
    """On the link's first channels. A user's function is not called for this, and gets none."""
    constellation = link.constellation
    if isinstance(spec.method, UserMethod):
        return no_distortion(constellation)
    link = replace(link, code_rate=None, nr_mapping=None, cfo=None, doppler=None, csi_delay=None)
    if link.fft_size:
        link = replace(link, frame_length=1, receiver="known", pilot_carriers=None)
    else:
        link = replace(link, frame_length=_PILOTS + _DATA, pilots=_PILOTS)
    frames = _SYMBOLS // (link.vectors_per_frame * link.users)
    frames = min(max(frames, _LEAST_FRAMES), _MOST_FRAMES)
    try:
        pairs = [(x.symbols, _receptions(x, spec)) for x in batches(link, range(frames))]
    except FrameError:  # the run itself says so, if it reaches that frame
        return no_distortion(constellation)
    symbols, receptions = (np.concatenate(x).astype(np.complex64) for x in zip(*pairs, strict=True))
    is_reached = receptions.any(axis=1)
    pilots = link.pilots or 0
    sent, received = (
        x[:, pilots:].swapaxes(1, 2)[is_reached].ravel() for x in (symbols, receptions)
    )
    if not len(sent) or np.mean(abs(received - sent) ** 2) < _NEGLIGIBLE:
        return no_distortion(constellation)
    of_pilots = np.where(is_reached[:, None], receptions, symbols)[:, :pilots]
    return Distortion(constellation, sent, received, of_pilots)


def _receptions(batch: FrameBatch, spec: MethodSpec) -> np.ndarray:
    """(F, T, K), over the gain that each user is told, or in PSK over its mean one."""
    link = batch.link
    precoder = link.precoder(spec, _SNR_DB, Execution())
    transmitter = transmitter_for(precoder, link.unstacked(batch.channels.known))
    silence = np.zeros((0, link.antennas), np.complex64)
    delivery = batch.deliver(batch.precode(transmitter), transmitter, silence)
    received, gains = delivery.received, delivery.gains[:, None]
    if grid := link.grid:
        received = np.array([grid.demodulate(frame) for frame in received])
    if not link.constellation.needs_gain:
        gains = np.mean(received / batch.symbols, axis=1, keepdims=True)
    return received / np.where(gains == 0, 1, gains)

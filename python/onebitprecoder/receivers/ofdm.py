"""A user's receiver in OFDM, where each OFDM symbol has pilot carriers and an estimate of its own.

The precoder has undone the echoes, so what is left is y[t] = gain exp(j (phase + 2 pi offset t))
x[t - delay] + noise. The delay turns each carrier in proportion to its number, so it is the slope
that the estimator finds. The offset makes the carriers leak into each other, so it is taken out
before the DFT.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import checks
from ..signals import Constellation, constellation_of
from ..signals.ofdm import OfdmGrid
from ..signals.pilot_carriers import CarrierPlan
from .estimator import Estimate, FrameLayout, phasors
from .fit_watch import FitWatch
from .offset_watch import OffsetWatch
from .pilots import pilot_vectors

_ENOUGH_PILOTS = 8
# In pure noise, a search over the delays finds a likeness to P pilots of up to _BY_CHANCE / P.
_BY_CHANCE = 5.5
_MOST_BY_CHANCE = 0.35  # caps that likeness, for symbols with few pilots
_HARMLESS_OFFSET = 0.02  # in carrier spacings; it leaks about -29 dB between the carriers
_EARLY = 2  # samples before the expected time, that are searched too
_LATE = 1  # likewise, after the prefix's end


def default_pilot_carriers(carriers: int) -> int:
    return max(carriers // 15, min(_ENOUGH_PILOTS, carriers // 2), 4)


def few_pilot_carriers_note(pilot_carriers: int) -> str | None:
    if not 0 < pilot_carriers < _ENOUGH_PILOTS:
        return None
    return (
        f"With fewer than {_ENOUGH_PILOTS} pilot carriers, a user now and then mistakes its delay "
        "or its offset for a whole OFDM symbol. In dense QAM that happens even without noise."
    )


def describe_symbols(plan: CarrierPlan, constellation: Constellation) -> str:
    """All that a sender and a receiver must agree on."""
    return plan.describe() + (f" of {constellation.name}" if plan.pilots else "")


def check_offset(grid: OfdmGrid, max_cfo: float) -> None:
    if max_cfo * grid.size > 0.5:
        raise ValueError(
            f"in OFDM the offset must be at most half a carrier spacing, {0.5 / grid.size:.3g} "
            f"cycles per sample; got {max_cfo:g}"
        )


def carrier_numbers(grid: OfdmGrid) -> np.ndarray:
    """The carriers' bins, counted from DC. Those below it are negative."""
    return (grid.bins + grid.size // 2) % grid.size - grid.size // 2


def ofdm_layout(plan: CarrierPlan, max_cfo: float) -> FrameLayout:
    """`max_cfo` is the largest offset, in cycles per sample."""
    grid, numbers = plan.grid, carrier_numbers(plan.grid)
    of_pilots, of_data = numbers[plan.pilot_places], numbers[plan.data_places]
    outwards = np.argsort(abs(of_data - of_pilots.mean()), kind="stable")
    slope_per_delay = -2 * np.pi / grid.size  # negative, so the latest delay has the least slope
    return FrameLayout(
        positions=np.concatenate([of_pilots, of_data[outwards]]),
        pilots=plan.pilots,
        least_slope=slope_per_delay * (grid.prefix + _LATE),
        most_slope=slope_per_delay * -_EARLY,
        fft_size=grid.size,
        most_offset=max_cfo * grid.size,
    )


def offset_phasors(offsets: np.ndarray, fft_size: int) -> np.ndarray:
    """(T, fft_size, K): how (T, 1, K) offsets, in carrier spacings, turn each OFDM symbol."""
    times = (np.arange(fft_size)[:, None] - (fft_size - 1) / 2) / fft_size
    return phasors(2 * np.pi * offsets * times)


class OfdmReception(NamedTuple):
    symbols: np.ndarray  # (T, C - P, K): the data carriers, on the scale of the constellation
    variance: np.ndarray  # (T, 1, K), on that scale


@dataclass(frozen=True)
class OfdmReceiver:
    """Its methods take T OFDM symbols as (T, prefix + fft_size, K) samples."""

    constellation: Constellation
    plan: CarrierPlan
    users: range
    max_cfo: float

    def receive(self, symbols: np.ndarray) -> OfdmReception:
        return self.receive_with_pilots(symbols)[0]

    def receive_with_pilots(self, symbols: np.ndarray) -> tuple[OfdmReception, np.ndarray]:
        """It also gives the (T, P, K) pilot carriers, without offset, delay and phase."""
        found, plan = self.estimate(symbols), self.plan
        [carriers] = self._carriers(found, np.r_[plan.pilot_places, plan.data_places], [symbols])
        data = found.scaled(carriers[:, plan.pilots :])
        return OfdmReception(data, found.relative_noise), carriers[:, : plan.pilots]

    def offset_watch(self) -> OffsetWatch:
        """The estimator's offsets are in carrier spacings, and the watch's in cycles per sample."""
        size = self.plan.grid.size
        widest = replace(self, max_cfo=0.5 / size)

        def search(symbol: np.ndarray) -> np.ndarray:
            return widest.estimate(symbol[None]).offset.ravel() / size

        return OffsetWatch(search, self.max_cfo, _HARMLESS_OFFSET / size)

    def fit_watch(self) -> FitWatch:
        pilots = pilot_vectors(self.constellation, self.plan.pilots, self.users)
        return FitWatch(self.users, pilots, min(_BY_CHANCE / len(pilots), _MOST_BY_CHANCE))

    def estimate(self, symbols: np.ndarray) -> Estimate:
        pilots = pilot_vectors(self.constellation, self.plan.pilots, self.users)
        layout = ofdm_layout(self.plan, self.max_cfo)
        return Estimate.of(self.constellation, layout, symbols[:, self.plan.grid.prefix :], pilots)

    def data_carriers(self, found: Estimate, *signals: np.ndarray) -> list[np.ndarray]:
        """(T, C - P, K) for each of the signals, without the offset, the delay and the phase."""
        return self._carriers(found, self.plan.data_places, signals)

    def _carriers(
        self, found: Estimate, places: np.ndarray, signals: Sequence[np.ndarray]
    ) -> list[np.ndarray]:
        grid = self.plan.grid
        steadying = offset_phasors(-found.offset, grid.size)
        derotation = found.derotation(carrier_numbers(grid)[places])
        results = []
        for symbols in signals:
            steady = np.multiply(symbols[:, grid.prefix :], steadying, dtype=complex)
            # One symbol at a time, so that its rounding does not depend on the batch.
            spectra = [fft.fft(each, axis=0, norm="ortho")[grid.bins[places]] for each in steady]
            results.append(np.array(spectra) * derotation)
        return results


def receive_ofdm(
    samples: ArrayLike,
    carriers: ArrayLike,
    fft_size: int,
    pilot_carriers: int,
    order: int | str = 8,
    modulation: str = "psk",
    *,
    prefix: int = 0,
    max_cfo: float = 0.0,
    first_user: int = 0,
) -> OfdmReception:
    """What users who are told nothing make of OFDM symbols from precode_ofdm().

    `samples` is (T (prefix + fft_size), K), and `max_cfo` is in cycles per sample. The result has
    `symbols`, which is the (T, data carriers, K) data on the constellation's scale, and `variance`,
    which is the (T, 1, K) noise variance on that scale.
    """
    # A plan may have no pilots, but this function needs them, so 0 is refused as -1 is.
    plan = CarrierPlan.checked(OfdmGrid.parse(fft_size, carriers, prefix), pilot_carriers or -1)
    samples, length = checks.finite_array("samples", samples), plan.grid.length
    if samples.ndim != 2 or not samples.size or len(samples) % length:
        raise ValueError(f"samples must have shape (T x {length}, users), got {samples.shape}")
    check_offset(plan.grid, checks.cfo("max_cfo", max_cfo))
    first_user = checks.first_user(first_user)
    users = range(first_user, first_user + samples.shape[1])
    receiver = OfdmReceiver(constellation_of(order, modulation), plan, users, max_cfo)
    if note := few_pilot_carriers_note(plan.pilots):
        warnings.warn(note, stacklevel=2)
    return receiver.receive(samples.reshape(-1, length, len(users)))

"""Works out which DFT bin each of a file's subcarriers belongs to, and which are only guards.

The stored subcarriers form a ring, which passes the band's edges once and DC once. By rising
frequency the edges lie at the ends and DC in the middle, and in the DFT's order it is the reverse.
"""

from typing import NamedTuple

import numpy as np

from ..files.stored import Ambiguous
from ..signals.ofdm import bins_about_dc
from .settings import SUBCARRIER_ORDERS, Band

_GUARD_SHARE = 0.05  # of the typical subcarrier's power; noise in a guard lies under it
_STRAY_RATIO = 10.0  # over that power; some radios leave larger numbers than that in a guard
_WIDEST_DC = 3  # a wider gap can pass for the band's edges
_SEAM = 4.0  # a step between neighbours that is so many times the others' is no channel's
_KINK = 1.05  # a placement whose kink at DC is so many times the other's is ruled out
_MOST_IN_GAPS = 0.15  # of the link's carriers
_IN_WORDS = {"rising": "by rising frequency", "dft": "in the DFT's order"}


class Placement(NamedTuple):
    order: str
    description: str
    bins: np.ndarray  # of each stored subcarrier


class Subcarriers(NamedTuple):
    measured: np.ndarray  # for each stored one, whether it is no guard
    placements: list[Placement]  # those that remain possible, the likeliest first
    warning: str | None = None
    is_from_paths: bool = False  # the response was worked out from paths with delays


def place(sample: np.ndarray, size: int, order: str | None, is_sionnas: bool) -> Subcarriers:
    """From a (subcarriers, links) sample of responses. `order` is the user's word, if any."""
    count = len(sample)
    if not 1 < count <= size:
        raise ValueError(f"OFDM needs 2 to fft_size={size} subcarriers from it, and it has {count}")
    powers = np.square(abs(sample)).mean(axis=1)
    measured = (powers > 0) & ~_guards(powers)
    if is_sionnas and order != "dft":  # it leaves no gap at DC
        return Subcarriers(measured, _placements(count, size, "rising")[-1:])
    warning = None
    if order is None:
        order, warning = _order_by_evidence(sample, measured, fills_dft=count == size)
    placements = _placements(count, size, order)
    if count < size:
        placements = [x for x in placements if _suits_dc(x, placements, sample, measured, size)]
    return Subcarriers(measured, placements, warning)


def all_bins(size: int) -> Subcarriers:
    """For a response that we have worked out ourselves."""
    return Subcarriers(np.ones(size, bool), _placements(size, size, "dft"), is_from_paths=True)


def _guards(powers: np.ndarray) -> np.ndarray:
    """The odd stretches at the ends or in the middle. Elsewhere, faint means faded."""
    count = len(powers)
    typical = np.percentile(powers[powers > 0], 75)
    is_odd = (powers <= _GUARD_SHARE * typical) | (powers >= _STRAY_RATIO * typical)
    guards = np.zeros(count, bool)
    for start, step in ((0, 1), (count - 1, -1), (count // 2, 1), (count // 2 - 1, -1)):
        end = start
        while 0 <= end < count and is_odd[end]:
            end += step
        stretch = np.arange(start, end, step)
        if len(stretch) and 0 <= end < count:
            # A guard ends in a cliff, where a fade or a filter's skirt slopes.
            inside = np.median(powers[stretch])
            guards[stretch] |= powers[end] > 4 * inside or inside > _STRAY_RATIO * powers[end]
    return guards


class _Gap(NamedTuple):
    """The place on the ring where an order has the band's edges."""

    width: int  # in subcarriers that were not measured
    jump: float  # of the response across it, over its usual change in as many subcarriers


def _order_by_evidence(
    sample: np.ndarray, measured: np.ndarray, fills_dft: bool
) -> tuple[str | None, str | None]:
    """The order and any warning. It is None if the fit can decide."""
    gaps = {"rising": _gap(sample, measured, 0), "dft": _gap(sample, measured, len(sample) // 2)}
    (narrower, narrow), (wider, wide) = sorted(gaps.items(), key=lambda item: item[1].width)
    if wide.width > max(narrow.width + 1, _WIDEST_DC):
        return wider, None
    if not fills_dft and wide.width <= _WIDEST_DC:  # only the right order then has a short fit
        return None, None
    (_, smaller), (order, larger) = sorted(gaps.items(), key=lambda item: item[1].jump)
    if larger.jump > _SEAM * max(smaller.jump, 1):
        return order, _suggested("a seam in the response", order)
    if not wide.width:
        return "dft", unknown_order_warning("dft")
    if (narrow.width, wide.width) == (0, 1):
        return narrower, _suggested("one empty subcarrier, taken for DC,", narrower)
    if narrow.width == 1 < wide.width:
        return wider, _suggested("the wider of two gaps", wider)
    raise Ambiguous(
        f"it has {gaps['rising'].width} empty subcarriers at its ends and {gaps['dft'].width} in "
        "its middle, so either could be DC; give --subcarrier-order rising or dft",
        [{"subcarrier_order": order} for order in SUBCARRIER_ORDERS],
    )


def _gap(sample: np.ndarray, measured: np.ndarray, place: int) -> _Gap:
    """Between the measured subcarriers before `place`, and those from it on."""
    sample, measured = np.roll(sample, -place, axis=0), np.roll(measured, -place)
    first, last = np.flatnonzero(measured)[[0, -1]]
    distance = first + len(sample) - last
    values = sample * measured[:, None]
    slope = np.exp(1j * np.angle((values[1:] * values[:-1].conj()).sum(axis=0)))  # of any delay
    later = np.roll(values, -distance, axis=0)
    steps = np.square(abs(later - slope**distance * values)).sum(axis=1)
    usual = np.median(steps[measured & np.roll(measured, -distance)])
    return _Gap(distance - 1, steps[last] / (usual + 1e-12 * np.vdot(values, values).real))


def _suits_dc(
    placement: Placement,
    rivals: list[Placement],
    sample: np.ndarray,
    measured: np.ndarray,
    size: int,
) -> bool:
    """Each order has one placement that leaves out DC, and one that stores it."""
    [rival] = [x for x in rivals if x.order == placement.order and x is not placement]
    stores_dc = 0 in placement.bins
    at_dc = 0 if placement.order == "dft" else len(sample) // 2
    if not measured[at_dc] or len(sample) % 2:
        return stores_dc
    own, of_rival = (_kink_at_dc(x, sample, measured, size) for x in (placement, rival))
    return own <= _KINK * of_rival + 1e-9


def _kink_at_dc(placement: Placement, sample: np.ndarray, measured: np.ndarray, size: int) -> float:
    """The share of the power near DC that a parabola misses, after each link's delay is removed."""
    frequencies = np.fft.fftfreq(size, 1 / size)[placement.bins]
    near = np.argsort(frequencies)[max(len(sample) // 2 - 4, 0) : len(sample) // 2 + 4]
    values, frequencies = sample[near], frequencies[near]
    if len(near) < 8 or not measured[near].all():
        return 0.0
    turns = np.delete(values[1:] * values[:-1].conj(), 3, axis=0)  # without the step across DC
    steady = values * np.exp(-1j * frequencies[:, None] * np.angle(turns.sum(axis=0)))
    _, missed, *_ = np.linalg.lstsq(np.vander(frequencies, 3), steady, rcond=None)
    return float(missed.sum() / np.sum(abs(values) ** 2))


def _suggested(evidence: str, order: str) -> str:
    return (
        f"{evidence} suggests that its subcarriers lie {_IN_WORDS[order]}; "
        f"--subcarrier-order {order} confirms that"
    )


def unknown_order_warning(order: str) -> str:
    return (
        f"nothing shows how its subcarriers lie, so they are taken {_IN_WORDS[order]}. Sionna and "
        "MATLAB store them by rising frequency; give --subcarrier-order rising or dft"
    )


def _placements(count: int, size: int, order: str | None) -> list[Placement]:
    rising, about_dc = (np.arange(count) - count // 2) % size, bins_about_dc(count, size)
    placements = [
        Placement("rising", "by rising frequency about an empty DC", about_dc),
        Placement("rising", "by rising frequency", rising),
        Placement("dft", "in the DFT's order, without DC", np.sort(about_dc)),
        Placement("dft", "in the DFT's order", np.fft.ifftshift(rising)),
    ]
    if count == size:  # there is no room for an empty DC
        placements = placements[1::2]
    return [placement for placement in placements if order in (None, placement.order)]


def gaps_on_carriers(placement: Placement, measured: np.ndarray, band: Band) -> str | None:
    """Warns if the fit must fill in a few of the link's carriers, and raises if many."""
    size, count = band.fft_size, int(measured.sum())
    carriers = min(band.carriers or count // 2, count)
    frequency_of = np.fft.fftfreq(size, 1 / size).astype(int)
    known = frequency_of[placement.bins[measured]]
    missing = np.setdiff1d(frequency_of[bins_about_dc(carriers, size)], known)
    if not len(missing):
        return None
    is_inside = known.min() - 1 <= missing.min() and missing.max() <= known.max() + 1
    problem = f"it has no values on {len(missing)} of the link's {carriers} carriers"
    if is_inside and len(missing) <= max(_MOST_IN_GAPS * carriers, 1):
        return f"{problem}, so those are filled in from their neighbours"
    first, last = np.flatnonzero(measured)[[0, -1]].tolist()
    raise ValueError(
        f"taken {placement.description}, {problem}. Those lie about DC, and its band is off centre "
        f"or has gaps. Check --subcarrier-order, or use fewer --carriers, or name the measured "
        f"subcarriers with --subcarrier, which centres them; they lie from {first} to {last}"
    )

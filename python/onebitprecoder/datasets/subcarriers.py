"""Works out which DFT bin each of a file's subcarriers belongs to, and which are only guards.

The stored subcarriers form a ring, which passes the band's edges once and DC once. By rising
frequency the edges lie at the ends and DC in the middle, and in the DFT's order it is the reverse.
"""

import math
from typing import NamedTuple

import numpy as np

from ..files.stored import Ambiguous
from ..signals.ofdm import bins_about_dc
from .frame_reader import evenly_spaced
from .settings import SUBCARRIER_ORDERS, Band

_GUARD_SHARE = 0.05  # of the typical subcarrier's power; noise in a guard lies under it
_STRAY_RATIO = 10.0  # over that power; some radios leave larger numbers than that in a guard
_NARROW_GAP = 3  # such a gap alone is as likely DC as guards
_WIDEST_DC = 0.03  # of the subcarriers
_GAPS_AT_DC = (0, 1, 3, 5)  # the bins that a file may leave out there
_SEAM = 4.0  # a step between neighbours that is so many times the others' is no channel's
_BESIDE_DC, _MOST_LINKS = 4, 1024  # the subcarriers to each side, and the links, that show the gap
_SOME_SURPRISE, _CLEAR_SURPRISE = 0.2, 0.8  # in nats, by which one gap is less likely than another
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


class _Hole(NamedTuple):
    """The bins about DC that a file leaves out."""

    width: int  # 0, or an odd number
    shift: int = 0  # the stored subcarriers by which it lies above their middle


def place(sample: np.ndarray, size: int, order: str | None, is_sionnas: bool) -> Subcarriers:
    """From a (subcarriers, links) sample of responses. `order` is the user's word, if any."""
    count = len(sample)
    if not 1 < count <= size:
        raise ValueError(f"OFDM needs 2 to fft_size={size} subcarriers from it, and it has {count}")
    powers = np.square(abs(sample)).mean(axis=1)
    measured = (powers > 0) & ~_guards(powers)
    warning = None
    if order is None:
        order, warning = _order_by_evidence(sample, measured, count == size, is_sionnas)
    orders = [order] if order else SUBCARRIER_ORDERS
    usual = [_Hole(0)] if is_sionnas or count % 2 else [_Hole(1), _Hole(0)]
    # A wide hole would hide the seam of a wrong order, so the others are tried only in a known one.
    others = [_Hole(width) for width in _GAPS_AT_DC if count % 2 == 0] if order else []
    if order == "rising":  # unequal guards were removed too, so DC is not in the middle
        others += [_Hole(1, shift) for shift in range(-2, 3)]
    placements = [
        _placement(count, size, each, hole)
        for each in orders
        for hole in _likely_holes(sample, measured, size, each, usual, others)
    ]
    return Subcarriers(measured, placements, warning)


def all_bins(size: int) -> Subcarriers:
    """For a response that we have worked out ourselves."""
    return Subcarriers(
        np.ones(size, bool), [_placement(size, size, "dft", _Hole(0))], is_from_paths=True
    )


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
    sample: np.ndarray, measured: np.ndarray, fills_dft: bool, is_sionnas: bool
) -> tuple[str | None, str | None]:
    """The order and any warning. The order is None if the fit can decide."""
    left_out = (0,) if fills_dft else _GAPS_AT_DC
    edges = {"rising": 0, "dft": len(sample) // 2}
    gaps = {
        order: min(_gap(sample, measured, edges[order], n) for n in left_out) for order in edges
    }
    narrower, wider = sorted(gaps, key=lambda order: gaps[order].width)
    narrow, wide = gaps[narrower].width, gaps[wider].width
    smoother, rougher = sorted(gaps, key=lambda order: gaps[order].jump)
    has_seam = gaps[rougher].jump > _SEAM * max(gaps[smoother].jump, 1)

    votes = {"Sionna's layout": "rising"} if is_sionnas else {}
    # A band that was trimmed to its used subcarriers has a gap only at DC, away from its seam.
    is_trimmed = not narrow and has_seam and rougher != wider and wide <= _WIDEST_DC * len(sample)
    has_guards = wide > max(narrow + 1, _NARROW_GAP) and not is_trimmed
    if has_guards:
        votes["its guards"] = wider
    # Between guards, some Wi-Fi radios turn half of the band, which makes a seam at an empty DC.
    if has_seam and not (has_guards and narrow):
        votes["a seam in the response"] = rougher
    if len(set(votes.values())) > 1:
        raise _question(", but ".join(f"it is {votes[why]} by {why}" for why in votes))

    # With fewer subcarriers than bins, a seam is clear, as is Sionna's order. Else the fit decides.
    if has_guards or (is_sionnas and has_seam) or (votes and not fills_dft):
        return next(iter(votes.values())), None
    if votes:
        [(why, order)] = votes.items()
        return order, _suggested(why, order)
    if not fills_dft and wide <= _NARROW_GAP:
        return None, None
    return _order_by_narrow_gaps(gaps["rising"].width, gaps["dft"].width)


def _order_by_narrow_gaps(at_ends: int, in_middle: int) -> tuple[str, str]:
    """Where nothing else shows it. A single empty subcarrier is taken for DC."""
    if at_ends == in_middle == 0:
        return "dft", unknown_order_warning("dft")
    if (at_ends == 1) != (in_middle == 1):
        order = "dft" if at_ends == 1 else "rising"
        return order, _suggested("one empty subcarrier, taken for DC,", order)
    raise _question(
        f"it has {at_ends} empty subcarriers at its ends and {in_middle} in its middle, so either "
        "could be DC"
    )


def _question(reason: str) -> Ambiguous:
    return Ambiguous(
        f"the order of its subcarriers is open: {reason}; give --subcarrier-order rising or dft",
        [{"subcarrier_order": order} for order in SUBCARRIER_ORDERS],
    )


def _gap(sample: np.ndarray, measured: np.ndarray, place: int, left_out: int) -> _Gap:
    """Between the measured subcarriers before `place` and those from it on.

    The file is taken to leave out so many further bins there.
    """
    sample, measured = np.roll(sample, -place, axis=0), np.roll(measured, -place)
    first, last = np.flatnonzero(measured)[[0, -1]]
    distance = first + len(sample) - last
    values = sample * measured[:, None]
    slope = np.exp(1j * np.angle((values[1:] * values[:-1].conj()).sum(axis=0)))  # of any delay
    later = np.roll(values, -distance, axis=0)
    steps = np.square(abs(later - slope**distance * values)).sum(axis=1)
    usual = np.median(steps[measured & np.roll(measured, -distance)])
    across = values[first] - slope ** (distance + left_out) * values[last]
    return _Gap(
        distance - 1, np.vdot(across, across).real / (usual + 1e-12 * np.vdot(values, values).real)
    )


def _likely_holes(
    sample: np.ndarray,
    measured: np.ndarray,
    size: int,
    order: str,
    usual: list[_Hole],
    others: list[_Hole],
) -> list[_Hole]:
    """The usual ones that the numbers allow, unless another is clearly likelier."""
    if order == "dft":
        sample, measured = np.fft.fftshift(sample, axes=0), np.fft.fftshift(measured)
    if len(sample) == size or not measured[len(sample) // 2]:
        return [_Hole(0)]
    holes = [
        hole for hole in usual + others if len(sample) + hole.width + 2 * abs(hole.shift) <= size
    ]
    surprises = _surprises_at_dc(sample, measured, holes)
    best = min(holes, key=surprises.__getitem__)
    least_of_usual = min(surprises[hole] for hole in usual)
    if surprises[best] < least_of_usual - _CLEAR_SURPRISE:
        return [best]
    return [hole for hole in usual if surprises[hole] <= least_of_usual + _SOME_SURPRISE]


def _surprises_at_dc(
    sample: np.ndarray, measured: np.ndarray, holes: list[_Hole]
) -> dict[_Hole, float]:
    """For each hole, how unlikely the subcarriers about DC are with it, in nats for each link.

    They should be correlated as those elsewhere in the band are. `sample` is by rising frequency.
    """
    middle, length = len(sample) // 2, 2 * _BESIDE_DC + max(_GAPS_AT_DC)
    starts = [
        start
        for start in (*range(middle - length - 1), *range(middle + 2, len(sample) - length + 1))
        if measured[start : start + length].all()
    ]
    near = slice(middle - _BESIDE_DC, middle + _BESIDE_DC)
    if not starts or not measured[near].all():
        return dict.fromkeys(holes, 0.0)
    sample = sample[:, :: math.ceil(sample.shape[1] / _MOST_LINKS)]
    sample = sample / (np.linalg.norm(sample[measured], axis=0) + 1e-300)
    turns = np.delete(sample[1:] * sample[:-1].conj(), middle - 1, axis=0)
    slopes = np.angle(turns.sum(axis=0))  # each link's delay, which is taken out
    steadying = np.exp(-1j * np.arange(length)[:, None] * slopes)
    chosen = (starts[i] for i in evenly_spaced(len(starts), 64))
    windows = np.hstack([sample[start : start + length] * steadying for start in chosen])
    correlation = windows @ windows.conj().T / windows.shape[1]
    correlation += 1e-6 * correlation[0, 0].real * np.eye(length)
    surprises = {}
    for hole in holes:
        places = np.arange(2 * _BESIDE_DC)
        places[_BESIDE_DC + hole.shift :] += hole.width
        expected, values = correlation[np.ix_(places, places)], sample[near] * steadying[places]
        misfit = np.sum(values.conj() * np.linalg.solve(expected, values)).real / values.shape[1]
        surprises[hole] = float(misfit + np.linalg.slogdet(expected)[1])
    return surprises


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


def _placement(count: int, size: int, order: str, hole: _Hole) -> Placement:
    frequencies, gap = np.arange(count) - count // 2 - hole.shift, hole.width
    if gap:
        frequencies += np.where(frequencies < 0, -(gap // 2), gap // 2 + 1)
    about = {0: "", 1: " about an empty DC" if order == "rising" else ", without DC"}
    description = _IN_WORDS[order] + about.get(gap, f", without {gap} bins about DC")
    bins = frequencies % size
    return Placement(order, description, bins if order == "rising" else np.fft.ifftshift(bins))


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

"""Works out which DFT bin each of a file's subcarriers belongs to."""

from typing import NamedTuple

import numpy as np

from ..signals.ofdm import bins_about_dc
from .dc_hole import Hole, likely_holes, other_holes, usual_holes
from .guards import measured_subcarriers
from .settings import SUBCARRIER_ORDERS, Band
from .subcarrier_order import IN_WORDS, doubt_of_order, order_by_evidence

_LEAST_JUMP = 0.1  # in radians
_MOST_IN_GAPS = 0.15  # of the link's carriers


class Placement(NamedTuple):
    order: str
    description: str
    bins: np.ndarray  # of each stored subcarrier


class Subcarriers(NamedTuple):
    measured: np.ndarray  # for each stored one, whether it is no guard
    placements: list[Placement]  # those that remain possible, the likeliest first
    warning: str | None = None
    is_from_paths: bool = False  # the response was worked out from paths with delays
    # If the order was not given: those in each order, to check the one that is chosen.
    in_either_order: tuple[Placement, ...] = ()


def place(sample: np.ndarray, size: int, order: str | None, is_sionnas: bool) -> Subcarriers:
    """From a (subcarriers, links) sample of responses. `order` is the user's word, if any."""
    count = len(sample)
    if not 1 < count <= size:
        raise ValueError(f"OFDM needs 2 to fft_size={size} subcarriers from it, and it has {count}")
    measured = measured_subcarriers(sample)
    is_given = order is not None
    if order:
        warning = doubt_of_order(order, sample, measured, count == size)
    else:
        order, warning = order_by_evidence(sample, measured, count == size, is_sionnas)

    def placements_in(each: str) -> list[Placement]:
        usual = usual_holes(count, each, is_sionnas)
        # A wide hole would hide the seam of a wrong order, so those are tried only in a known one.
        others = other_holes(count, each) if each == order else []
        holes = likely_holes(sample, measured, size, each, usual, others)
        return [_placement(count, size, each, hole) for hole in holes]

    in_either_order = [x for each in SUBCARRIER_ORDERS for x in placements_in(each)]
    placements = [x for x in in_either_order if order in (None, x.order)]
    has_guards = order and not measured.all()
    if is_given or is_sionnas or has_guards or warning:  # the fit need not check the order
        return Subcarriers(measured, placements, warning)
    return Subcarriers(measured, placements, in_either_order=tuple(in_either_order))


def all_bins(size: int) -> Subcarriers:
    """For a response that we have worked out ourselves."""
    return Subcarriers(
        np.ones(size, bool), [_placement(size, size, "dft", Hole(0))], is_from_paths=True
    )


def _placement(count: int, size: int, order: str, hole: Hole) -> Placement:
    frequencies, gap = np.arange(count) - count // 2 - hole.shift, hole.width
    if gap:
        frequencies += np.where(frequencies < 0, -(gap // 2), gap // 2 + 1)
    about = {0: "", 1: " about an empty DC" if order == "rising" else ", without DC"}
    description = IN_WORDS[order] + about.get(gap, f", without {gap} bins about DC")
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
    problem = f"it has no values on {len(missing)} of the {carriers} carriers nearest DC"
    if is_inside and len(missing) <= max(_MOST_IN_GAPS * carriers, 1):
        return f"{problem}, so those are filled in from their neighbours"
    first, last = np.flatnonzero(measured)[[0, -1]].tolist()
    raise ValueError(
        f"taken {placement.description}, {problem}. Those lie about DC, and its band is off centre "
        f"or has gaps. Check --subcarrier-order, or use fewer --carriers, or name the measured "
        f"subcarriers with --subcarrier, which centres them; they lie from {first} to {last}"
    )


def warning_of_jumps(
    sample: np.ndarray, placement: Placement, measured: np.ndarray, band: Band
) -> str | None:
    """A delay turns each subcarrier by the same angle, so a greater turn shows a missing bin."""
    frequencies = np.fft.fftfreq(band.fft_size, 1 / band.fft_size)[placement.bins]
    is_used = measured & (2 * abs(frequencies) <= (band.carriers or band.fft_size))
    [pairs] = np.nonzero(is_used[:-1] & is_used[1:] & (np.diff(frequencies) == 1))
    if len(pairs) < 16 or sample.shape[1] < 16:
        return None
    turns = sample[pairs + 1] * sample[pairs].conj()
    beyond_usual = (turns * np.exp(-1j * np.angle(turns.sum(axis=0)))).sum(axis=1)
    angles = abs(np.angle(beyond_usual))
    has_signal = abs(beyond_usual) > np.median(abs(beyond_usual)) / 2  # a fade turns too
    jumps = pairs[has_signal & (angles > max(_LEAST_JUMP, 8 * np.median(angles)))]
    if not len(jumps):
        return None
    return (
        f"its phase jumps after subcarrier {', '.join(map(str, jumps[:4]))}, as if bins were left "
        "out there, such as pilots. They are taken as neighbours, so the channel may be wrong; "
        "save every bin, with zeros for those that were not measured"
    )

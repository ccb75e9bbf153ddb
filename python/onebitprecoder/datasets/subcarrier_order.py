"""Whether a file's subcarriers lie by rising frequency or in the DFT's order.

The stored subcarriers form a ring, which passes the band's edges once and DC once. By rising
frequency the edges lie at the ends and DC in the middle, and in the DFT's order it is the reverse.
Each piece of evidence votes for an order, and votes that conflict stop the run.
"""

from typing import NamedTuple

import numpy as np

from ..files.stored import Ambiguous
from .dc_hole import HOLE_WIDTHS
from .settings import SUBCARRIER_ORDERS

_NARROW_GAP = 3  # such a gap alone is as likely DC as guards
_WIDEST_DC = 0.03  # of the subcarriers
_SEAM = 4.0  # a step between neighbours that is so many times the others' is no channel's
IN_WORDS = {"rising": "by rising frequency", "dft": "in the DFT's order"}


class _Gap(NamedTuple):
    """The place on the ring where an order has the band's edges."""

    width: int  # in subcarriers that were not measured
    jump: float  # of the response across it, over its usual change in as many subcarriers


def order_by_evidence(
    sample: np.ndarray, measured: np.ndarray, fills_dft: bool, is_sionnas: bool
) -> tuple[str | None, str | None]:
    """The order and any warning. The order is None if the fit can decide."""
    left_out = (0,) if fills_dft else HOLE_WIDTHS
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


def doubt_of_order(
    given: str, sample: np.ndarray, measured: np.ndarray, fills_dft: bool
) -> str | None:
    """A warning, if the numbers clearly show the other order."""
    try:
        order, its_doubt = order_by_evidence(sample, measured, fills_dft, is_sionnas=False)
    except Ambiguous:
        return None
    if its_doubt or order in (None, given):
        return None
    return f"its subcarriers seem to lie {IN_WORDS[str(order)]}; check --subcarrier-order {given}"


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


def _suggested(evidence: str, order: str) -> str:
    return (
        f"{evidence} suggests that its subcarriers lie {IN_WORDS[order]}; "
        f"--subcarrier-order {order} confirms that"
    )


def unknown_order_warning(order: str) -> str:
    return (
        f"nothing shows how its subcarriers lie, so they are taken {IN_WORDS[order]}. Sionna and "
        "MATLAB store them by rising frequency; give --subcarrier-order rising or dft"
    )

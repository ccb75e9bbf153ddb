"""How many bins about DC a file has left out, which shows as a step in its response."""

import math
from typing import NamedTuple

import numpy as np

from .frame_reader import evenly_spaced

HOLE_WIDTHS = (0, 1, 3, 5)
_BESIDE_DC, _MOST_LINKS = 4, 1024  # the subcarriers to each side, and the links, that are weighed
_SOME_SURPRISE, _CLEAR_SURPRISE = 0.2, 0.8  # in nats, by which a hole is less likely than another


class Hole(NamedTuple):
    """The bins about DC that a file leaves out."""

    width: int  # 0, or an odd number
    shift: int = 0  # the stored subcarriers by which it lies above their middle


def usual_holes(count: int, order: str, is_sionnas: bool) -> list[Hole]:
    """For so many stored subcarriers, the likeliest first."""
    if is_sionnas:
        return [Hole(0)]
    if count % 2 == 0:
        return [Hole(1), Hole(0)]
    # An odd count is a band about DC, or an even band without DC.
    return [Hole(0), Hole(1), Hole(1, shift=1)] if order == "rising" else [Hole(0), Hole(1)]


def other_holes(count: int, order: str) -> list[Hole]:
    """If unequal guards were removed too, DC is not in the middle of a rising order."""
    wide = [Hole(width) for width in HOLE_WIDTHS if count % 2 == 0]
    return wide + [Hole(1, shift) for shift in range(-2, 3) if order == "rising"]


def likely_holes(
    sample: np.ndarray,
    measured: np.ndarray,
    size: int,
    order: str,
    usual: list[Hole],
    others: list[Hole],
) -> list[Hole]:
    """Those that the numbers allow, for the fit to choose from. Another must beat the usual."""
    if order == "dft":
        sample, measured = np.fft.fftshift(sample, axes=0), np.fft.fftshift(measured)
    if len(sample) == size or not measured[len(sample) // 2]:
        return [Hole(0)]
    holes = [hole for hole in dict.fromkeys(usual + others) if len(sample) + hole.width <= size]
    surprises = _surprises_at_dc(sample, measured, holes)
    best = min(holes, key=surprises.__getitem__)
    least_of_usual = min(surprises[hole] for hole in usual)
    if surprises[best] < least_of_usual - _CLEAR_SURPRISE:
        return [best]
    allowed = [hole for hole in usual if surprises[hole] <= least_of_usual + _SOME_SURPRISE]
    return [*allowed, best] if surprises[best] < least_of_usual - _SOME_SURPRISE else allowed


def _surprises_at_dc(
    sample: np.ndarray, measured: np.ndarray, holes: list[Hole]
) -> dict[Hole, float]:
    """For each hole, how unlikely the subcarriers about DC are with it, in nats for each link.

    They should be correlated as those elsewhere in the band are. `sample` is by rising frequency.
    """
    middle, length = len(sample) // 2, 2 * _BESIDE_DC + max(HOLE_WIDTHS)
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

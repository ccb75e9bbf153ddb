"""What the numbers along one axis of an array look like, from a sample of its lines.

A *line* is the entries along the axis, at one position on each of the other axes.
"""

from typing import NamedTuple

import numpy as np

from ..files.stored import StoredArray

_LINES = 48
_MOST_DRAWS = 4 * _LINES  # many lines may be zeros
_LONGEST = 2**14  # entries of a line that are read


class Look(NamedTuple):
    """All are false where the sample shows nothing."""

    is_smooth: bool = False  # neighbours are alike, as subcarriers are, or frames along a route
    is_rough: bool = False  # neighbours are unlike, as taps and paths are
    decays: bool = False  # the power gathers early, and is gone by the end
    spread_db: float = 0.0  # the deviation of the positions' mean powers, beyond chance


def look_along(array: StoredArray, axis: int, part_axis: int | None) -> Look:
    """A real array has its two parts along `part_axis`."""
    if axis < array.stacked_axes or array.shape[axis] < 3:  # a line would open each of many files
        return Look()
    lines = _sampled_lines(array, axis, part_axis)
    if not len(lines):
        return Look()
    profile = np.square(abs(lines)).mean(axis=0)
    smoothness = _smoothness(lines, may_be_taps=_decays(profile))
    by_chance = 2 / lines[:, 2:].size ** 0.5
    is_smooth = smoothness > max(0.45, 2 * by_chance)
    return Look(
        is_smooth=is_smooth,
        is_rough=smoothness < 0.2 and by_chance < 0.2,
        decays=_decays(profile[1:] if is_smooth else profile),  # the first may be a spike at DC
        spread_db=_spread_db(profile, len(lines)),
    )


def _sampled_lines(array: StoredArray, axis: int, part_axis: int | None) -> np.ndarray:
    """Different lines that have a signal, each scaled to a peak of 1."""
    sizes = [1 if i in (axis, part_axis) else size for i, size in enumerate(array.shape)]
    drawn = np.random.default_rng(0).integers(sizes, size=(_MOST_DRAWS, len(sizes)))
    lines = []
    for position in dict.fromkeys(map(tuple, drawn.tolist())):
        index: list[int | slice] = list(position)
        index[axis] = slice(0, _LONGEST)
        if part_axis is None:
            line = np.asarray(array.read(tuple(index)), complex)
        else:
            index[part_axis] = slice(None)
            real, imaginary = np.moveaxis(array.read(tuple(index)), int(part_axis > axis), 0)
            line = real + 1j * imaginary.astype(float)
        if 1e-300 < abs(line).max() < np.inf:
            lines.append(line / abs(line).max())
        if len(lines) == _LINES:
            break
    return np.array(lines)


def _smoothness(lines: np.ndarray, may_be_taps: bool) -> float:
    """1 if each entry continues its neighbours, and about 0 if they are independent.

    It compares each step with the step before, so the slope of a timing offset does not count.
    If they `may_be_taps`, signs that alternate do not count, as the tails of a sinc have those.
    No entry weighs more than an ordinary one, or a spike at DC would outweigh a whole band.
    """
    steps = lines[:, 1:] * lines[:, :-1].conj()
    bends = steps[:, 1:] * steps[:, :-1].conj()
    alternates = abs(np.angle(steps[:, 1:])) > 0.8 * np.pi
    sizes = abs(bends)
    ordinary = np.quantile(sizes, 0.9, axis=1, keepdims=True)
    weights = np.minimum(sizes / np.maximum(ordinary, 1e-300), 1)
    likeness = np.where(alternates & may_be_taps, 0, np.cos(np.angle(bends)))
    return float(np.sum(weights * likeness) / max(weights.sum(), 1e-300))


def _decays(profile: np.ndarray) -> bool:
    """An inverse DFT puts what comes before its first tap at its end, so that is moved up too."""
    return _fades_out(profile) or _fades_out(np.roll(profile, len(profile) // 8))


def _fades_out(profile: np.ndarray) -> bool:
    shares = profile / profile.sum()
    in_last_third = shares[-max(len(shares) // 3, 1) :].sum()
    in_last_fifth = shares[-max(len(shares) // 5, 1) :].sum()
    return bool(len(shares) >= 4 and in_last_third < 0.17 and in_last_fifth < 0.04)


def _spread_db(profile: np.ndarray, lines: int) -> float:
    levels_db = 10 * np.log10(profile[profile > 0])
    variance_of_fading = 5.6**2 / lines  # Rayleigh's deviation is 5.6 dB
    return float(max(levels_db.var() - variance_of_fading, 0) ** 0.5)

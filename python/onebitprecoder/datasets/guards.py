"""Finds the subcarriers that hold no channel: the guards at a band's edges, and the gap at DC.

A *link* is here one user at one antenna in one frame. Radios leave zeros, noise or stray numbers in
a guard. Those differ from the band in their power, or do not change from link to link as their
neighbours do. A fade may differ as much, but it slopes, and a guard ends in a cliff.
"""

import numpy as np

_FAINT, _STRAY = 0.05, 10.0  # times the typical subcarrier's power
_CLIFF = 4.0  # a ratio of powers
_STEEPEST_FADE = 30.0  # the step in power at the end of a stretch that varies as the band does
_UNLIKE, _ALIKE, _SAME = 0.4, 0.8, 0.9  # correlations between neighbouring subcarriers
_LEAST_LINKS = 24  # that it takes to show that two subcarriers are unlike
_SHORTEST_RUN = 4  # subcarriers in a row that are alike; Wi-Fi has 5 beyond its last pilot


def measured_subcarriers(sample: np.ndarray) -> np.ndarray:
    """Flags for a (subcarriers, links) sample of responses, in either order."""
    count, powers = len(sample), np.square(abs(sample)).mean(axis=1)
    correlations = _correlations(sample)
    is_in_band = _is_in_band(
        correlations if sample.shape[1] >= _LEAST_LINKS else np.ones(count - 1)
    )
    typical = np.percentile(powers[is_in_band & (powers > 0)], 75)
    is_odd = (powers <= _FAINT * typical) | (powers >= _STRAY * typical) | ~is_in_band
    measured = powers > 0
    for start, step in ((0, 1), (count - 1, -1), (count // 2, 1), (count // 2 - 1, -1)):
        end = start
        while 0 <= end < count and is_odd[end]:
            end += step
        if end == start or not 0 <= end < count:
            continue
        stretch, last = np.arange(start, end, step), end - step
        # Entry i of the correlations lies between subcarriers i and i + 1.
        at_border, beyond = correlations[min(end, last)], min(end, end + step)
        is_band_beyond = 0 <= beyond < len(correlations) and correlations[beyond] > _ALIKE
        is_unlike = sample.shape[1] >= _LEAST_LINKS and at_border < _UNLIKE and is_band_beyond
        inside = np.median(powers[stretch])
        steepest_fade = _STEEPEST_FADE if at_border > _SAME else 1.0
        is_faint = powers[end] > max(_CLIFF * inside, steepest_fade * powers[last])
        if is_faint or is_unlike or inside > _STRAY * powers[end]:
            measured[stretch] = False
    return measured


def _correlations(sample: np.ndarray) -> np.ndarray:
    """Of each subcarrier with the next, over the links."""
    units = sample / (np.linalg.norm(sample, axis=1, keepdims=True) + 1e-300)
    turns = units[1:] * units[:-1].conj()
    slopes = np.exp(1j * np.angle(turns.sum(axis=0)))  # each link's delay, which is taken out
    correlations = abs((turns * slopes.conj()).sum(axis=1))
    # A radio may fill a guard with one number. Only a flat channel has equal subcarriers.
    are_equal = (sample[1:] == sample[:-1]).all(axis=1)
    is_flat = are_equal[correlations > _ALIKE].all()
    return correlations if is_flat else np.where(are_equal, 0, correlations)


def _is_in_band(correlations: np.ndarray) -> np.ndarray:
    """Flags for the long runs of subcarriers that are alike. With no such run, all are true."""
    runs = np.r_[0, np.cumsum(correlations < _UNLIKE)]
    is_in_long_run = np.bincount(runs)[runs] >= _SHORTEST_RUN
    is_smooth = np.count_nonzero(correlations > _ALIKE) >= 2 * _SHORTEST_RUN
    return is_in_long_run if is_smooth and is_in_long_run.any() else np.ones(len(runs), bool)

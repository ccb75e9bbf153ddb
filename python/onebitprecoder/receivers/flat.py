"""A user's receiver on the flat link, where a frame begins with its pilots.

A position is the time in the frame, so the slope of the phase is the carrier offset.
"""

import numpy as np

from ..signals import Constellation
from .estimator import Estimate, FrameLayout

_TIMES_AT_ONCE = 4096  # so that a long frame needs no large temporary arrays


def flat_layout(length: int, pilots: int, max_cfo: float) -> FrameLayout:
    """`max_cfo` is the largest offset, in cycles per symbol."""
    most_slope = 2 * np.pi * max_cfo
    return FrameLayout(np.arange(length), pilots, -most_slope, most_slope)


def estimate(
    constellation: Constellation, frames: np.ndarray, pilots: np.ndarray, max_cfo: float
) -> Estimate:
    """From (F, T, K) samples and the (P, K) pilots."""
    layout = flat_layout(frames.shape[1], len(pilots), max_cfo)
    return Estimate.of(constellation, layout, frames, pilots)


def derotated_data(found: Estimate, pilots: int, *signals: np.ndarray) -> list[np.ndarray]:
    """(F, T - P, K) for each of the (F, T, K) signals: its data without phase and offset."""
    data = [np.array(each[:, pilots:], complex, order="C") for each in signals]
    times = np.arange(pilots, signals[0].shape[1])
    for start in range(0, len(times), _TIMES_AT_ONCE):
        part = slice(start, start + _TIMES_AT_ONCE)
        derotation = found.derotation(times[part])
        for each in data:
            each[:, part] *= derotation
    return data

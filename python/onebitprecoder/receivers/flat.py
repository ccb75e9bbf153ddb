"""A user's receiver on the flat link, where a frame begins with its pilots.

A position is the time in the frame, so the slope of the phase is the carrier offset.
"""

import numpy as np

from ..signals import Constellation
from .estimator import Estimate, FrameLayout
from .offset_watch import OffsetWatch

_WIDER = 8  # times max_cfo, the range of a second search
_FAR_NOISIER = 5.0  # the data's noise over that of the pilots, for a frame to get that search
_FAR_BETTER = 0.6  # its noise over that of the first search, for it to be taken
_LEAST_PILOTS_FOR_NOISE = 4
_TIMES_AT_ONCE = 4096  # so that a long frame needs no large temporary arrays


def flat_layout(length: int, pilots: int, max_cfo: float) -> FrameLayout:
    """`max_cfo` is the largest offset, in cycles per symbol."""
    most_slope = 2 * np.pi * max_cfo
    return FrameLayout(np.arange(length), pilots, -most_slope, most_slope)


def estimate(
    constellation: Constellation, frames: np.ndarray, pilots: np.ndarray, max_cfo: float
) -> Estimate:
    """From (F, T, K) samples and the (P, K) pilots.

    Data that are far noisier than the pilots may turn faster than `max_cfo`, so they get a second
    search over a wider range.
    """
    found = _within(constellation, frames, pilots, max_cfo)
    if not max_cfo or len(pilots) < _LEAST_PILOTS_FOR_NOISE:
        return found
    is_suspect = found.variance > _FAR_NOISIER * _noise_of_pilots(frames[:, : len(pilots)], pilots)
    for frame, _, user in np.argwhere(is_suspect):
        own = np.s_[frame : frame + 1, :, user : user + 1]
        wide = _over_wider_range(constellation, frames[own], pilots[:, [user]], max_cfo)
        is_beyond = abs(wide.slope) > 2 * np.pi * max_cfo
        if is_beyond & (wide.relative_noise < _FAR_BETTER * found.relative_noise[own]):
            for field, value in zip(found, wide, strict=True):
                field[own] = value
    return found


def _over_wider_range(
    constellation: Constellation, frames: np.ndarray, pilots: np.ndarray, max_cfo: float
) -> Estimate:
    return _within(constellation, frames, pilots, min(_WIDER * max_cfo, 0.5))


def offset_watch(constellation: Constellation, pilots: np.ndarray, max_cfo: float) -> OffsetWatch:
    def search(frame: np.ndarray) -> np.ndarray:
        wide = _over_wider_range(constellation, frame[None], pilots, max_cfo)
        return wide.slope.ravel() / (2 * np.pi)

    return OffsetWatch(search, max_cfo if len(pilots) > 1 else 0)  # one pilot shows no offset


def _within(
    constellation: Constellation, frames: np.ndarray, pilots: np.ndarray, max_cfo: float
) -> Estimate:
    layout = flat_layout(frames.shape[1], len(pilots), max_cfo)
    return Estimate.of(constellation, layout, frames, pilots)


def _noise_of_pilots(received: np.ndarray, pilots: np.ndarray) -> np.ndarray:
    """(F, 1, K), from the changes between neighbours, to which a small offset adds little."""
    weights = 1 / (abs(pilots[1:]) ** -2 + abs(pilots[:-1]) ** -2)
    changes = np.diff(received.astype(complex) / pilots, axis=1)
    return np.mean(weights * abs(changes) ** 2, axis=1, keepdims=True)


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

"""The mean power of a whole file.

Path loss gathers most of the power in a few positions, which a small sample misses. So the file is
read through in blocks, or if that would take over a few seconds, in blocks spread evenly over it.
The times are estimates from the sizes alone, so each machine reads the same blocks.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..files.hdf5 import kept_open
from ..files.stored import Index
from .frame_reader import FrameReader

_BLOCK_SECONDS = 0.004
_MOST_SECONDS = 5.0
_SECONDS_PER_ENTRY, _SECONDS_PER_USER = 2e-8, 3e-7


class MeanPower(NamedTuple):
    """Of an entry. Empty frames do not count, as a run passes over them."""

    of_all: float
    of_users_with_signal: float
    uncertainty_db: float  # two standard errors; 0 if the whole file was read


class _Sums(NamedTuple):
    """Of one block. Each has an entry for each of its frames."""

    frames: np.ndarray
    power: np.ndarray
    users: np.ndarray
    users_with_signal: np.ndarray


def mean_power(reader: FrameReader, user_powers: Callable[[np.ndarray], np.ndarray]) -> MeanPower:
    """`user_powers` gives the power of each user in a (taps, users, antennas) frame."""
    shape, sides = reader.layout.array.shape, _block_sides(reader)
    counts = [math.ceil(size / side) for size, side in zip(shape, sides, strict=True)]
    total = math.prod(counts)
    chosen = _spread_over(total, max(int(_MOST_SECONDS / _seconds(reader, sides)), 8))
    with kept_open():
        blocks = [_sums(reader, _block(number, counts, sides), user_powers) for number in chosen]

    frames_with_signal = np.concatenate([block.frames[block.power > 0] for block in blocks])
    if not len(frames_with_signal):
        return MeanPower(0.0, 0.0, math.inf)
    power = np.array([block.power.sum() for block in blocks])
    with_signal = np.array([block.users_with_signal.sum() for block in blocks])
    frames = np.concatenate([block.frames for block in blocks])
    users = np.concatenate([block.users for block in blocks])
    of_all = power.sum() / users[np.isin(frames, frames_with_signal)].sum()
    of_those_with_signal = power.sum() / with_signal.sum()
    # Neighbouring blocks of the sample stand for two draws from one stretch of the file.
    differences = np.diff(power / of_those_with_signal - with_signal)
    variance = np.sum(differences**2) / 2 * (1 - len(chosen) / total)
    uncertainty_db = 10 * math.log10(1 + 2 * variance**0.5 / with_signal.sum())
    return MeanPower(float(of_all), float(of_those_with_signal), uncertainty_db)


def _block_sides(reader: FrameReader) -> list[int]:
    """A block's size along each axis. It is cut only along frames and users, and stacks first."""
    layout = reader.layout
    sides = list(layout.array.shape)
    axes = layout.long_axes("frame") + layout.long_axes("user")
    while _seconds(reader, sides) > _BLOCK_SECONDS and any(sides[axis] > 1 for axis in axes):
        long_axes = [axis for axis in axes if sides[axis] > 1]
        axis = max(long_axes, key=lambda axis: (axis < layout.array.stacked_axes, sides[axis]))
        sides[axis] = math.ceil(sides[axis] / 2)
    return sides


def _seconds(reader: FrameReader, sides: list[int]) -> float:
    """About what a block with these sides takes."""
    layout = reader.layout
    users = math.prod(sides[axis] for axis in layout.long_axes("frame") + layout.long_axes("user"))
    for_reads = math.prod(sides[: layout.array.stacked_axes]) * layout.array.read_seconds
    return for_reads + users * (_SECONDS_PER_USER + reader.work_per_user * _SECONDS_PER_ENTRY)


def _spread_over(total: int, most: int) -> list[int]:
    """All the numbers under `total`, or one at random from each of `most` equal stretches."""
    if total <= most:
        return list(range(total))
    borders = np.array([i * total // most for i in range(most + 1)])
    return np.random.default_rng(0).integers(borders[:-1], borders[1:]).tolist()


def _block(number: int, counts: list[int], sides: list[int]) -> Index:
    places = np.unravel_index(number, counts)
    pairs = zip(map(int, places), sides, strict=True)
    return tuple(slice(place * side, (place + 1) * side) for place, side in pairs)


def _sums(
    reader: FrameReader, block: Index, user_powers: Callable[[np.ndarray], np.ndarray]
) -> _Sums:
    with np.errstate(all="ignore"):
        H, frames = reader.read_block(block)
        powers = user_powers(H)
    is_finite = np.isfinite(powers)  # a frame that is not is refused if a run reaches it
    frames, places = np.unique(frames[is_finite], return_inverse=True)
    powers = powers[is_finite]
    counts = (np.bincount(places, weights) for weights in (powers, None, powers > 0))
    return _Sums(frames, *counts)

"""Random draws keyed by (seed, purpose, frame), so that any part of a run can be redone alone."""

from collections.abc import Callable, Sequence
from enum import IntEnum

import numpy as np

from .bindings import native

# Streams are drawn in chunks of this many vectors, whatever the frame length. Changing it, or a
# number in Purpose, changes every result.
_CHUNK = 100


class Purpose(IntEnum):
    LABELS = 0
    NOISE = 1
    FADING = 2
    CSI_ERROR = 3
    ANGLES = 4
    GAINS = 5
    OWN_FADING = 6
    USERS = 7
    SHUFFLE = 8
    UPLINK = 9
    PILOTS = 10
    OFFSETS = 11
    FILLERS = 12
    MOTION = 13
    PADDING = 14
    CONTROL = 15


def generator(seed: int, purpose: Purpose, frame: int) -> np.random.Generator:
    key = np.random.SeedSequence(seed, spawn_key=(int(purpose), frame))
    return np.random.Generator(np.random.PCG64(key))


def gaussian(
    seed: int, purpose: Purpose, frames: Sequence[int], rows: int, columns: int
) -> np.ndarray:
    """(frames, rows, columns) of CN(0, 1), as complex64: as generator() would draw it."""
    return native.draw_gaussian(seed, purpose, frames, rows * columns).reshape(-1, rows, columns)


class Stream:
    """An endless random sequence of vectors, of which any stretch can be read."""

    def __init__(self, draw: Callable[[range], np.ndarray]) -> None:
        """`draw` gives the vectors of some chunks, from the chunks' numbers."""
        self._draw = draw
        self._cached_chunks = range(0)
        self._cached_vectors: np.ndarray = np.empty(0)

    def read(self, start: int, count: int) -> np.ndarray:
        """Vectors start to start + count, for a count of at least 1. They must not be changed."""
        chunks = range(start // _CHUNK, (start + count - 1) // _CHUNK + 1)
        if chunks[0] not in self._cached_chunks or chunks[-1] not in self._cached_chunks:
            self._cached_vectors = self._draw(chunks).reshape(len(chunks) * _CHUNK, -1)
            self._cached_chunks = chunks
        first = start - self._cached_chunks[0] * _CHUNK
        return self._cached_vectors[first : first + count]


def labels(seed: int, users: int, order: int) -> Stream:
    bits = order.bit_length() - 1
    return Stream(
        lambda chunks: native.draw_labels(seed, Purpose.LABELS, chunks, _CHUNK * users, bits)
    )


def noise(seed: int, users: int) -> Stream:
    return Stream(lambda chunks: gaussian(seed, Purpose.NOISE, chunks, _CHUNK, users))

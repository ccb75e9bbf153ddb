"""Notices a carrier offset that lies beyond the range which a receiver searches."""

from collections import deque
from collections.abc import Callable

import numpy as np

_IN_A_ROW = 6  # checked frames that must agree, as noise can fit any offset in one
_CHECKED_EVERY = 64  # frames, after the first _IN_A_ROW
_AGREEMENT = 0.25  # the spread of their offsets, over the middle one
_CLEARLY_BEYOND = 1.25  # times max_cfo


class OffsetWatch:
    """It searches a few of the frames over a wider range."""

    def __init__(
        self, search: Callable[[np.ndarray], np.ndarray], max_cfo: float, harmless: float = 0.0
    ) -> None:
        """`search` gives each user's offset in one (T, K) frame. All are in cycles per sample.

        Offsets up to `harmless` get no warning, even if `max_cfo` is less.
        """
        self._search, self._max_cfo = search, max_cfo
        self._limit = max(_CLEARLY_BEYOND * max_cfo, harmless)
        self._is_done = not self._limit
        self._frames_seen = 0
        self._offsets: deque[np.ndarray] = deque(maxlen=_IN_A_ROW)  # of each user

    def look_at(self, frames: np.ndarray) -> str | None:
        """Takes (F, T, K) samples. It gives one warning at most."""
        first, self._frames_seen = self._frames_seen, self._frames_seen + len(frames)
        for number, frame in enumerate(frames, first):
            if self._is_done or (number >= _IN_A_ROW and number % _CHECKED_EVERY):
                continue
            self._offsets.append(self._search(frame))
            offsets = np.array(list(self._offsets))
            middle = abs(np.median(offsets, axis=0))
            is_steady = np.ptp(offsets, axis=0) < _AGREEMENT * middle
            beyond = middle[is_steady & (middle > self._limit)]
            if len(self._offsets) == _IN_A_ROW and len(beyond):
                self._is_done = True
                return (
                    f"the carrier offset seems to be {beyond.max():.2g} cycles per sample, and "
                    f"max_cfo is {self._max_cfo:g}. Frames may be lost; raise max_cfo, or correct "
                    "the offset before this block"
                )
        return None

"""Notices a carrier offset that lies beyond the range which a flat receiver searches."""

from collections import deque

import numpy as np

from ..signals import Constellation
from .flat import over_wider_range

_IN_A_ROW = 6  # checked frames that must agree, as noise can fit any offset in one
_CHECKED_EVERY = 64  # frames, after the first _IN_A_ROW
_AGREEMENT = 0.25  # the spread of their offsets, over the middle one
_CLEARLY_BEYOND = 1.25  # times max_cfo


class OffsetWatch:
    """It searches a few of the frames over a wider range."""

    def __init__(self, constellation: Constellation, pilots: np.ndarray, max_cfo: float) -> None:
        self._link = constellation, pilots, max_cfo
        self._is_done = not max_cfo or len(pilots) < 2
        self._frames_seen = 0
        self._offsets: deque[np.ndarray] = deque(maxlen=_IN_A_ROW)  # of each user

    def look_at(self, frames: np.ndarray) -> str | None:
        """Takes (F, T, K) samples. It gives one warning at most."""
        constellation, pilots, max_cfo = self._link
        first, self._frames_seen = self._frames_seen, self._frames_seen + len(frames)
        for number, frame in enumerate(frames, first):
            if self._is_done or (number >= _IN_A_ROW and number % _CHECKED_EVERY):
                continue
            wide = over_wider_range(constellation, frame[None], pilots, max_cfo)
            self._offsets.append(wide.slope.ravel() / (2 * np.pi))
            offsets = np.array(list(self._offsets))
            middle = abs(np.median(offsets, axis=0))
            is_steady = np.ptp(offsets, axis=0) < _AGREEMENT * middle
            beyond = middle[is_steady & (middle > _CLEARLY_BEYOND * max_cfo)]
            if len(self._offsets) == _IN_A_ROW and len(beyond):
                self._is_done = True
                return (
                    f"the carrier offset seems to be {beyond.max():.2g} cycles per symbol, and "
                    f"max_cfo is {max_cfo:g}. Frames may be lost; raise max_cfo"
                )
        return None

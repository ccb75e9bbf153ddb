"""Lets the array functions judge a loop of short calls, each of which is too short by itself."""

import threading

from .failure_watch import ENOUGH_WRONG_VECTORS, FailureWatch
from .margin_watch import SAMPLE, MarginWatch
from .precoder import Precoder

_LONGEST_LOOP = 2**15  # symbols, after which a loop's errors may be warned of again


class _Loop(threading.local):
    """One thread's latest run of short calls that have the same method and sizes."""

    link: object = None

    def begin(self, link: object) -> None:
        self.link, self.symbols = link, 0
        self.margin_watch = MarginWatch()
        self.failure_watch = FailureWatch(spans_calls=True)


_loop = _Loop()


def watch_for_call(precoder: Precoder, users: int, antennas: int, vectors: int) -> FailureWatch:
    """For a call with so many symbol vectors in all."""
    symbols, has_few_vectors = vectors * users, vectors < 4 * ENOUGH_WRONG_VECTORS
    if symbols >= SAMPLE and not has_few_vectors:
        _loop.link = None
        return FailureWatch()
    # The SNR and the power are left out, so that a loop over them still adds up to a verdict.
    grid = precoder.grid and (precoder.grid.size, precoder.grid.carriers)
    link = (precoder.spec.label, precoder.constellation, precoder.phases, grid, users, antennas)
    if _loop.link != link or _loop.symbols > _LONGEST_LOOP:
        _loop.begin(link)
    _loop.symbols += symbols
    return _loop.failure_watch if has_few_vectors else FailureWatch(margin_watch=_loop.margin_watch)

"""Notices when a precoder's own noiseless receptions are wrong far more often than they should be.

Many links have some such errors, so no fixed limit would do. When errors gather, the watch runs a
small *control*: it precodes random symbols for the same channels, and counts their errors. If
the control does far better, the symbols are the cause. If not, further controls try the method's
default options, and then a Rayleigh channel.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import draws
from ..signals.randomness import looks_random
from .notes import less_shaping_note
from .precoder import Precoder
from .problem import FrameError
from .spec import MethodSpec
from .transmitter import Transmitter, as_complex64, transmitter_for

_WINDOW = 2**14  # symbols, whose errors are judged together
_LEAST_WRONG_VECTORS = 10  # in a window. Fewer may be chance
# A control is sized to meet so many errors, if it does no better than the window. It is smaller
# where the symbols look random, as a link that is simply too hard should not be slowed much.
_ERRORS_IN_CONTROL = 400
_ERRORS_IN_SMALL_CONTROL = 80
_REST = 2**18  # symbols after a harmless window, in which only twice its error rate is judged
_FAILING_SHARE = 0.1  # of the symbols. No method that aims at margins is used at such a rate
_FAR_MORE_THAN_RANDOM = 1.5
_FAR_MORE_THAN_USUAL = 10  # than with the default options, or on a Rayleigh channel


@dataclass
class _Count:
    symbols: int = 0
    wrong: int = 0
    wrong_vectors: int = 0

    def add(self, is_active: np.ndarray, is_wrong: np.ndarray) -> None:
        self.symbols += np.count_nonzero(is_active)
        self.wrong += np.count_nonzero(is_wrong)
        self.wrong_vectors += np.count_nonzero(is_wrong.any(axis=1))

    @property
    def share(self) -> float:
        return self.wrong / max(self.symbols, 1)

    def is_surely_above(self, other: "_Count", factor: float) -> bool:
        """By two standard errors on each side. Errors come in vectors, so those set the error."""
        least = self.share * (1 - 2 / math.sqrt(self.wrong_vectors))
        most = (other.wrong + 3) * (1 + 2 / math.sqrt(other.wrong_vectors + 3))
        return least > factor * most / max(other.symbols, 1)


class _Sent(NamedTuple):
    """Some vectors, or whole OFDM symbols, that a transmitter has sent."""

    transmitter: Transmitter
    frames: np.ndarray  # (T,)
    is_active: np.ndarray  # (T, K)
    is_wrong: np.ndarray  # (T, K)


class FailureWatch:
    """Gives one warning at most of failed symbols, and one of shaping that had to give way."""

    def __init__(self) -> None:
        self._precoder: Precoder | None = None
        self._has_warned_of_errors = self._has_warned_of_shaping = False
        self._begin()

    def _begin(self) -> None:
        self._total, self._window = _Count(), _Count()
        self._window_symbols: list[np.ndarray] = []
        self._window_wrong_vectors: list[np.ndarray] = []
        self._harmless_share = 0.0
        self._symbols_to_rest = 0

    def warnings(
        self, transmitter: Transmitter, S: np.ndarray, frames: np.ndarray, X: np.ndarray
    ) -> Iterator[str]:
        """Looks at the arguments and the result of one call of transmitter.send()."""
        precoder = transmitter.precoder
        if precoder is not self._precoder:
            self._precoder = precoder
            self._begin()
        if not precoder.method.quantised or not len(S):  # without DACs, no symbols are too hard
            return
        if not self._has_warned_of_errors and (warning := self._look(transmitter, S, frames, X)):
            self._has_warned_of_errors = True
            yield warning
        if transmitter.problem.less_shaped and not self._has_warned_of_shaping:
            self._has_warned_of_shaping = True
            count = transmitter.problem.less_shaped.total()
            yield less_shaping_note(precoder.spec.label, f"{count:,} or more of the OFDM symbols")

    def _look(
        self, transmitter: Transmitter, S: np.ndarray, frames: np.ndarray, X: np.ndarray
    ) -> str | None:
        S = transmitter.problem.constellation.snapped(as_complex64(S))
        is_active, is_wrong = _judged(transmitter, S, frames, X)
        self._total.add(is_active, is_wrong)
        carriers = _carriers(transmitter.precoder)
        rows = max(_WINDOW // S.shape[1] // carriers, 1) * carriers
        for start in range(0, len(S), rows):
            part = slice(start, start + rows)
            self._window.add(is_active[part], is_wrong[part])
            self._window_symbols.append(S[part])
            self._window_wrong_vectors.append(S[part][is_wrong[part].any(axis=1)])
            if self._window.wrong_vectors >= _LEAST_WRONG_VECTORS:
                sent = _Sent(transmitter, frames[part], is_active[part], is_wrong[part])
                if cause := self._judge_window(sent):
                    return (
                        f"{transmitter.precoder.spec.label} has failed: {self._total.wrong:,} of "
                        f"{self._total.symbols:,} symbols arrive wrong even without noise. {cause}"
                    )
            elif self._window.symbols < _WINDOW and len(self._window_symbols) < _WINDOW:
                continue
            self._symbols_to_rest -= self._window.symbols
            self._window, self._window_symbols, self._window_wrong_vectors = _Count(), [], []
        return None

    def _judge_window(self, sent: _Sent) -> str | None:
        """The likely cause of the window's errors; None if this link has no fewer to give."""
        window, precoder = self._window, sent.transmitter.precoder
        if self._symbols_to_rest > 0 and window.share < 2 * self._harmless_share:
            return None
        self._harmless_share, self._symbols_to_rest = window.share, _REST
        is_failing = precoder.method.equalises_margins and window.share >= _FAILING_SHARE
        # A short run of bad symbols may not show in the whole window, but in its wrong vectors.
        is_random = all(
            looks_random(precoder.constellation, np.concatenate(vectors))
            for vectors in (self._window_symbols, self._window_wrong_vectors)
        )
        if is_random and not is_failing:
            return None
        errors = _ERRORS_IN_SMALL_CONTROL if is_random else _ERRORS_IN_CONTROL
        control = _Control(sent, min(errors / window.share, 4 * window.symbols))
        factor = _FAR_MORE_THAN_USUAL if is_random else _FAR_MORE_THAN_RANDOM
        if window.is_surely_above(random := control.run(precoder), factor):
            return (
                f"Of random symbols, {random.wrong:,} in {random.symbols:,} do. The likely cause "
                "is a payload that is not random, such as text or zeros. Use the scrambler block, "
                "scramble() or --scramble; with a code, use nr_mapping."
            )
        return self._cause_in_the_link(control, precoder) if is_failing else None

    def _cause_in_the_link(self, control: "_Control", precoder: Precoder) -> str | None:
        if precoder.spec.options:
            precoder = _with_default_options(precoder)
            if self._window.is_surely_above(usual := control.run(precoder), _FAR_MORE_THAN_USUAL):
                return (
                    f"With the method's default options, {usual.wrong:,} in {usual.symbols:,} do, "
                    "so the likely cause is one of the options given."
                )
        usual = control.run(precoder, on_rayleigh=True)
        if not self._window.is_surely_above(usual, _FAR_MORE_THAN_USUAL):
            return None
        return (
            f"On a Rayleigh channel of this size, {usual.wrong:,} in {usual.symbols:,} do, so the "
            "likely cause is the channel: some users are too alike or too weak. Serve fewer users."
        )


class _Control:
    """About so many random symbols, on the channels and with the idle users of the wrong ones."""

    def __init__(self, sent: _Sent, symbols: float) -> None:
        precoder = sent.transmitter.precoder
        carriers = _carriers(precoder)
        # A unit is what the method solves at once: a vector, or an OFDM symbol.
        rows_of_units = np.arange(len(sent.frames)).reshape(-1, carriers)
        wrong_units = np.flatnonzero(sent.is_wrong[rows_of_units].any(axis=(1, 2)))
        symbols_per_unit = sent.is_active[rows_of_units[wrong_units]].sum() / len(wrong_units)
        units = np.sort(np.resize(wrong_units, math.ceil(symbols / symbols_per_unit)))
        rows = rows_of_units[units].ravel()
        if precoder.method.whole_frame:  # it may rely on the length of its frames
            rows = rows_of_units.ravel()
        used_frames, self._frames = np.unique(sent.frames[rows], return_inverse=True)
        self._H = sent.transmitter.H[used_frames]
        self._is_active = sent.is_active[rows]

    def run(self, precoder: Precoder, on_rayleigh: bool = False) -> _Count:
        rng, constellation = draws.generator(0, draws.Purpose.CONTROL, 0), precoder.constellation
        labels = rng.integers(constellation.order, size=self._is_active.shape)
        S = constellation.modulate(labels) * self._is_active
        H = rng.normal(size=(*self._H.shape, 2)) @ [1, 1j] if on_rayleigh else self._H
        transmitter, count = transmitter_for(precoder, H), _Count()
        try:
            X = transmitter.send(S, self._frames)
        except FrameError:  # an empty count is evidence of nothing
            return count
        count.add(*_judged(transmitter, S, self._frames, X))
        return count


def _judged(
    transmitter: Transmitter, S: np.ndarray, frames: np.ndarray, X: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which of (T, K) symbols are meant for a user who can be reached, and which of those fail."""
    problem = transmitter.problem
    is_active = (S != 0) & problem.reachable[frames]
    received = transmitter.receptions(frames, X)
    margins = problem.constellation.margins(received, S, transmitter.gains[frames])
    return is_active, is_active & (margins <= 0)


def _carriers(precoder: Precoder) -> int:
    return precoder.grid.carriers if precoder.grid else 1


def _with_default_options(precoder: Precoder) -> Precoder:
    spec = MethodSpec(precoder.method, {})
    return replace(precoder, spec=spec, options=spec.method.defaults(), backoff_db=0.0)

"""Notices when a precoder's own noiseless receptions are wrong far more often than they should be.

Many links have some such errors, so no fixed limit would do. When errors gather, and the symbols
have a pattern or the method fails badly, the watch runs a small *control*: it precodes random
symbols for the same channels, and counts their errors. If the control does far better, the symbols
are the cause. If not, further controls try the method's default options, and then those on a
Rayleigh channel. The watch also drives a MarginWatch, and tells of answers that are not as asked.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..signals import Constellation
from ..signals.qam import QAM
from ..signals.randomness import looks_random
from .answers import SMALL_SHARE, Tally
from .margin_watch import MarginWatch
from .notes import fallback_note, less_shaping_note
from .precoder import Precoder
from .sent import SCRAMBLE_ADVICE, Sent, without_pilot_carriers
from .spec import MethodSpec
from .transmitter import Transmitter

# The errors are judged in windows of so many symbols, as soon as a window has enough of them.
_WINDOW = 2**14
ENOUGH_WRONG_VECTORS = 10
_ENOUGH_WRONG_SYMBOLS = 40  # in fewer vectors, which counts only if the symbols are not random
_ENOUGH_FALLBACKS = 5  # with fewer, only a large share is more than chance
_REST = 2**18  # symbols after a harmless window, in which only twice its error rate is judged
# A method fails badly if the first share of all symbols is wrong, or the second share of one user's
# or of one OFDM symbol's.
_FAILING_SHARE, _FAILING_SHARE_OF_PART = 0.1, 0.3
_PILOTS_ADVICE = (
    "The wrong vectors have no outermost levels, so they are likely the pilots, which are harder "
    "to precode than data. A greater effort or backoff_db, or fewer users, would help."
)


# A control has only a few OFDM symbols, and may have been lucky with all of them.
_OFDM_ADVICE = (
    "Or the method fails on some OFDM symbols of this link; another method would show that."
)


class _Standard(NamedTuple):
    errors: int  # that a control is sized to meet, if it does no better than the window
    odds_ratio: float  # the odds of an error must be so many times those in the control


_FOR_PATTERNS = _Standard(errors=400, odds_ratio=2)
_FOR_RANDOM_SYMBOLS = _Standard(errors=120, odds_ratio=10)


@dataclass
class _Count:
    symbols: int = 0
    wrong: int = 0
    wrong_vectors: int = 0

    def add(self, sent: Sent) -> None:
        is_wrong = sent.is_wrong
        self.symbols += np.count_nonzero(sent.is_active)
        self.wrong += np.count_nonzero(is_wrong)
        self.wrong_vectors += np.count_nonzero(is_wrong.any(axis=1))

    @property
    def share(self) -> float:
        return self.wrong / max(self.symbols, 1)

    def odds_limits(self) -> tuple[float, float]:
        """Bounds on the odds of an error, by Wilson's interval. A vector's errors count as one."""
        trials = self.symbols * max(self.wrong_vectors, 1) / max(self.wrong, 1)
        errors = self.share * trials
        spread = 2 * math.sqrt(errors * (1 - self.share) + 1)
        low, high = ((errors + 2 + side * spread) / (trials + 4) for side in (-1, 1))
        return low / (1 - low), high / max(1 - high, 1e-12)

    def is_far_above(self, control: "_Count", standard: _Standard) -> bool:
        return self.odds_limits()[0] > standard.odds_ratio * control.odds_limits()[1]


class _Window:
    """The latest symbols, and their errors."""

    def __init__(self) -> None:
        self.count = _Count()
        self.vectors = 0
        self._symbols: list[np.ndarray] = []
        self._is_wrong: list[np.ndarray] = []

    def add(self, sent: Sent) -> None:
        self.count.add(sent)
        self.vectors += len(sent.symbols)
        self._symbols.append(sent.symbols)
        self._is_wrong.append(sent.is_wrong)

    def has_pattern(self, precoder: Precoder) -> bool:
        """A short run of bad symbols may not show in the whole window, but in its wrong vectors."""
        S, is_wrong = np.concatenate(self._symbols), np.concatenate(self._is_wrong)
        S = without_pilot_carriers(precoder, S)
        wrong_vectors = S[is_wrong.any(axis=1)]
        parts = [S, wrong_vectors] if 2 * len(wrong_vectors) < len(S) else [S]
        return not all(looks_random(precoder.constellation, part) for part in parts)

    def fails_only_on_inner_points(self, constellation: Constellation) -> bool:
        """Whether its wrong vectors lack outermost levels, as the pilots from 64-QAM on do."""
        if not (isinstance(constellation, QAM) and constellation.order > 16):
            return False
        S, is_wrong = np.concatenate(self._symbols), np.concatenate(self._is_wrong)
        is_inner = constellation.is_inner(S.real) & constellation.is_inner(S.imag)
        has_others = not is_inner.all()
        return has_others and bool(is_inner.all(axis=1)[is_wrong.any(axis=1)].mean() > 0.9)

    def is_failing(self, carriers: int) -> bool:
        is_wrong = np.concatenate(self._is_wrong)
        worst = is_wrong.mean(axis=0).max()
        if carriers > 1:
            worst = max(worst, is_wrong.reshape(len(is_wrong) // carriers, -1).mean(axis=1).max())
        return self.count.share >= _FAILING_SHARE or worst >= _FAILING_SHARE_OF_PART


class FailureWatch:
    """Gives at most one warning each of failed symbols, of fallbacks, and of less shaping."""

    def __init__(self, spans_calls: bool = False, margin_watch: MarginWatch | None = None) -> None:
        """A watch that `spans_calls` goes on counting when it is given another Precoder.

        A `margin_watch` that is given may hold the symbols of earlier calls.
        """
        self._spans_calls, self._shared_margin_watch = spans_calls, margin_watch
        self._precoder: Precoder | None = None
        self._has_warned_of_errors = self._has_warned_of_shaping = False
        self._has_warned_of_fallbacks = False
        self._begin()

    def _begin(self) -> None:
        self.tally = Tally()
        self._total, self._window = _Count(), _Window()
        self._margin_watch = self._shared_margin_watch or MarginWatch()
        self._harmless_share = 0.0
        self._symbols_to_rest = 0

    def look_at(
        self, transmitter: Transmitter, S: np.ndarray, frames: np.ndarray, X: np.ndarray
    ) -> list[str]:
        """Takes the arguments and the result of one call of transmitter.send(). Gives warnings."""
        precoder, warnings = transmitter.precoder, []
        if precoder is not self._precoder and not self._spans_calls:
            self._precoder = precoder
            self._begin()
        can_fail = precoder.method.quantised and len(S)  # without DACs, no symbols are too hard
        if can_fail and not self._has_warned_of_errors:
            fault = self._fault_in(Sent.of(transmitter, S, frames, X))
            if fault:
                self._has_warned_of_errors = True
                warnings.append(f"{precoder.spec.label} has failed: {fault}")
        self.tally.add(transmitter.latest)
        return warnings + self._news_of_tally(precoder)

    def _news_of_tally(self, precoder: Precoder) -> list[str]:
        tally, label, warnings = self.tally, precoder.spec.label, []
        if tally.less_shaped and not self._has_warned_of_shaping:
            self._has_warned_of_shaping = True
            which = f"{tally.less_shaped:,} or more of the OFDM symbols"
            warnings.append(less_shaping_note(label, which))
        least_share = SMALL_SHARE if tally.fallbacks >= _ENOUGH_FALLBACKS else 0.25
        are_many = tally.fallback_share >= least_share
        if are_many and not self._has_warned_of_fallbacks:
            self._has_warned_of_fallbacks = True
            unit = "OFDM symbols" if precoder.grid else "vectors"
            which = f"{tally.fallbacks:,} of the first {tally.answers:,} {unit}"
            warnings.append(fallback_note(label, which))
        return warnings

    def _fault_in(self, sent: Sent) -> str | None:
        """Goes through the symbols a window at a time. Errors come before small margins."""
        self._total.add(sent)
        users, small_margins = sent.symbols.shape[1], None
        for rows in _parts(sent.transmitter.precoder, sent.frames, users):
            part = sent.rows(rows)
            self._window.add(part)
            is_judged = self._is_worth_judging()
            if is_judged and part.is_wrong.any() and (cause := _cause(self._window, part)):
                return (
                    f"{self._total.wrong:,} of the first {self._total.symbols:,} symbols arrive "
                    f"wrong even without noise. {cause}"
                )
            self._close_window_if_due(users, was_found_harmless=is_judged)
            small_margins = small_margins or self._margin_watch.look_at(part)
        return small_margins

    def _is_worth_judging(self) -> bool:
        count = self._window.count
        if self._symbols_to_rest > 0 and count.share < 2 * self._harmless_share:
            return False
        return count.wrong_vectors >= ENOUGH_WRONG_VECTORS or count.wrong >= _ENOUGH_WRONG_SYMBOLS

    def _close_window_if_due(self, users: int, was_found_harmless: bool) -> None:
        count = self._window.count
        has_enough_errors = count.wrong_vectors >= ENOUGH_WRONG_VECTORS
        if has_enough_errors and was_found_harmless:
            self._harmless_share, self._symbols_to_rest = count.share, _REST
        if has_enough_errors or self._window.vectors * users >= _WINDOW:
            self._symbols_to_rest -= count.symbols
            self._window = _Window()


def _parts(precoder: Precoder, frames: np.ndarray, users: int) -> list[slice]:
    """About a window of vectors each, in whole OFDM symbols; for a whole-frame function, frames."""
    carriers = precoder.carriers
    starts = list(range(0, len(frames), max(_WINDOW // users // carriers, 1) * carriers))
    if precoder.method.whole_frame:
        starts = np.flatnonzero(np.diff(frames, prepend=-1)).tolist()
    return [slice(start, end) for start, end in pairwise([*starts, len(frames)])]


def _cause(window: _Window, sent: Sent) -> str | None:
    """The likely cause of a window's errors; None if this link has no fewer to give."""
    precoder, count = sent.transmitter.precoder, window.count
    has_pattern = window.has_pattern(precoder)
    is_failing = (
        (precoder.method.equalises_margins or precoder.method.iterative)
        and count.wrong_vectors >= ENOUGH_WRONG_VECTORS
        and window.is_failing(precoder.carriers)
    )
    if not (has_pattern or is_failing):
        return None
    cause = _cause_by_controls(window, sent, has_pattern, is_failing)
    return f"{cause} {_OFDM_ADVICE}" if cause and precoder.grid and not has_pattern else cause


def _cause_by_controls(
    window: _Window, sent: Sent, has_pattern: bool, is_failing: bool
) -> str | None:
    precoder, count = sent.transmitter.precoder, window.count
    standard = _FOR_PATTERNS if has_pattern else _FOR_RANDOM_SYMBOLS
    like = sent.rows(
        _rows_like_the_wrong(sent, min(standard.errors / count.share, 4 * count.symbols))
    )
    if count.is_far_above(random := _errors_in_control(like, precoder), standard):
        are_pilots = window.fails_only_on_inner_points(precoder.constellation)
        advice = _PILOTS_ADVICE if are_pilots else SCRAMBLE_ADVICE
        return f"Of random symbols, {random.wrong:,} in {random.symbols:,} do. {advice}"
    if not is_failing:
        return None
    if precoder.spec.options:
        precoder = _with_default_options(precoder)
        if count.is_far_above(usual := _errors_in_control(like, precoder), _FOR_RANDOM_SYMBOLS):
            return (
                f"With the method's default options, {usual.wrong:,} in {usual.symbols:,} do, so "
                "the likely cause is one of the options given."
            )
    if count.is_far_above(
        usual := _errors_in_control(like, precoder, on_rayleigh=True), _FOR_RANDOM_SYMBOLS
    ):
        return (
            f"On a Rayleigh channel of this size, {usual.wrong:,} in {usual.symbols:,} do, so the "
            "likely cause is the channel: some users are too alike or too weak, or it fades "
            "too deeply."
        )
    return None


def _rows_like_the_wrong(sent: Sent, symbols: float) -> np.ndarray:
    """Rows that hold about so many symbols, taken in turn from the units that have errors.

    A unit is what the method solves at once: a vector, an OFDM symbol, or for some a whole frame.
    """
    precoder = sent.transmitter.precoder
    if precoder.method.whole_frame:
        return np.arange(len(sent.frames))
    rows_of_units = np.arange(len(sent.frames)).reshape(-1, precoder.carriers)
    wrong_units = np.flatnonzero(sent.is_wrong[rows_of_units].any(axis=(1, 2)))
    symbols_per_unit = sent.is_active[rows_of_units[wrong_units]].sum() / len(wrong_units)
    units = np.sort(np.resize(wrong_units, math.ceil(symbols / symbols_per_unit)))
    return rows_of_units[units].ravel()


def _errors_in_control(like: Sent, precoder: Precoder, on_rayleigh: bool = False) -> _Count:
    count = _Count()  # an empty count is evidence of nothing
    if control := like.control(precoder, on_rayleigh):
        count.add(control)
    return count


def _with_default_options(precoder: Precoder) -> Precoder:
    spec = MethodSpec(precoder.method, {})
    return replace(precoder, spec=spec, options=spec.method.defaults(), backoff_db=0.0)

"""Notices a payload that leaves the receptions barely inside their regions.

Nothing is then wrong without noise, but much is with it. The watch takes the symbols in samples.
If one does not look random, its margins are compared with those of a *control*, in
which random symbols are precoded for the same channels.
"""

import numpy as np
from scipy.special import ndtr

from ..signals.randomness import looks_random
from .precoder import Precoder
from .sent import SCRAMBLE_ADVICE, Sent, without_pilot_carriers
from .user.function import UserMethod

SAMPLE = 1000  # symbols, at least
_BETWEEN_SAMPLES = 2**15  # symbols
_DEVIATIONS = 4.0  # the noise is taken as the control's mean margin over this
_LEAST_ERROR_RATE, _LEAST_RATIO = 3e-4, 4  # in that noise; the ratio is to the control's rate


class MarginWatch:
    def __init__(self) -> None:
        self._sample: list[Sent] = []
        self._symbols_in_sample = self._symbols_to_skip = 0

    def look_at(self, sent: Sent) -> str | None:
        """Gives what is wrong, if these symbols complete a sample whose margins are too small."""
        if not _is_watched(sent.transmitter.precoder):
            return None
        symbols = np.count_nonzero(sent.is_active)
        if self._symbols_to_skip > 0 or not symbols:
            self._symbols_to_skip -= symbols
            return None
        self._sample.append(sent)
        self._symbols_in_sample += symbols
        if self._symbols_in_sample < SAMPLE:
            return None
        sample, self._sample = self._sample, []
        precoder, self._symbols_in_sample = sent.transmitter.precoder, 0
        patterned = _with_patterns(precoder, sample)
        is_random = not patterned
        # Controls take time. So does the look itself, beside a method that is not iterative.
        is_costly = not is_random or not precoder.method.iterative
        if is_costly:
            self._symbols_to_skip = _BETWEEN_SAMPLES
        return None if is_random else _fault_of(patterned)


def _with_patterns(precoder: Precoder, sample: list[Sent]) -> list[Sent]:
    """The whole sample if it does not look random, or else those OFDM symbols that do not.

    The harm is done symbol by symbol, and one bad symbol does not show among many good ones.
    """
    S = without_pilot_carriers(precoder, np.concatenate([each.symbols for each in sample]))
    if not looks_random(precoder.constellation, S):
        return sample
    if not precoder.grid or len(S) == precoder.carriers:
        return []
    symbols = iter(np.split(S, len(S) // precoder.carriers))
    patterned = []
    for sent in sample:
        for start in range(0, len(sent.symbols), precoder.carriers):
            if not looks_random(precoder.constellation, next(symbols)):
                patterned.append(sent.rows(slice(start, start + precoder.carriers)))
    return patterned


def _is_watched(precoder: Precoder) -> bool:
    """In flat PSK any payload needs the same power. A user's function is spared the calls."""
    has_hard_payloads = precoder.grid is not None or precoder.constellation.needs_gain
    return has_hard_payloads and not isinstance(precoder.method, UserMethod)


def _fault_of(sample: list[Sent]) -> str | None:
    error_rates, control_rates = [], []
    for sent in sample:
        if control := sent.control(sent.transmitter.precoder):
            control_margins = control.margins[sent.is_active]
            deviation = np.mean(abs(control_margins)) / _DEVIATIONS
            error_rates.append(ndtr(-sent.margins[sent.is_active] / deviation))
            control_rates.append(ndtr(-control_margins / deviation))
    if not error_rates:
        return None
    rate, control_rate = np.concatenate(error_rates).mean(), np.concatenate(control_rates).mean()
    if not rate > max(_LEAST_ERROR_RATE, _LEAST_RATIO * control_rate):
        return None
    constellation = sample[0].transmitter.precoder.constellation
    has_hard_pilots = constellation.needs_gain and constellation.order > 16
    return (
        f"its margins are small. In noise that takes about {control_rate:.1e} of random symbols "
        f"out of their regions, about {rate:.1e} of these would arrive wrong. {SCRAMBLE_ADVICE}"
        + (" Pilots can do this too, as they are harder to precode." if has_hard_pilots else "")
    )

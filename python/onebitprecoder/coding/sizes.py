"""Which codewords fit a frame at a code rate; and if none does, the nearest frame or rate."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

from .. import checks
from ..signals import Constellation
from . import ldpc
from .frame_code import FrameCode
from .ldpc import LdpcCode

_LONGER_FRAMES_TRIED = 100  # the lowest rate in BPSK needs 60 symbols


def parse_rate(text: str) -> float:
    """Such as 0.75 or 3/4."""
    over, _, under = text.partition("/")
    if under and not float(under):
        raise ValueError(text)
    return float(over) / float(under or 1)


def checked_rate(name: str, given: object) -> float:
    """Any finite number. Which rates work depends on the frame, so frame_code() judges that."""
    try:
        value = parse_rate(given) if isinstance(given, str) else given
    except ValueError:
        raise ValueError(f"{name} must be a number such as 0.75 or 3/4, got {given!r}") from None
    return checks.real(name, value, -1e9, 1e9)


def code_of_block(
    constellation: Constellation,
    users: int,
    frame_length: int,
    code_rate: float | str,
    nr_mapping: bool,
) -> FrameCode:
    """From the arguments of a block, which holds a frame of all its users."""
    symbols = checks.whole("frame_length", frame_length, 1)
    checks.held_frame(symbols, users)
    rate = checked_rate("code_rate", code_rate)
    return frame_code(constellation, symbols, rate, checks.flag("nr_mapping", nr_mapping))


def frame_code(
    constellation: Constellation,
    frame_length: int,
    rate: float,
    nr_mapping: bool,
    data_symbols: Callable[[int], int] = lambda frame_length: frame_length,
    least_symbols: int = 1,
) -> FrameCode:
    """Raises if there is no such code. The error offers settings that have passed the same check.

    `data_symbols` gives the symbols that a frame of some length has for the code, where pilots or
    OFDM make the two differ. `least_symbols` is as few as the receiver can work with.
    """
    frames = _Frames(constellation, data_symbols, least_symbols)
    if not frames.have_code(frame_length, rate):
        reason, offer = frames.fault(frame_length, rate), frames.offer(frame_length, rate)
        raise ValueError(f"{reason}; {offer}")
    symbols = data_symbols(frame_length)
    code, codewords = _codeword(symbols, constellation.bits, rate)
    return FrameCode(code, codewords, symbols, constellation, nr_mapping)


@dataclass(frozen=True)
class _Frames:
    """A link's frames, of any length."""

    constellation: Constellation
    data_symbols: Callable[[int], int]
    least_symbols: int

    def _code(self, length: int, rate: float) -> LdpcCode:
        return _codeword(self.data_symbols(length), self.constellation.bits, rate)[0]

    def _are_too_short(self, length: int, rate: float) -> bool:
        if self.data_symbols(length) < self.least_symbols:
            return True
        return self._code(length, rate).k < ldpc.LEAST_DATA_BITS

    def have_code(self, length: int, rate: float) -> bool:
        if rate != _allowed(rate) or self._are_too_short(length, rate):
            return False
        return self._code(length, rate).is_decodable

    def fault(self, length: int, rate: float) -> str:
        frame = f"{self.data_symbols(length)} symbols of {self.constellation.name}"
        if rate != _allowed(rate):
            return f"the 5G LDPC code cannot have code_rate {rate:g}"
        if self._are_too_short(length, rate):
            return f"{frame} are too few for a codeword of rate {rate:.3g}"
        return f"in {frame}, a code_rate of {rate:.3g} sends too few parity bits to decode"

    def offer(self, length: int, rate: float) -> str:
        """The nearest rate for this length; or if the frame is too short, the nearest length."""
        hundredths = (n / 100 for n in range(20, 96))
        rates = [_allowed(rate), *sorted(hundredths, key=lambda near: abs(near - rate))]
        if not self._are_too_short(length, rates[0]):
            for near_rate in rates:
                if self.have_code(length, near_rate):
                    return f"the nearest is {near_rate:g}"
        for near_rate, longer in product(rates, range(length + 1, length + _LONGER_FRAMES_TRIED)):
            symbols = self.data_symbols(longer)
            meets_rate = near_rate * symbols * self.constellation.bits >= ldpc.LEAST_DATA_BITS
            if meets_rate and self.have_code(longer, near_rate):
                with_rate = "" if near_rate == rate else f", at a code_rate of {near_rate:g}"
                frame = f"{longer}, which has {symbols} data symbols"
                return f"the nearest frame_length is {frame}{with_rate}"
        return "try a longer frame"


def _allowed(rate: float) -> float:
    return min(max(rate, ldpc.LEAST_RATE), ldpc.MOST_RATE)


@lru_cache(maxsize=256)
def _codeword(symbols: int, width: int, rate: float) -> tuple[LdpcCode, int]:
    """The code, and the number of codewords. The rate is met as nearly as whole bits allow."""
    longest = ldpc.MOST_DATA_BITS if rate > 0.26 else ldpc.MOST_FOR_SECOND_GRAPH
    codewords = math.ceil(symbols / math.floor(longest / rate / width))
    n = symbols // codewords * width
    k = min(max(round(rate * n), math.ceil(n / 5)), math.floor(ldpc.MOST_RATE * n))
    return LdpcCode(k, n, width), codewords

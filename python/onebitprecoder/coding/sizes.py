"""Which codewords fit a frame at a code rate; and if none does, the nearest frame or rate."""

import math
from collections.abc import Callable
from functools import lru_cache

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
    data_symbols: Callable[[int], int] = int,
    least_symbols: int = 1,
) -> FrameCode:
    """Raises if there is no such code. The error offers settings that have passed the same check.

    `data_symbols` gives the symbols that a frame of some length has for the code, where pilots or
    OFDM make the two differ. `least_symbols` is as few as the receiver can work with.
    """
    width = constellation.bits

    def is_too_short(length: int, rate: float) -> bool:
        symbols = data_symbols(length)
        return (
            symbols < least_symbols or _codeword(symbols, width, rate)[0].k < ldpc.LEAST_DATA_BITS
        )

    def works(length: int, rate: float) -> bool:
        if is_too_short(length, rate):
            return False
        code, _ = _codeword(data_symbols(length), width, rate)
        return code.is_decodable

    symbols, allowed_rate = (
        data_symbols(frame_length),
        min(max(rate, ldpc.LEAST_RATE), ldpc.MOST_RATE),
    )
    if rate == allowed_rate and works(frame_length, rate):
        return FrameCode(*_codeword(symbols, width, rate), symbols, constellation, nr_mapping)

    rates = [allowed_rate, *sorted((n / 100 for n in range(20, 96)), key=lambda x: abs(x - rate))]
    longer = range(frame_length + 1, frame_length + _LONGER_FRAMES_TRIED)
    candidates = [
        (length, near_rate)
        for near_rate in rates
        for length in longer
        if near_rate * data_symbols(length) * width >= ldpc.LEAST_DATA_BITS
    ]
    frame = f"{symbols} symbols of {constellation.name}"
    if is_too_short(frame_length, allowed_rate):
        reason = f"{frame} are too few for a codeword of rate {rate:.3g}"
    else:
        candidates = [(frame_length, near_rate) for near_rate in rates] + candidates
        reason = f"in {frame}, a code_rate of {rate:.3g} sends too few parity bits to decode"
    if rate != allowed_rate:
        reason = f"the 5G LDPC code cannot have code_rate {rate:g}"

    near_length, near_rate = next(pair for pair in candidates if works(*pair))
    if near_length == frame_length:
        raise ValueError(f"{reason}; the nearest is {near_rate:g}")
    with_rate = "" if near_rate == rate else f", at a code_rate of {near_rate:g}"
    raise ValueError(
        f"{reason}; the nearest frame_length is {near_length}, which has "
        f"{data_symbols(near_length)} data symbols{with_rate}"
    )


@lru_cache(maxsize=256)
def _codeword(symbols: int, width: int, rate: float) -> tuple[LdpcCode, int]:
    """The code, and the number of codewords. The rate is met as nearly as whole bits allow."""
    longest = ldpc.MOST_DATA_BITS if rate > 0.26 else ldpc.MOST_FOR_SECOND_GRAPH
    codewords = math.ceil(symbols / math.floor(longest / rate / width))
    n = symbols // codewords * width
    k = min(max(round(rate * n), math.ceil(n / 5)), math.floor(ldpc.MOST_RATE * n))
    return LdpcCode(k, n, width), codewords

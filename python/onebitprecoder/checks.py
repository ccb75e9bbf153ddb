"""Argument checks and limits. Each error names the argument, what came and what is needed.

A check takes whatever a user wrote, and returns it as the type that the code works with.
"""

import difflib
import math
from collections.abc import Collection
from numbers import Real
from typing import cast

import numpy as np

MAX_ANTENNAS = 8192
MAX_USERS = 1024
MAX_FRAME_LENGTH = 1_000_000
MAX_HELD_ENTRIES = 2**25  # items times users, in a frame that a receiver holds whole
MAX_DOPPLER_CYCLES = 50  # in one frame
MAX_THREADS = 1024
MAX_SNR_DB = 300
_NO_UPPER_LIMIT = 2**62


def brief(value: object) -> str:
    """A value for an error message: short, on one line, and never a whole array."""
    if isinstance(value, np.ndarray) and value.ndim:
        return f"an array of shape {value.shape}"
    if isinstance(value, np.generic | np.ndarray):
        value = value.item()
    text = repr(value)
    if isinstance(value, str):
        return text if len(text) <= 200 else f"{text[:200]}..."
    if len(text) <= 60 and "\n" not in text and "<" not in text:
        return text
    if isinstance(value, Collection):
        kind = "a list" if isinstance(value, list) else "a collection"
        return f"{kind} of {len(value)} entries"
    public_types = [base.__name__ for base in type(value).__mro__ if base.__name__[0] != "_"]
    if public_types[0] == "object":
        return "another kind of object"
    return f"a value of type {public_types[0]}"


def suggestion(word: str, known: Collection[str]) -> str:
    """The end of a message about a word that may be mistyped; empty if no known word is close."""
    guesses = difflib.get_close_matches(word, list(known), 1)
    return f"; try {guesses[0]!r}" if guesses else ""


def _number(value: object, need: str) -> float:
    """Any real number but True and False. An integer keeps all its digits."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{need}, got {brief(value)}")
    return cast(float, value)


def whole(name: str, value: object, low: int, high: int = _NO_UPPER_LIMIT) -> int:
    """An integer in [low, high]. Floats such as 1e6 pass if they are whole."""
    if high < _NO_UPPER_LIMIT:
        need = f"{name} must be a whole number from {low} to {high}"
    else:
        need = f"{name} must be a whole number of at least {low} and under 2^62"
    number = _number(value, need)
    if not low <= number <= high or number != int(number):
        raise ValueError(f"{need}, got {value}")
    return int(number)


def real(name: str, value: object, low: float, high: float) -> float:
    """A number in [low, high]."""
    need = f"{name} must be a number from {low:g} to {high:g}"
    number = _number(value, need)
    if not low <= number <= high:
        raise ValueError(f"{need}, got {value}")
    return float(number)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {brief(value)}")
    return bool(value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be text, got {brief(value)}")
    return value


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(allowed)}; got {brief(value)}")
    return value


def users(value: object) -> int:
    return whole("users", value, 1, MAX_USERS)


def first_user(value: object) -> int:
    """The number of the first user in a block's vectors."""
    return whole("first_user", value, 0, 2**20)


def antennas(value: object) -> int:
    return whole("antennas", value, 1, MAX_ANTENNAS)


def frame_length(value: object) -> int:
    return whole("frame_length", value, 1, MAX_FRAME_LENGTH)


def held_frame(length: int, users: int) -> None:
    if length * users > MAX_HELD_ENTRIES:
        raise ValueError(
            f"a receiver holds a whole frame, so with {users} users a frame may have at most "
            f"{MAX_HELD_ENTRIES // users:,} symbols for each, got {length:,}; shorten frame_length"
        )


def seed(value: object) -> int:
    return whole("seed", value, 0, 2**64 - 1)


def power(value: object) -> float:
    return real("power", value, 1e-20, 1e20)


def phase_offset(value: object) -> float:
    return real("phase_offset", value, -100, 100)


def cfo(name: str, value: object) -> float:
    """The size of a carrier frequency offset, in cycles per sample."""
    return real(name, value, 0, 0.1)


def doppler_cycles(doppler: float, samples: int) -> None:
    if doppler * samples > MAX_DOPPLER_CYCLES:
        raise ValueError(
            f"with doppler={doppler:g} cycles a sample, a frame or a csi_delay may last "
            f"{int(MAX_DOPPLER_CYCLES / doppler):,} samples, got {samples:,}"
        )


def phases(value: object) -> int:
    if not isinstance(value, Real) or value not in (4, 8, 16):
        raise ValueError(f"phases must be 4 (one-bit DACs), 8 or 16, got {brief(value)}")
    return int(float(value))


def snr_db(value: object) -> float:
    """An SNR in dB; inf means no noise."""
    if isinstance(value, Real) and value == math.inf:
        return math.inf
    return real("snr_db", value, -MAX_SNR_DB, MAX_SNR_DB)


def finite_array(name: str, value: object) -> np.ndarray:
    """A numeric array with no NaN or infinity."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must be an array of numbers, got dtype {array.dtype}")
    finite = np.isfinite(array)
    if not finite.all():
        where = tuple(int(i) for i in np.argwhere(~finite)[0])
        raise ValueError(f"{name} must be finite, got {array[where]} at index {where}")
    return array

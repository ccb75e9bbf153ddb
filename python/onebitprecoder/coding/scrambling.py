"""Scrambling with the Gold sequence of 3GPP TS 38.211, section 5.2.1.

A one-bit precoder is made for random symbols. Text or zeros ask for more power at once than the
DACs have. Adding a pseudo-random sequence to the bits, modulo 2, makes any payload look random, and
adding the same sequence again restores the payload.
"""

from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..signals.bits import bits_of, bits_per_label, checked_labels, labels_of

_REGISTER = 31  # the length of both shift registers
_WARM_UP = 1600  # the standard's N_c: the outputs that are skipped
_FIRST_TAPS = (0, 3)  # x1(n + 31) = x1(n + 3) + x1(n)
_SECOND_TAPS = (0, 1, 2, 3)  # x2(n + 31) = x2(n + 3) + x2(n + 2) + x2(n + 1) + x2(n)


class Stage(IntEnum):
    """Where the bits are scrambled. Two stages in a row must not undo each other."""

    SCRAMBLER = 1
    CODE = 2


def initial_state(user: int, stage: Stage) -> int:
    """The standard's c_init, which fills the second register.

    The sequence is linear in c_init. If c_init simply counted the users, as in 5G, a payload of
    zeros would often give all users the same bit at once. So the states are spread by the
    multiplier of Park and Miller's random number generator.
    """
    return pow(16807, 2 * user + stage, 2**31 - 1)


def gold_sequences(initial_states: list[int], length: int) -> np.ndarray:
    """(length, K) bits: the sequence c(n) for each of K values of c_init."""
    first = _shift_register([1], _FIRST_TAPS, _WARM_UP + length)
    second = _shift_register(initial_states, _SECOND_TAPS, _WARM_UP + length)
    return (first ^ second)[_WARM_UP:]


def _shift_register(initial_states: list[int], taps: tuple[int, ...], length: int) -> np.ndarray:
    """(length, K) outputs, in which x(n + 31) is the sum of x(n + tap) over the taps.

    Modulo 2, that rule still holds when all its distances are doubled. So the more outputs are
    known, the more can be worked out in one step.
    """
    x = np.zeros((length, len(initial_states)), np.uint8)
    x[:_REGISTER] = np.array(initial_states) >> np.arange(_REGISTER)[:, None] & 1
    known, stride = _REGISTER, 1
    while known < length:
        if known >= 2 * _REGISTER * stride:
            stride *= 2
        count = min((_REGISTER - max(taps)) * stride, length - known)
        for tap in taps:
            start = known - (_REGISTER - tap) * stride
            x[known : known + count] ^= x[start : start + count]
        known += count
    return x


@lru_cache(maxsize=8)
def scrambling_labels(stage: Stage, users: range, symbols: int, width: int) -> np.ndarray:
    """(symbols, K): the users' sequences, cut into labels of `width` bits. Do not change them."""
    bits = gold_sequences([initial_state(user, stage) for user in users], symbols * width)
    return labels_of(bits.reshape(symbols, width, len(users)).swapaxes(1, 2))


def with_signs_turned(llrs: np.ndarray, sequence: np.ndarray) -> np.ndarray:
    """(..., T, K, bits) LLRs, negated wherever the (T, K) labels of a sequence have a 1."""
    return np.where(bits_of(sequence, llrs.shape[-1]), -llrs, llrs)


def scramble(
    values: ArrayLike,
    order: int | str,
    frame_length: int,
    soft: bool = False,
    first_user: int = 0,
) -> np.ndarray:
    """Scrambles labels as the scrambler block does. A second call gives the first labels back.

    The sequence of TS 38.211 5.2.1 is added to each user's bits modulo 2, each label's most
    significant bit first. Each user has a sequence of its own.

    Args:
        values: (T, K) labels, for T symbol times and K users; or (T,) for one user. With `soft`
            they are LLRs, with the bits of each label along one more, last axis.
        order: M, the number of labels, or a name such as "16qam". For plain bits it is 2.
        frame_length: the sequences begin again after so many symbol times.
        soft: negates the LLRs of the bits that scrambling has inverted.
        first_user: the number of the user in the first column.

    Returns:
        An array of the same shape: uint8 labels, or floating-point LLRs.
    """
    width = bits_per_label(order)
    frame_length = checks.whole("frame_length", frame_length, 1)
    first_user = checks.first_user(first_user)
    if checks.flag("soft", soft):
        array = _checked_llrs(values, width)
        shape = array.shape[:-1]
    else:
        array = checked_labels(checks.finite_array("labels", values), 2**width)
        shape = array.shape
    if len(shape) not in (1, 2):
        wanted = f"(T, users, {width})" if soft else "(T, users)"
        raise ValueError(f"values must have shape {wanted}, got {array.shape}")
    if not array.size:
        return array
    users = range(first_user, first_user + (shape[1] if len(shape) == 2 else 1))
    one_frame = scrambling_labels(Stage.SCRAMBLER, users, min(frame_length, len(array)), width)
    sequence = one_frame[np.arange(len(array)) % frame_length].reshape(shape)
    return with_signs_turned(array, sequence) if soft else array ^ sequence


def _checked_llrs(values: ArrayLike, width: int) -> np.ndarray:
    llrs = np.asarray(values)
    if llrs.dtype.kind != "f" or llrs.shape[-1:] != (width,):
        raise ValueError(
            f"with soft, values must be floating-point LLRs of shape (T, users, {width}), got "
            f"{llrs.dtype} of shape {llrs.shape}"
        )
    return llrs

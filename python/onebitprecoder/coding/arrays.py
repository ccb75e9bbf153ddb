"""The code and the soft slicer, on arrays."""

from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..bindings import Execution, thread_count
from ..signals import constellation_of, soft
from .ldpc import ITERATIONS, Decoded, code_for


def ldpc_encode(bits: ArrayLike, n: int, bits_per_symbol: int = 1) -> np.ndarray:
    """The 5G NR LDPC codewords, (..., n) uint8, of (..., k) data bits.

    `bits_per_symbol` sets the bit interleaver: each so many bits in a row make one symbol's label.
    """
    bits = np.asarray(bits)
    if bits.dtype.kind not in "biuf" or not bits.ndim or not np.isin(bits, (0, 1)).all():
        raise ValueError(
            "bits must be an array of 0s and 1s, with a codeword's along the last axis"
        )
    *words, k = bits.shape
    width = checks.whole("bits_per_symbol", bits_per_symbol, 1)
    code = code_for(k, checks.whole("n", n, 1), width, must_decode=False)
    return code.encode(bits.reshape(-1, k).astype(np.uint8)).reshape(*words, code.n)


@overload
def ldpc_decode(
    llrs: ArrayLike,
    k: int,
    bits_per_symbol: int = ...,
    *,
    iterations: int = ...,
    threads: int | None = ...,
    return_checks: Literal[False] = ...,
) -> np.ndarray: ...


@overload
def ldpc_decode(
    llrs: ArrayLike,
    k: int,
    bits_per_symbol: int = ...,
    *,
    iterations: int = ...,
    threads: int | None = ...,
    return_checks: Literal[True],
) -> Decoded: ...


def ldpc_decode(
    llrs: ArrayLike,
    k: int,
    bits_per_symbol: int = 1,
    *,
    iterations: int = ITERATIONS,
    threads: int | None = None,
    return_checks: bool = False,
) -> np.ndarray | Decoded:
    """The (..., k) data bits, as uint8, from the (..., n) LLRs, ln P(1) / P(0), of codewords.

    A NaN says nothing of its bit, as a 0 does, and an infinity counts as very sure. A codeword
    stops as soon as all its checks hold. The result depends on neither the others nor `threads`.

    With `return_checks` the result is a pair: the bits, and a (...) array of flags that say for
    each codeword whether all its parity checks held.
    """
    llrs = np.asarray(llrs)
    if llrs.dtype.kind not in "iuf" or not llrs.ndim or not llrs.shape[-1]:
        raise ValueError(
            "llrs must be an array of real numbers, with a codeword's along the last axis"
        )
    *words, n = llrs.shape
    code = code_for(checks.whole("k", k, 1), n, checks.whole("bits_per_symbol", bits_per_symbol, 1))
    with np.errstate(over="ignore"):
        single = llrs.reshape(-1, n).astype(np.float32, copy=False)
    iterations = checks.whole("iterations", iterations, 1, 10_000)
    decoded = code.decode(single, Execution(thread_count(threads)), iterations)
    bits = decoded.bits.reshape(*words, code.k)
    if checks.flag("return_checks", return_checks):
        return Decoded(bits, decoded.checks_held.reshape(words))
    return bits


def llrs(
    Y: ArrayLike,
    order: int | str,
    variance: ArrayLike,
    gain: ArrayLike = 1.0,
    *,
    modulation: str = "psk",
) -> np.ndarray:
    """ln P(1) / P(0) of each label's bits, the most significant first, along a new last axis.

    It takes Y to be gain * s + CN(0, variance). Both may be arrays that broadcast against Y.
    """
    samples = checks.finite_array("Y", Y)
    variances, gains = (
        _above_zero(*given, samples.shape) for given in (("variance", variance), ("gain", gain))
    )
    return soft.llrs(constellation_of(order, modulation), samples, gains, variances)


def _above_zero(name: str, given: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    values = checks.finite_array(name, given)
    if values.dtype.kind == "c" or (values <= 0).any():
        raise ValueError(f"{name} must be real and above 0")
    try:
        return np.broadcast_to(values.astype(float), shape)
    except ValueError:
        raise ValueError(
            f"{name} of shape {values.shape} does not fit Y of shape {shape}"
        ) from None

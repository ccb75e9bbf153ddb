"""The LDPC code of 5G NR: 3GPP TS 38.212, sections 5.3.2, 5.4.2 and 7.2.2.

A small *base graph* is *lifted*: each of its entries becomes a cyclic shift of Z bits. The k data
bits come first, then *fillers*, which are 0, and then the parity bits. *Rate matching* sends n of
those, from bit 2 Z on and without the fillers. That is redundancy version 0. There is no CRC.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .. import checks
from ..bindings import Execution, native
from .base_graphs import SET_OF_SIZE, Row, lifted_rows

LEAST_DATA_BITS = 12
MOST_DATA_BITS = 8448
LEAST_RATE = 1 / 5
MOST_RATE = 0.95
ITERATIONS = 30
MOST_FOR_SECOND_GRAPH = 3840
_CORE_ROWS = 4  # whose parity bits the other rows build on


class Decoded(NamedTuple):
    bits: np.ndarray  # uint8: the data bits
    checks_held: np.ndarray  # bool: for each codeword, whether all its parity checks held


@dataclass(frozen=True)
class LdpcCode:
    k: int
    n: int
    bits_per_symbol: int

    @cached_property
    def graph(self) -> int:
        rate = self.k / self.n
        return 2 if self.k <= 292 or (self.k <= 3824 and rate <= 0.67) or rate <= 0.25 else 1

    @cached_property
    def lifting(self) -> int:
        """Z."""
        columns = 22
        if self.graph == 2:
            columns = 10 if self.k > 640 else 9 if self.k > 560 else 8 if self.k > 192 else 6
        return min(size for size in SET_OF_SIZE if columns * size >= self.k)

    @property
    def _data_columns(self) -> int:
        return 22 if self.graph == 1 else 10

    @property
    def fillers_end(self) -> int:
        return self._data_columns * self.lifting

    @cached_property
    def places(self) -> np.ndarray:
        """For each bit that is sent, its place in the whole codeword."""
        length = (68 if self.graph == 1 else 52) * self.lifting
        circular_buffer = np.r_[2 * self.lifting : self.k, self.fillers_end : length]
        selected = np.resize(circular_buffer, self.n)
        # The interleaver deals them out, so that each symbol gets bits from far apart.
        return selected.reshape(self.bits_per_symbol, -1).T.ravel().astype(np.int32)

    @cached_property
    def columns(self) -> int:
        """Those up to the last that is sent. The checks of the others would say nothing."""
        sent = int(self.places.max()) // self.lifting + 1
        return max(sent, self._data_columns + _CORE_ROWS)

    @cached_property
    def _rows(self) -> list[Row]:
        """Without the columns that hold only fillers."""
        only_fillers = range(math.ceil(self.k / self.lifting), self._data_columns)
        rows = lifted_rows(self.graph, self.lifting)[: self.columns - self._data_columns]
        return [tuple(entry for entry in row if entry[0] not in only_fillers) for row in rows]

    @cached_property
    def checked_blocks(self) -> np.ndarray:
        """For the decoder: a row, a column and a shift for each entry."""
        return np.array(
            [(i, *entry) for i, row in enumerate(self._rows) for entry in row], np.int32
        )

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """From (words, k) to (words, n)."""
        size, first_parity = self.lifting, self._data_columns
        word = np.zeros((self.columns * size, len(bits)), np.uint8)
        word[: self.k] = bits.T
        blocks = word.reshape(self.columns, size, -1)

        def parity_of(row: Row) -> np.ndarray:
            """Of its bits as they stand, those that are not yet known being 0."""
            total = np.zeros_like(blocks[0])
            for column, shift in row:
                total[: size - shift] ^= blocks[column, shift:]
                total[size - shift :] ^= blocks[column, :shift]
            return total

        # In the sum of the core rows, all parity bits cancel but for one shift of the first.
        core = self._rows[:_CORE_ROWS]
        shifts = [shift for row in core for column, shift in row if column == first_parity]
        remaining = next(shift for shift in shifts if shifts.count(shift) % 2)
        total = np.bitwise_xor.reduce([parity_of(row) for row in core])
        blocks[first_parity] = np.roll(total, remaining, axis=0)
        # Then each row has one new column, unshifted. The last core row has none.
        solving = [*core[:-1], *self._rows[_CORE_ROWS:]]
        for column, row in enumerate(solving, first_parity + 1):
            blocks[column] = parity_of(row)
        return np.ascontiguousarray(word[self.places].T)

    def decode(
        self, llrs: np.ndarray, execution: Execution, iterations: int = ITERATIONS
    ) -> Decoded:
        """From (words, n) LLRs to (words, k) bits."""
        return Decoded(*native.ldpc_decode(self, llrs, iterations, execution))

    @cached_property
    def is_decodable(self) -> bool:
        """At a very high rate, too few parity bits may be sent to find the first 2 Z data bits."""
        bits = np.random.default_rng(0).integers(2, size=(16, self.k), dtype=np.uint8)
        return np.array_equal(self.decode(40.0 * self.encode(bits) - 20, Execution()).bits, bits)


def fault_of(k: int, n: int) -> str | None:
    """Why the standard has no such code."""
    if not LEAST_DATA_BITS <= k <= MOST_DATA_BITS:
        return f"a codeword has {LEAST_DATA_BITS} to {MOST_DATA_BITS:,} data bits"
    if not LEAST_RATE <= k / n <= MOST_RATE:
        return f"its rate is from 1/5 to {MOST_RATE}"
    if k > MOST_FOR_SECOND_GRAPH and k / n <= 0.25:
        return f"with over {MOST_FOR_SECOND_GRAPH:,} data bits, its rate is above 1/4"
    return None


@lru_cache(maxsize=32)
def code_for(k: int, n: int, bits_per_symbol: int, must_decode: bool = True) -> LdpcCode:
    """Refuses what the code cannot have, and names the nearest that it can."""

    def fault(k: int, n: int, must_decode: bool) -> str | None:
        if n % bits_per_symbol:
            return f"n is a multiple of the {bits_per_symbol} bits of a symbol"
        if reason := fault_of(k, n):
            return reason
        if must_decode and not LdpcCode(k, n, bits_per_symbol).is_decodable:
            return "at this length, too few parity bits would be sent to decode it"
        return None

    checks.whole("bits_per_symbol", bits_per_symbol, 1, 16)
    reason = fault(k, n, must_decode)
    if reason is None:
        return LdpcCode(k, n, bits_per_symbol)
    near_k = min(max(k, LEAST_DATA_BITS), MOST_DATA_BITS)
    wanted = n if near_k == k else n * near_k / max(k, 1)
    lengths = sorted(range(near_k, 5 * near_k + 1), key=lambda length: abs(length - wanted))
    near_n = next(length for length in lengths if not fault(near_k, length, True))
    raise ValueError(
        f"the 5G LDPC code cannot have k={k} and n={n}, as {reason}; the nearest that it can is "
        f"k={near_k} and n={near_n}"
    )

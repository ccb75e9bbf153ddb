"""How each user's symbols in a frame carry codewords."""

from dataclasses import dataclass

import numpy as np

from .. import draws
from ..bindings import Execution
from ..signals import Constellation
from ..signals.bits import bits_of, labels_of
from .ldpc import Decoded, LdpcCode
from .scrambling import Stage, scrambling_labels, with_signs_turned


@dataclass(frozen=True)
class FrameCode:
    """A frame is one codeword for each user, or several equal ones where one would be too long.

    Without `nr_mapping`, the coded bits are the labels' bits as they come. With it they are
    scrambled, and in QAM each symbol is the point that TS 38.211 5.1 gives for its bits.
    """

    code: LdpcCode
    codewords: int
    symbols: int  # of a frame. The few that the codewords leave over carry nothing
    constellation: Constellation
    nr_mapping: bool = False

    @property
    def data_bits(self) -> int:
        """Of one user in one frame."""
        return self.codewords * self.code.k

    @property
    def _used_symbols(self) -> int:
        return self.codewords * self.code.n // self.constellation.bits

    def describe(self) -> str:
        """All that a sender and a receiver must agree on."""
        symbols = f"{self.symbols} symbols of {self.constellation.bits} bits"
        words = f"{self.codewords} x {self.code.k} data bits in {symbols}"
        return (
            f"{words}, with nr_mapping for {self.constellation.name}" if self.nr_mapping else words
        )

    def mapping_note(self) -> str | None:
        """Says so if the order of the bits on a symbol weakens the code."""
        if self.nr_mapping or not self.constellation.needs_gain:
            return None
        loss_db = _LOSS_WITHOUT_NR_MAPPING_DB[self.constellation.order]
        return (
            f"Without nr_mapping, the code's bits lie on {self.constellation.name} in an order "
            f"that its interleaver is not made for. That costs about {loss_db:g} dB at rate 1/2, "
            "and less at high rates. Turn nr_mapping on for both the sender and the receiver."
        )

    def encode(self, data: np.ndarray, first_user: int = 0) -> np.ndarray:
        """From (F, data_bits, K) bits to (F, symbols, K) labels."""
        frames, _, users = data.shape
        width, used = self.constellation.bits, self._used_symbols
        coded = self.code.encode(data.swapaxes(1, 2).reshape(-1, self.code.k))
        bits = coded.reshape(frames, users, used, width).swapaxes(1, 2)
        if self.nr_mapping:
            bits = bits ^ bits_of(self._sequence(first_user, users), width)
            if self.constellation.modulation == "qam":
                bits = 1 - bits[..., _label_order(width)]
        labels = np.empty((frames, self.symbols, users), np.uint8)
        labels[:, :used] = labels_of(bits)
        if used < self.symbols:
            labels[:, used:] = draws.labels(0, users, 2**width).read(0, self.symbols - used)
        return labels

    def decode(self, llrs: np.ndarray, execution: Execution, first_user: int = 0) -> Decoded:
        """From (F, symbols, K, bits of a symbol) LLRs.

        The bits are (F, data_bits, K), and the flags (F, codewords, K).
        """
        frames, _, users, width = llrs.shape
        llrs = llrs[:, : self._used_symbols]
        if self.nr_mapping:
            if self.constellation.modulation == "qam":
                llrs = -llrs[..., np.argsort(_label_order(width))]
            llrs = with_signs_turned(llrs, self._sequence(first_user, users))
        by_user = self.code.decode(llrs.swapaxes(1, 2).reshape(-1, self.code.n), execution)
        bits, checks_held = (each.reshape(frames, users, -1).swapaxes(1, 2) for each in by_user)
        return Decoded(np.ascontiguousarray(bits), checks_held)

    def _sequence(self, first_user: int, users: int) -> np.ndarray:
        numbers = range(first_user, first_user + users)
        return scrambling_labels(Stage.CODE, numbers, self._used_symbols, self.constellation.bits)


# By the order of the QAM, for a BLER of 1e-2. docs/coding.md has the method.
_LOSS_WITHOUT_NR_MAPPING_DB = {16: 0.3, 64: 0.9, 256: 1.7}


def _label_order(width: int) -> list[int]:
    """For each bit of a QAM label, which bit b(i) of TS 38.211 5.1 it is the inverse of.

    The standard alternates between the axes: I's sign, Q's sign, and then the weaker bits. Our
    labels have all of I's bits first. Both are Gray codes, but the standard's 0 is our 1.
    """
    return [*range(0, width, 2), *range(1, width, 2)]

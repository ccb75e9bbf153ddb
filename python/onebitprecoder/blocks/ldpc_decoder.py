"""LLRs to the data bits of 5G NR LDPC codewords."""

import math

import numpy as np
import pmt

from .. import checks
from ..bindings import Execution, thread_count
from ..coding.sizes import code_of_block
from ..framing.frames import CODEWORD_START, FRAME_START
from ..logs import log
from ..signals import constellation_of
from .runtime.block import byte_port, float_port
from .runtime.deframer import Deframer, Unframed
from .runtime.tags import CHECKS_HELD, GAIN, VARIANCE, Tags


class ldpc_decoder(Deframer):
    """K log2(M) LLRs in, as soft_slicer gives them; K bits out, one in each byte.

    The settings are those of ldpc_encoder, and frames are found as in pilot_receiver. Where no
    codeword_start tags come, it follows the frames of the receiver upstream. An LLR that
    is NaN, or is missing from a frame that was cut short, says nothing of its bit.

    The first bit of each codeword gets the tag `checks_held`. Its value is K bytes, with a 1 for
    each user whose parity checks all held.
    """

    marker_key = CODEWORD_START

    def __init__(
        self,
        users: int = 24,
        order: int | str = 8,
        frame_length: int = 100,
        code_rate: float | str = 0.5,
        modulation: str = "psk",
        threads: int | None = None,
        start_key: str = CODEWORD_START,
        wait: bool = False,
        length_key: str = "packet_len",
        nr_mapping: bool = False,
        first_user: int = 0,
        each_frame: bool = False,
    ) -> None:
        self._first_user = checks.first_user(first_user)
        self._users = users = checks.users(users)
        constellation = constellation_of(order, modulation)
        self._code = code_of_block(constellation, users, frame_length, code_rate, nr_mapping)
        if note := self._code.mapping_note():
            log.warning(note)
        self.data_bits = self._code.data_bits
        super().__init__(
            float_port(users * constellation.bits),
            byte_port(users),
            self._code.symbols,
            self._code.describe(),
            start_key=start_key,
            length_key=length_key,
            wait=wait,
            each_frame=each_frame,
        )
        self._execution = Execution(thread_count(threads), self.cancel)

    def usable(self, items: np.ndarray, tags: dict[int, Tags]) -> np.ndarray:
        return items

    def forwards(self, key: str) -> bool:
        return key not in (GAIN, VARIANCE, FRAME_START, CHECKS_HELD) and super().forwards(key)

    def unframe(self, frames: np.ndarray) -> Unframed:
        by_user = frames.reshape(len(frames), self.frame_size, self._users, -1)
        bits, checks_held = self._code.decode(by_user, self._execution, self._first_user)
        flags = checks_held.reshape(-1, self._users).astype(np.uint8)
        tags = [{CHECKS_HELD: pmt.init_u8vector(self._users, of_users)} for of_users in flags]
        return Unframed(bits, tags)

    def framed_length(self, payload: int) -> int:
        return math.ceil(payload / self.data_bits) * self.frame_size

    def stretched(self, length: int) -> int:
        return math.ceil(length / self.frame_size) * self.data_bits

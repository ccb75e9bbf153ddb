"""Data bits to the labels of 5G NR LDPC codewords."""

import math

import numpy as np

from .. import checks, draws
from ..coding.sizes import code_of_block
from ..logs import log
from ..signals import constellation_of
from .runtime.block import byte_port
from .runtime.errors import label_prefix
from .runtime.framing import Framer
from .runtime.tags import CODEWORD_START, Tags


class ldpc_encoder(Framer):
    """K bits in, one in each byte; K labels out, for psk_mapper.

    Each user's `frame_length` labels are one codeword, or several equal ones where one would be too
    long. They carry `data_bits` bits. A packet is padded to whole frames, and its length under
    `length_key` is turned into labels. Tags go to the first label of their frame.

    With `nr_mapping` the coded bits are scrambled, and lie on a QAM symbol as in TS 38.211 5.1.
    Each user has its own scrambling sequence, and `first_user` is the number of the first user.
    """

    marker_key = CODEWORD_START

    def __init__(
        self,
        users: int = 24,
        order: int | str = 8,
        frame_length: int = 100,
        code_rate: float | str = 0.5,
        modulation: str = "psk",
        length_key: str = "packet_len",
        nr_mapping: bool = False,
        first_user: int = 0,
    ) -> None:
        self._first_user = checks.first_user(first_user)
        port = byte_port(checks.users(users))
        constellation = constellation_of(order, modulation)
        self._code = code_of_block(constellation, port.width, frame_length, code_rate, nr_mapping)
        if note := self._code.mapping_note():
            log.warning(note)
        self.data_bits = self._code.data_bits
        self.layout = self._code.describe()
        # Zeros as padding would make the same symbol over and over.
        self._padding = draws.labels(0, port.width, 2)
        super().__init__(port, port, self.data_bits, start_key="tx_sob", length_key=length_key)

    def valid_prefix(self, items: np.ndarray) -> np.ndarray:
        return label_prefix(items, 2, "bit")

    def convert(self, frames: np.ndarray, tags: dict[int, Tags]) -> np.ndarray:
        count, length, users = frames.shape
        if length < self.data_bits:
            padding = self._padding.read(0, self.data_bits - length)
            frames = np.concatenate([frames, padding[None]], axis=1)
        for frame in range(count):
            self.mark(frame * self._code.symbols, tags.get(frame * length, Tags()), length)
        return self._code.encode(frames, self._first_user).reshape(-1, users)

    def tag_destination(self, item: int, key: str) -> int:
        first = item // self.data_bits * self._code.symbols
        return first + self._code.symbols - 1 if key == "tx_eob" else first

    def stretched(self, length: int) -> int:
        return math.ceil(length / self.data_bits) * self._code.symbols

"""Data bits to the labels of 5G NR LDPC codewords."""

import math
from collections.abc import Iterator

import numpy as np

from .. import checks, draws
from ..coding.sizes import code_of_block
from ..framing import Frame, Sender
from ..framing.frames import CODEWORD_START
from ..logs import log
from ..signals import constellation_of
from .runtime.block import byte_port
from .runtime.errors import label_prefix
from .runtime.framed_block import FramedBlock
from .runtime.tags import Tags


class ldpc_encoder(FramedBlock):
    """K bits in, one in each byte; K labels out, for psk_mapper.

    Each user's `frame_length` labels are one codeword, or several equal ones where one would be too
    long. They carry `data_bits` bits. A packet is padded to whole frames, and its length under
    `length_key` is turned into labels. Tags go to the first label of their frame.

    With `nr_mapping` the coded bits are scrambled, and lie on a QAM symbol as in TS 38.211 5.1.
    Each user has its own scrambling sequence, and `first_user` is the number of the first user.
    """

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
        # Zeros as padding would make the same symbol over and over.
        self._spare_bits = draws.labels(0, port.width, 2)
        super().__init__(port, port)
        self.framing = Sender(
            self, self.data_bits, self._code.describe(), CODEWORD_START, length_key
        )

    def usable(self, items: np.ndarray, tags: dict[int, Tags]) -> np.ndarray:
        return label_prefix(items, 2, "bit")

    def convert(self, frames: list[Frame]) -> Iterator[np.ndarray]:
        data = np.array([self._filled(frame.items) for frame in frames])
        return iter(self._code.encode(data, self._first_user))

    def _filled(self, bits: np.ndarray) -> np.ndarray:
        missing = self.data_bits - len(bits)
        return np.concatenate([bits, self._spare_bits.read(0, missing)]) if missing else bits

    def padding(self) -> np.ndarray:
        return self._code.encode(self._spare_bits.read(0, self.data_bits)[None], self._first_user)[
            0
        ]

    def place_of_tag(self, frame: Frame, item: int, key: str) -> int:
        return 0

    def stretched(self, length: int) -> int:
        return math.ceil(length / self.data_bits) * self._code.symbols

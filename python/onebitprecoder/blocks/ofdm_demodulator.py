"""The users' side of OFDM."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..framing import Frame
from ..framing.frames import CODEWORD_START, FRAME_START
from ..receivers.ofdm import OfdmReceiver, check_offset, describe_symbols, few_pilot_carriers_note
from ..signals import constellation_of
from ..signals.ofdm import OfdmGrid
from ..signals.pilot_carriers import CarrierPlan
from .runtime.block import complex_port
from .runtime.deframer import Deframer, Unframed
from .runtime.slicing import tags_for_slicers
from .runtime.tags import GAIN, VARIANCE


class ofdm_demodulator(Deframer):
    """K complex for each time sample in; K complex for each data carrier out, ready for a slicer.

    It drops the prefix, takes a unitary DFT and keeps the carriers. Tags go to the first carrier of
    their symbol, and a packet gets its length in carriers back.

    With `pilot_carriers`, each user finds its gain, phase, delay within the prefix and carrier
    offset in each symbol. That needs the constellation, and the largest offset `max_cfo` in cycles
    per sample. The other arguments are those of pilot_receiver, with a symbol as the frame.
    """

    def __init__(
        self,
        users: int = 16,
        fft_size: int = 512,
        carriers: ArrayLike = 300,
        prefix: int = 32,
        pilot_carriers: int = 0,
        order: int | str = 8,
        modulation: str = "psk",
        max_cfo: float | None = None,
        first_user: int = 0,
        start_key: str = FRAME_START,
        wait: bool = False,
        each_frame: bool = False,
        length_key: str = "packet_len",
    ) -> None:
        """By default, `max_cfo` is a tenth of the carriers' spacing."""
        self._grid = grid = OfdmGrid.parse(fft_size, carriers, prefix)
        self._plan = plan = CarrierPlan.checked(grid, pilot_carriers)
        port = complex_port(checks.users(users))
        constellation = constellation_of(order, modulation)
        self._receiver = None
        if plan.pilots:
            max_cfo = 0.1 / grid.size if max_cfo is None else checks.cfo("max_cfo", max_cfo)
            check_offset(grid, max_cfo)
            first_user = checks.first_user(first_user)
            numbers = range(first_user, first_user + port.width)
            self._receiver = OfdmReceiver(constellation, plan, numbers, max_cfo)
            self._fit_watch = self._receiver.fit_watch()
            self._offset_watch = self._receiver.offset_watch()
        super().__init__(
            port,
            port,
            grid.length,
            describe_symbols(plan, constellation),
            start_key=start_key,
            length_key=length_key,
            wait=wait,
            each_frame=each_frame,
        )
        if note := few_pilot_carriers_note(plan.pilots):
            self.warn(note)

    def forwards(self, key: str) -> bool:
        return not (self._receiver and key in (GAIN, VARIANCE)) and super().forwards(key)

    def unframe(self, frames: np.ndarray) -> Unframed:
        count, _, users = frames.shape
        if self._receiver:
            reception, at_pilots = self._receiver.receive_with_pilots(frames)
            if warning := self._fit_watch.look_at(at_pilots, reception.variance):
                self.warn(warning)
            if warning := self._offset_watch.look_at(frames):
                self.warn(warning)
            return Unframed(reception.symbols, tags_for_slicers(reception.variance))
        return Unframed(self._grid.demodulate(frames).reshape(count, -1, users), [])

    def framed_length(self, payload: int) -> int:
        return math.ceil(payload / self._plan.data_count) * self._grid.length

    def stretched(self, length: int) -> int:
        symbols = (length + self._grid.length // 2) // self._grid.length  # a slip must lose none
        return symbols * self._plan.data_count

    def place_of_tag(self, frame: Frame, item: int, key: str) -> int:
        return item if key == CODEWORD_START else 0

"""The block that starts each frame with downlink pilots."""

from collections.abc import Iterator

import numpy as np

from .. import checks
from ..framing import Frame, Sender
from ..framing.frames import FRAME_START
from ..receivers import DEFAULT_PILOTS
from ..receivers.pilots import PilotFrames
from ..signals import constellation_of
from .runtime.block import complex_port
from .runtime.framed_block import FramedBlock


class pilot_inserter(FramedBlock):
    """K complex symbols in and out. Each frame of `frame_length` gets `pilots` known vectors first.

    The first pilot is tagged `frame_start`, and takes over the tags of the frame's first symbols.
    The value of a tag with the key `length_key` grows by the pilots in its packet.
    """

    def __init__(
        self,
        users: int = 24,
        order: int | str = 8,
        frame_length: int = 100,
        pilots: int = DEFAULT_PILOTS,
        modulation: str = "psk",
        length_key: str = "packet_len",
    ) -> None:
        port = complex_port(checks.users(users))
        self._frames = PilotFrames.checked(
            constellation_of(order, modulation), frame_length, pilots
        )
        self.pilots = self._frames.pilot_vectors(range(port.width))
        super().__init__(port, port)
        payload, layout = self._frames.data_length, self._frames.describe()
        self.framing = Sender(self, payload, layout, FRAME_START, length_key, holds=False)

    def convert(self, frames: list[Frame]) -> Iterator[np.ndarray]:
        for part in frames:
            yield np.concatenate([self.pilots[: self._pilots_before(part)], part.items])

    def _pilots_before(self, part: Frame) -> int:
        return 0 if part.offset else len(self.pilots)

    def place_of_tag(self, frame: Frame, item: int, key: str) -> int:
        return item + self._pilots_before(frame) if item else 0

    def stretched(self, length: int) -> int:
        return self._frames.with_pilots(length)

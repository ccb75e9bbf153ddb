"""The base of the blocks that undo a sender's frames."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ... import checks
from ...framing import Frame, Receiver
from ...framing.frames import FRAME_SIZE, FRAME_START
from . import Pmt
from .block import Port
from .framed_block import FramedBlock
from .tags import GAIN, RELATIVE_GAINS


class Unframed(NamedTuple):
    """What a Deframer makes of F frames."""

    items: np.ndarray  # (F, n, width), with any padding last
    # The tags for the first item of each frame, or for that of each of a frame's equal parts, such
    # as its codewords. The list may also be empty.
    tags: list[dict[str, Pmt]]


class Deframer(FramedBlock):
    """A subclass writes unframe(). Receiver, in framing/receiver.py, explains the arguments."""

    marker_key = FRAME_START
    takes_short_frames = False  # if not, zeros fill a short frame before unframe() gets it

    def __init__(
        self,
        input_port: Port,
        output_port: Port,
        frame_size: int,
        layout: str,
        *,
        start_key: str,
        length_key: str,
        wait: bool,
        each_frame: bool,
    ) -> None:
        super().__init__(input_port, output_port)
        self.frame_size = frame_size
        self.framing = Receiver(
            self,
            frame_size,
            layout,
            self.marker_key,
            start_key=start_key,
            length_key=length_key,
            wait=checks.flag("wait", wait),
            each_frame=checks.flag("each_frame", each_frame),
            takes_short_frames=self.takes_short_frames,
        )

    def unframe(self, frames: np.ndarray) -> Unframed:
        """From (F, items, width)."""
        raise NotImplementedError

    def framed_length(self, payload: int) -> int:
        raise NotImplementedError

    def place_of_tag(self, frame: Frame, item: int, key: str) -> int:
        return 0

    def forwards(self, key: str) -> bool:
        if key == RELATIVE_GAINS:  # it means nothing without the gain tag that it came with
            return self.forwards(GAIN)
        return key != FRAME_SIZE

    def convert(self, frames: list[Frame]) -> Iterator[np.ndarray]:
        for length, of_one_length in groupby(frames, len):
            stacked = np.array([frame.items for frame in of_one_length])
            if not self.takes_short_frames and length < self.frame_size:
                stacked = np.pad(stacked, ((0, 0), (0, self.frame_size - length), (0, 0)))
            items, tags = self.unframe(stacked)
            parts = len(tags) // len(items)
            for index, of_frame in enumerate(items):
                for part, its_tags in enumerate(tags[index * parts : (index + 1) * parts]):
                    for key, value in its_tags.items():
                        self.tag(key, value, part * len(of_frame) // parts)
                yield of_frame

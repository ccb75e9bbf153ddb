"""The block that makes any payload look random, and restores it."""

import numpy as np
import pmt

from .. import checks
from ..coding.scrambling import Stage, scrambling_labels, with_signs_turned
from ..logs import log
from ..signals.bits import bits_per_label
from .runtime.block import Arrays, Block, byte_port, float_port
from .runtime.errors import label_prefix
from .runtime.tags import FRAME_SIZE, REWIND, Tags


class scrambler(Block):
    """K labels in and out, with each user's Gold sequence of TS 38.211 5.2.1 added to its bits.

    A second scrambler with the same settings restores the labels. With `soft` the block takes and
    gives K log2(M) LLRs, and negates those of the inverted bits. One user's own block has users=1,
    and that user's number as `first_user`.

    The sequences begin again after `frame_length` items, and at the start and the end of each
    packet or burst. A packet has its length in a tag with the key `length_key`. If each frame of
    the receiver upstream holds a whole number of `frame_length` items, the sequences also begin
    again with each of those frames, so that lost items spoil only one frame.
    """

    def __init__(
        self,
        users: int = 24,
        order: int | str = 8,
        frame_length: int = 100,
        soft: bool = False,
        first_user: int = 0,
        modulation: str = "psk",
        length_key: str = "packet_len",
    ) -> None:
        users, first_user = checks.users(users), checks.first_user(first_user)
        self._width = bits_per_label(order, modulation)
        self._frame_length = checks.whole("frame_length", frame_length, 1)
        checks.held_frame(self._frame_length, users)
        self._is_soft = checks.flag("soft", soft)
        self._sequence = scrambling_labels(
            Stage.SCRAMBLER, range(first_user, first_user + users), self._frame_length, self._width
        )
        self._length_key = length_key
        port = float_port(users * self._width) if soft else byte_port(users)
        super().__init__([port], [port])
        self.started()

    def started(self) -> None:
        self._begin_packet(0)
        self._has_warned = False

    def _begin_packet(self, length: int) -> None:
        """A length of 0 stands for items that are in no packet."""
        self._into_frame = 0
        self._left_in_packet = length
        self._next_receivers_frame: int | None = None  # the position at which it is due

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        items = inputs[0] if self._is_soft else label_prefix(inputs[0], 2**self._width)
        if not tags.keys().isdisjoint((self._length_key, "tx_sob", REWIND)):
            self._begin_packet(_whole_number(tags, self._length_key))
        if "tx_eob" in tags:
            self._left_in_packet = 1
        if receivers_frame := _whole_number(tags, FRAME_SIZE):
            self._follow_receiver(receivers_frame)
        items = items[: tags.distance_to_next(FRAME_SIZE)][: self._left_in_packet or None]
        outputs[0][: len(items)] = self._scrambled(items)
        self._into_frame = (self._into_frame + len(items)) % self._frame_length
        if self._left_in_packet == len(items):
            self._begin_packet(0)
        elif self._left_in_packet:
            self._left_in_packet -= len(items)
        return len(items)

    def _scrambled(self, items: np.ndarray) -> np.ndarray:
        sequence = self._sequence[(self._into_frame + np.arange(len(items))) % self._frame_length]
        if not self._is_soft:
            return items ^ sequence
        llrs = items.reshape(*sequence.shape, self._width)
        return with_signs_turned(llrs, sequence).reshape(items.shape)

    def _follow_receiver(self, frame_size: int) -> None:
        """At the first item of a receiver's frame, of which a whole one has so many items."""
        was_short = self._next_receivers_frame not in (None, self.position)
        self._next_receivers_frame = self.position + frame_size
        if frame_size % self._frame_length == 0:
            self._into_frame = 0
        elif was_short and not self._has_warned:
            self._has_warned = True
            log.warning(
                f"{self.alias()}: a frame of the receiver was cut short, so this block has lost "
                f"count, and what follows may be wrong. With frame_length={frame_size} in both "
                "scramblers, they would begin again with each frame"
            )


def _whole_number(tags: Tags, key: str) -> int:
    """The value of a tag; 0 if the item has no such tag."""
    value = tags.value(key)
    if value is None:
        return 0
    if not (pmt.is_integer(value) or pmt.is_uint64(value)) or pmt.to_python(value) < 1:
        raise ValueError(f"the {key} tag must be a whole number above 0")
    return pmt.to_python(value)

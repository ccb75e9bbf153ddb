"""The block that makes any payload look random, and restores it."""

import numpy as np

from .. import checks
from ..coding.scrambling import Stage, scrambling_labels, with_signs_turned
from ..framing.frames import (
    BURST_END,
    BURST_START,
    BURST_TIME,
    CODEWORD_START,
    FRAME_SIZE,
    FRAME_START,
    REWIND,
    Marker,
)
from ..framing.upstream import UpstreamFrames
from ..logs import log
from ..signals.bits import bits_per_label
from .runtime.block import Arrays, Block, byte_port, float_port
from .runtime.errors import label_prefix
from .runtime.tags import Tags, marker_in, received_frame_in, whole_number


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
        self._upstream = UpstreamFrames(self._frame_length)
        self._has_warned_of_short_frame = self._has_warned_of_timed_bursts = False
        self._begin_packet(0)

    def _begin_packet(self, length: int) -> None:
        """A length of 0 stands for items that are in no packet."""
        self._into_frame = 0
        self._left_in_packet = length
        self._upstream.begin_packet()

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        items = inputs[0] if self._is_soft else label_prefix(inputs[0], 2**self._width)
        length = 0 if _is_outside_senders_packets(tags) else _whole_number(tags, self._length_key)
        if length % self._frame_length and BURST_TIME in tags and not _markers(tags):
            self._warn_of_timed_bursts()
        if length or BURST_START in tags or REWIND in tags:
            self._begin_packet(length)
        if BURST_END in tags and self._length_key:
            self._left_in_packet = 1
        receivers_frame = (
            received_frame_in(tags[FRAME_SIZE][0].value) if FRAME_SIZE in tags else None
        )
        if receivers_frame and not _markers(tags):
            self._upstream.warn_if_it_cannot_follow(receivers_frame, self._warn)
        if receivers_frame and self._upstream.begins_frame(
            self.position, self._into_frame, receivers_frame, self._warn
        ):
            self._begin_with_receivers_frame()
        items = items[: tags.distance_to_next(FRAME_SIZE)][: self._left_in_packet or None]
        outputs[0][: len(items)] = self._scrambled(items)
        self._into_frame = (self._into_frame + len(items)) % self._frame_length
        if self._left_in_packet == len(items):
            self._begin_packet(0)
        elif self._left_in_packet:
            self._left_in_packet -= len(items)
        return len(items)

    def _warn_of_timed_bursts(self) -> None:
        if not self._has_warned_of_timed_bursts:
            self._has_warned_of_timed_bursts = True
            self._warn(
                "the sequences begin again with each timed burst. If those were cut behind the "
                'other scrambler, as by burst_timer, the data are wrong; then set length_key=""'
            )

    def _begin_with_receivers_frame(self) -> None:
        if self._into_frame and not self._has_warned_of_short_frame:
            self._has_warned_of_short_frame = True
            self._warn(
                f"the receiver's frame before item {self.position} was short, so the sequences "
                "begin again. That is right after a loss. But if a packet ends there, both "
                "scramblers and the blocks between them need the same length_key"
            )
        self._into_frame = 0

    def _scrambled(self, items: np.ndarray) -> np.ndarray:
        sequence = self._sequence[(self._into_frame + np.arange(len(items))) % self._frame_length]
        if not self._is_soft:
            return items ^ sequence
        llrs = items.reshape(*sequence.shape, self._width)
        return with_signs_turned(llrs, sequence).reshape(items.shape)

    def _warn(self, text: str) -> None:
        log.warning(f"{self.alias()}: {text}")


def _is_outside_senders_packets(tags: Tags) -> bool:
    """Behind a receiver, the marker shows that a length is only that of a radio's burst."""
    return FRAME_SIZE in tags and any(not marker.packet for marker in _markers(tags))


def _markers(tags: Tags) -> list[Marker]:
    start_tags = tags.get(FRAME_START) or tags.get(CODEWORD_START, [])
    return [marker for tag in start_tags if (marker := marker_in(tag.value))]


def _whole_number(tags: Tags, key: str) -> int:
    """The value of a tag; 0 if the item has no such tag."""
    value = tags.value(key)
    return 0 if value is None else whole_number(value, key)

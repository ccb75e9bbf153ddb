"""One framing for pilots, OFDM symbols and codewords: how a sender marks a frame, and how a
receiver follows the marks.

A Framer tags the first item of each frame with `frame_start`, whose value is a Marker. A Deframer
checks the marker against its own settings, drops any padding, and gives each packet its old length
back. Where no tags come through, as over a radio, it counts frames from a start tag of the user's.
"""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import pmt

from ... import checks
from . import GrTag, Pmt, buffers
from .block import Port
from .framed_block import FramedBlock
from .tags import FRAME_SIZE, FRAME_START, GAIN, RELATIVE_GAINS, Tags


class Marker(NamedTuple):
    layout: str  # the sender's settings, in words
    payload: int  # the items of this frame that are no pilots and no padding
    packet: int = 0  # the payload of the packet that begins here, if one does
    is_inside_packet: bool = False  # whether it goes on with an earlier frame's packet

    @classmethod
    def among(cls, tags: list[GrTag]) -> Self | None:
        """A start tag that a user or a stock block has set is no marker."""
        for value in (tag.value for tag in tags):
            if pmt.is_tuple(value) and pmt.length(value) == len(cls._fields):
                layout, payload, packet, inside = (pmt.tuple_ref(value, i) for i in range(4))
                return cls(
                    str(layout), pmt.to_long(payload), pmt.to_long(packet), pmt.is_true(inside)
                )
        return None


@lru_cache(maxsize=64)
def _encoded(marker: Marker) -> Pmt:
    numbers = map(pmt.from_long, (marker.payload, marker.packet))
    return pmt.make_tuple(
        pmt.intern(marker.layout), *numbers, pmt.from_bool(marker.is_inside_packet)
    )


class Framer(FramedBlock):
    """Its convert() calls mark() for each frame."""

    layout = ""
    marker_key = FRAME_START
    _left_in_packet = 0

    def started(self) -> None:
        super().started()
        self._left_in_packet = 0

    def forwards(self, key: str) -> bool:
        return key != self.marker_key and super().forwards(key)

    def mark(self, item: int, tags: Tags, room: int) -> int:
        """Tags a frame that begins at this output item, and returns its payload.

        `tags` are those of its first input item, and `room` is the most payload that it can have.
        """
        packet = self.packet_length(tags) if self.length_key in tags else None
        if packet or "tx_sob" in tags:
            self._left_in_packet = packet or 0
        is_inside = self._left_in_packet > 0 and not packet
        payload = min(self._left_in_packet or room, room)
        self._left_in_packet = max(self._left_in_packet - payload, 0)
        self.tag(
            self.marker_key, _encoded(Marker(self.layout, payload, packet or 0, is_inside)), item
        )
        return payload


class Unframed(NamedTuple):
    """What a Deframer makes of F frames."""

    items: np.ndarray  # (F, n, width), with any padding last
    # The tags for the first item of each frame, or for that of each of a frame's equal parts, such
    # as its codewords. The list may also be empty.
    tags: list[dict[str, Pmt]]

    def tags_of(self, frame: int) -> dict[int, dict[str, Pmt]]:
        """By their item within the frame."""
        frames, length, _ = self.items.shape
        parts = len(self.tags) // frames
        return {part * length // parts: self.tags[frame * parts + part] for part in range(parts)}


class Deframer(FramedBlock):
    """A frame begins at each `start_key` tag, and `frame_size` items after the last beginning.

    With `wait`, the items before the first such tag are dropped; with `each_frame`, also those
    between a frame and the next tag. So is the rest of a frame or a packet that it joins late.
    """

    marker_key = FRAME_START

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
        buffer_items: int = buffers.BUFFER_ITEMS,
    ) -> None:
        super().__init__(input_port, output_port, frame_size, start_key, length_key, buffer_items)
        self._layout = layout
        self._start_key = start_key
        self._output_width = output_port.width
        self._each_frame = checks.flag("each_frame", each_frame)
        self._waits_at_start = checks.flag("wait", wait) or each_frame
        self._has_met_marker = self._has_met_start = False
        self._spans: dict[int, range] = {}  # the output items of each frame of the last convert()
        self._frame_length = frame_size  # of those frames
        self._begin()

    def _begin(self) -> None:
        self._is_waiting = self._waits_at_start
        self._has_begun = self._knows_packet = False

    def started(self) -> None:
        super().started()
        self._begin()

    # What a subclass writes.

    def unframe(self, frames: np.ndarray) -> Unframed:
        """From (F, frame_size, width) items, or one shorter frame."""
        raise NotImplementedError

    def framed_length(self, payload: int) -> int:
        """The items that the sender makes of a packet."""
        raise NotImplementedError

    def place_in_payload(self, item: int, key: str) -> int:
        """Where a tag that lies so many items into a frame belongs."""
        return 0

    # How packets are told.

    def _marker_in(self, tags: Tags) -> Marker | None:
        marker = Marker.among(tags.get(self.marker_key, []))
        self._has_met_marker |= marker is not None
        return marker

    def starts_frame(self, tags: Tags) -> bool:
        # Beside markers, a length tag may be that of a radio's burst, which knows no frames.
        is_marked = self._has_met_marker or self._marker_in(tags)
        keys = self.start_keys - {self.length_key} if is_marked else self.start_keys
        return not keys.isdisjoint(tags)

    def packet_length(self, tags: Tags) -> int | None:
        marker = self._marker_in(tags)
        if marker and marker.packet:
            return self.framed_length(marker.packet)
        if self._has_met_marker:
            return 1 if "tx_eob" in tags else None
        return super().packet_length(tags)

    def forwards(self, key: str) -> bool:
        """A length that a marker has given takes the place of the stretched one."""
        if key == RELATIVE_GAINS:  # it means nothing without the gain tag that it came with
            return self.forwards(GAIN)
        return key != FRAME_SIZE and not (key == self.length_key and self._knows_packet)

    # The frames.

    def convert(self, frames: np.ndarray, tags: dict[int, Tags]) -> np.ndarray:
        self._frame_length = length = frames.shape[1]
        markers: dict[int, Marker | None] = {}  # of the frames that are kept
        for frame in range(len(frames)):
            at_start = tags.get(frame * length, _NO_TAGS)
            marker = self._marker_in(at_start)
            if self._keeps(at_start, marker):
                markers[frame] = marker
        self._spans = {}
        if not markers:
            return np.empty((0, self._output_width))
        unframed = self.unframe(frames if len(markers) == len(frames) else frames[list(markers)])
        payloads, start = [], 0
        for index, (frame, marker) in enumerate(markers.items()):
            payloads.append(unframed.items[index, : marker.payload if marker else None])
            if not len(payloads[-1]):
                continue
            self._tag_payload(unframed.tags_of(index), start, len(payloads[-1]))
            if marker and marker.packet and self.length_key:
                self.tag(self.length_key, pmt.from_long(marker.packet), start)
            self._spans[frame] = range(start, start + len(payloads[-1]))
            start += len(payloads[-1])
        return np.concatenate(payloads)

    def _tag_payload(self, by_item: dict[int, dict[str, Pmt]], start: int, length: int) -> None:
        """Tags a payload that begins at the output item `start`. Its padding gets no tags."""
        if self._has_met_start:  # otherwise this block only counts, as those behind it can too
            self.tag(FRAME_SIZE, pmt.from_long(self.stretched(self.frame_size)), start)
        for item, tags in by_item.items():
            if item < length:
                for key, value in tags.items():
                    self.tag(key, value, start + item)

    def _keeps(self, tags: Tags, marker: Marker | None) -> bool:
        if marker and marker.layout != self._layout:
            raise ValueError(f"the sender has {marker.layout}, but this block has {self._layout}")
        has_start = self._start_key in tags or self.length_key in tags
        self._has_met_start |= self._start_key in tags
        joins_late = not (has_start or self._has_begun) and self.is_cut_by_start_tag
        if joins_late or (self._is_waiting and self._start_key not in tags):
            return False
        self._is_waiting = self._each_frame
        self._has_begun = True
        if marker and marker.packet:
            self._knows_packet = True
        return self._knows_packet or not (marker and marker.is_inside_packet)

    def tag_destination(self, item: int, key: str) -> int | None:
        frame, into_frame = divmod(item, self._frame_length)
        span = self._spans.get(frame)
        if span is None:
            return None
        if key == "tx_eob":
            return span[-1]
        return span[min(self.place_in_payload(into_frame, key), len(span) - 1)]


_NO_TAGS = Tags()

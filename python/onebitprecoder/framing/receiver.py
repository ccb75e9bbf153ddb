"""The rules of a block that undoes a sender's frames, in a stream that may be damaged."""

from typing import Protocol

import numpy as np

from .frames import (
    BURST_END,
    BURST_START,
    BURST_TIME,
    CODEWORD_START,
    FRAME_SIZE,
    FRAME_START,
    REWIND,
    Converted,
    Converter,
    Frame,
    ItemTags,
    Marker,
    ReceivedFrame,
    Tag,
    like,
    marker_among,
    without,
)
from .rules import Framing
from .standing import GAIN, RELATIVE_GAINS
from .trust import Source, Trust


class ReceiversConverter(Converter, Protocol):
    def framed_length(self, payload: int) -> int:
        """The items that the sender makes of a packet of this length."""


class Receiver(Framing):
    """A frame begins at each Marker, at each `start_key` tag, and otherwise after the last frame.

    Markers give each frame's payload and each packet's length. Where none come through, as over a
    radio, a length tag gives a packet's length in input items.

    With `wait`, the items before the first `start_key` tag are dropped. With `each_frame`, so are
    those between a frame or a packet and the next such tag.

    A frame that a start tag cuts short is kept if at least half of it came. So a slip of under
    half a frame leaves the number of frames as it was.
    `takes_short_frames` keeps every frame outside packets, however short.

    Once the sender's tags have disagreed with a detector's, they are all dropped; see Trust.
    """

    converter: ReceiversConverter
    follows_upstream = must_keep_count = True

    def __init__(
        self,
        converter: ReceiversConverter,
        frame_size: int,
        layout: str,
        marker_key: str,
        *,
        start_key: str,
        length_key: str,
        wait: bool,
        each_frame: bool,
        takes_short_frames: bool,
    ) -> None:
        super().__init__(converter, frame_size, length_key)
        self.start_keys |= {start_key, BURST_START}
        self._layout = layout
        self._marker_key = marker_key
        self._start_key = start_key
        self._waits = wait or each_frame
        self._each_frame = each_frame
        self._takes_short_frames = takes_short_frames
        self._trust = Trust(start_key, marker_key, self.length_key, self._waits)
        self._awaited_keys = self._keys_awaited_after_restart()

    def _clear(self) -> None:
        super()._clear()
        self._has_begun = False
        self._lacks_marker = False  # whether the latest frame has none, though earlier ones had
        self._cut_items, self._has_kept_a_piece = 0, False  # of the latest pieces in a row
        self._next_gains: Frame | None = None
        self._payload_left = 0  # of the packet that the markers tell of

    def finish(self) -> None:
        super().finish()
        self._trust = Trust(self._start_key, self._marker_key, self.length_key, self._waits)

    def _keys_awaited_after_restart(self) -> set[str]:
        if self._waits:
            return {self._start_key}
        if self._trust.has_met_start:
            return {self._start_key, self._marker_key, self.length_key, REWIND}
        return set()

    # From items to frames.

    def _marker_in(self, tags: ItemTags) -> Marker | None:
        return marker_among(tags.get(self._marker_key, ()))

    def _trusted(self, tags: ItemTags) -> ItemTags:
        """The next item's tags, without those of the sender that a delay has left behind."""
        marker = self._marker_in(tags)
        if marker and marker.layout != self._layout:
            raise ValueError(f"the sender has {marker.layout}, but this block has {self._layout}")
        before = self._trust.source
        self._trust.weigh(tags, is_frame_due=not (self.held_count or self._awaited_keys))
        if self._trust.source is not Source.DETECTOR:
            return tags
        if before is not Source.DETECTOR:
            self.converter.warn(
                f"at item {self.position} the sender's tags do not lie where the {self._start_key} "
                "tags put the frames. Its markers, bursts and lengths are dropped, as over a radio"
            )
        if before is Source.SENDER:  # the packets so far were those of misplaced markers
            self._end_frame(is_cut=True)
            self._is_in_packets, self._payload_left = False, 0
            self._left_in_packet = self._new_packet = 0
        return self._without_senders_tags(tags)

    def _without_senders_tags(self, tags: ItemTags) -> ItemTags:
        dropped = {FRAME_START, CODEWORD_START, BURST_START, BURST_END} - {self._start_key}
        has_senders_length = self._trust.is_senders_start(tags) or BURST_TIME in tags
        if has_senders_length and self.length_key in tags:
            tags = self._without_senders_length(tags)
        if GAIN in tags and 2 * self.held_count > self.frame_size:  # it is the next frame's
            self._next_gains = Frame(np.empty((0, 0)), {0: tags})
            dropped |= {GAIN, RELATIVE_GAINS}
        return without(tags, dropped)

    def _without_senders_length(self, tags: ItemTags) -> ItemTags:
        """A stale marker may happen to land on a detector's tags, whose length must stay."""
        lengths, marker = list(tags[self.length_key]), self._marker_in(tags)
        if self._start_key not in tags or (len(lengths) == 1 and self._left_in_packet):
            return without(tags, {self.length_key})
        if len(lengths) > 1 and marker:  # the last is least like the sender's, and stays
            lengths.sort(key=lambda tag: abs(self.converter.stretched(tag.value) - marker.packet))
        return like(tags, {**tags, self.length_key: lengths[-1:]})

    def _read_tags(self, tags: ItemTags) -> None:
        if self._start_key in tags and not self._begins_frame(tags) and self.held_count:
            self.converter.warn(
                f"the {self._start_key} tag at item {self.position} is passed over, as it is no "
                "marker of the sender. If a detector has set it, give that a start_key of its own"
            )
        self._trust.note_start(tags)
        super()._read_tags(tags)
        if self._each_frame and self._awaited_keys and self.length_key in tags:
            self.converter.warn(
                f"the burst at item {self.position} has no {self._start_key} tag, so it is dropped"
            )

    def _length_in(self, tags: ItemTags) -> int:
        """A false header may give a second length or a negative one, which is no reason to stop."""
        lengths = sorted({tag.value for tag in tags.get(self.length_key, ())}) or [0]
        length = max(lengths[-1], 0)
        if lengths != [length]:
            self.converter.warn(
                f"the {self.length_key} tags at item {self.position} say {lengths}, so a header is "
                "false. The greatest counts, if it is above 0"
            )
        return length

    def _packet_length(self, tags: ItemTags) -> int:
        if not self._trust.has_met_marker:
            return self._length_in(tags)
        # Beside markers, a length may be that of a radio's burst, which knows no frames. It counts
        # only outside the sender's packets, if it has whole frames or a detector waits for bursts.
        marker = self._marker_in(tags)
        if not marker or marker.packet or marker.is_inside_packet:
            return 0
        length = self._length_in(tags)
        is_detectors = self._each_frame and self._trust.has_detector and self._start_key in tags
        return length if is_detectors or length % self.frame_size == 0 else 0

    def _begins_frame(self, tags: ItemTags) -> bool:
        if self._trust.has_met_marker and not self._trust.has_detector:
            return self._marker_in(tags) is not None  # any other tag with that key is false
        return self._marker_in(tags) is not None or super()._begins_frame(tags)

    def _begins_upstream(self, tags: ItemTags) -> bool:
        if self._have_markers_ceased(tags):
            self._end_frame(is_cut=True)
            self._trust.has_met_marker = self._trust.has_met_start = False
        return not self._trust.has_met_start and super()._begins_upstream(tags)

    def _have_markers_ceased(self, tags: ItemTags) -> bool:
        """The receiver upstream drops them all, once its detector has overruled them."""
        is_bare_frame = FRAME_SIZE in tags and tags.keys().isdisjoint([FRAME_START, CODEWORD_START])
        if not (is_bare_frame and self._lacks_marker) or self._trust.has_detector:
            return False
        upstream = tags[FRAME_SIZE][0].value
        return isinstance(upstream, ReceivedFrame) and upstream.size % self.frame_size == 0

    def _new_frame(self, tags: ItemTags) -> Frame:
        if self._next_gains is not None:  # the standing tags of an empty frame move on to the next
            self._ended_frames.append(self._next_gains)
            self._next_gains = None
        frame = super()._new_frame(tags)
        frame.follows_start_tags = (
            self._trust.has_detector or self._trust.has_met_start or FRAME_SIZE in tags
        )
        self._lacks_marker = self._trust.has_met_marker and not self._marker_in(tags)
        if marker := self._marker_in(tags):
            size = self.converter.framed_length(marker.payload)
            frame.marker, frame.size = marker, min(size, frame.left_in_packet or size)
            frame.is_in_packet |= bool(marker.packet or marker.is_inside_packet)
            frame.output_length = marker.packet or frame.output_length
        elif self._trust.has_met_marker:  # its marker is lost, so it goes on with what came before
            frame.is_in_packet = self._is_in_packets
        return frame

    def _reason_to_drop(self, frame: Frame) -> str | None:
        marker = frame.marker
        first_tags = frame.tags.get(0, ())
        has_start = (
            marker or frame.packet or self._start_key in first_tags or FRAME_SIZE in first_tags
        )
        if frame.has_gone_early:
            return None
        if frame.is_cut and not (has_start or self._has_begun):
            return "they are the end of a frame whose start is missing"
        if marker and marker.is_inside_packet and not self._payload_left:
            return "they belong to a packet whose start is missing"
        if self._is_in_packets and not frame.is_in_packet and self._is_surplus(frame):
            return 'they lie between packets. For a stream without packets, set length_key=""'
        if self._takes_short_frames and not frame.is_in_packet:
            return None
        if self._cut_items and self._cut_items + len(frame) == frame.size:  # by false start tags
            return "they end a frame that has gone out" if self._has_kept_a_piece else None
        if 2 * len(frame) < frame.size:
            return f"they are under half of a frame of {frame.size}"
        return None

    def _judge(self, frame: Frame) -> None:
        reason = self._reason_to_drop(frame)
        self._count_piece(frame, is_kept=not reason)
        if reason:
            self.converter.warn(
                f"{len(frame)} items from item {frame.position} on are dropped, as {reason}"
            )
            frame.items = frame.items[:0]
        else:
            self._warn_of_damage(frame)
        self._warn_of_frames_before_packets(frame)
        self._count_into_packet(frame)
        self._has_begun = True
        if self._each_frame and not (self._left_in_packet or self._payload_left):
            self._awaited_keys = {self._start_key}

    def _count_piece(self, frame: Frame, is_kept: bool) -> None:
        """Pieces that make up exactly one frame give one frame of output."""
        if self._cut_items + len(frame) >= frame.size or not frame.is_cut:
            self._cut_items, self._has_kept_a_piece = 0, False
        else:
            self._cut_items += len(frame)
            self._has_kept_a_piece |= is_kept

    def _warn_of_frames_before_packets(self, frame: Frame) -> None:
        if self._each_frame and frame.packet and self._has_begun and not self._is_in_packets:
            self.converter.warn(
                f"a packet begins at item {frame.position}, but the frames before it had no length "
                "tag. Stock blocks that need one die of that; their start tags may have been false"
            )

    def _count_into_packet(self, frame: Frame) -> None:
        """A frame that was cut short counts as a whole one if it is kept, and else as none."""
        if frame.marker:
            self._follow_marked_packet(frame, frame.marker)
        if frame.is_cut and self._left_in_packet:
            self._left_in_packet = frame.left_in_packet - (frame.size if len(frame) else 0)
            self._new_packet = 0 if len(frame) else frame.packet
        if frame.is_in_packet or (frame.marker and len(frame)):
            self._is_in_packets = frame.is_in_packet

    def _follow_marked_packet(self, frame: Frame, marker: Marker) -> None:
        if not marker.is_inside_packet:
            self._payload_left = marker.packet if len(frame) else 0
        self._payload_left = max(self._payload_left - marker.payload, 0)
        if self._is_part_filled(marker):  # as only a packet's last frame is
            self._payload_left = 0
        if not frame.left_in_packet:
            frame.ends_packet = not self._payload_left

    def _is_surplus(self, frame: Frame) -> bool:
        """After a packet, a sender may go on without packets. But a few items are a doubling."""
        if not frame.marker:
            return True
        came = min(frame.marker.payload, self.converter.stretched(len(frame)))
        return not frame.is_early and 2 * came < self.converter.stretched(self.frame_size)

    def _is_part_filled(self, marker: Marker) -> bool:
        return marker.payload < self.converter.stretched(self.frame_size)

    def _warn_of_damage(self, frame: Frame) -> None:
        size = frame.size if self._takes_short_frames else self.frame_size
        if len(frame) < size and (frame.is_cut or not self._takes_short_frames):
            fault = f"has only {len(frame)} of its {size} items"
        elif self._trust.has_met_marker and not frame.marker:
            fault = "has no start tag"
        else:
            return
        self.converter.warn(
            f"the frame at item {frame.position} {fault}. Samples were lost or added, or a start "
            "tag is false, so the data up to the next true start may be wrong"
        )

    def _completed(self, frame: Frame, converted: Converted) -> Converted:
        payload = frame.marker.payload if frame.marker else self.converter.stretched(frame.size)
        items = converted.items[:payload]
        if frame.is_in_packet and len(items) < payload and not frame.is_early:
            items = np.pad(items, ((0, payload - len(items)), (0, 0)))  # later frames stay in place
        if not frame.follows_start_tags:  # it only counts, as the blocks behind it can too
            return Converted(items, converted.tags)
        received = ReceivedFrame(
            self.converter.stretched(self.frame_size), self.output.start_of(frame)
        )
        return Converted(items, [*converted.tags, (0, Tag(FRAME_SIZE, received))])

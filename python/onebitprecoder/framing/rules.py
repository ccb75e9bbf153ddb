"""How a stream is cut into frames. Sender and Receiver add the rules of the markers."""

import weakref
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .frames import (
    BURST_END,
    BURST_START,
    FRAME_SIZE,
    FRAME_START,
    REWIND,
    Converted,
    Converter,
    Frame,
    ItemTags,
    ReceivedFrame,
    marker_among,
)
from .output import Output
from .standing import StandingTags
from .upstream import UpstreamFrames

_NO_TAGS: ItemTags = {}
_NO_ITEMS = np.empty((0, 0))
# These tags end a frame or a packet by design. Any other start tag inside a frame is damage.
_NEW_BEGINNINGS = frozenset([BURST_START, REWIND])


class Framing:
    """Cuts the input into frames of `frame_size` items, and queues their output in `output`.

    A frame also ends with its packet or burst, and before a tag with one of the `start_keys`. With
    `holds=False` no items wait: each push() hands over the part of a frame that has come.
    """

    follows_upstream = False  # see UpstreamFrames
    must_keep_count = False  # whether a frame that begins at the wrong item gives wrong data
    step = 1  # a frame that is ended early, by choice, has a multiple of so many items

    def __init__(
        self,
        converter: Converter,
        frame_size: int,
        length_key: str = "",
        *,
        holds: bool = True,
    ) -> None:
        self.converter: Converter = weakref.proxy(converter)  # the converter holds this object
        self.frame_size = frame_size
        self.length_key = length_key or ""
        self.holds = holds
        self.start_keys = {REWIND}
        self.position = 0  # the input items so far; after an error, the item that caused it
        self._ends_at: str | None = None
        self._is_mid_stream = False  # whether items have come, and no finish() since
        self._is_in_packets = False  # whether the latest frame belonged to a packet
        self._awaited_keys: set[str] = set()  # if any, items are dropped until one of these comes
        self._standing = StandingTags()
        self._clear()

    def _clear(self) -> None:
        self.output = Output(self.converter)
        self._upstream = UpstreamFrames(self.frame_size)
        self._frame: Frame | None = None  # the one under way, whose items are in _held
        self._held: list[np.ndarray] = []
        self.held_count = self._held_at_pause = 0
        self._ended_frames: list[Frame] = []  # that wait to be converted
        self._new_packet = 0  # the length of a packet that begins with the next item
        self._left_in_packet = 0

    def push(self, items: np.ndarray, tags: Mapping[int, ItemTags]) -> None:
        """Takes (n, width) items, and the tags on them by item."""
        self._is_mid_stream = True
        burst_ends = {item + 1 for item in tags if BURST_END in tags[item] and self.length_key}
        try:
            for start, end in pairwise(sorted({0, *tags, *burst_ends, len(items)})):
                its_tags = self._trusted(tags[start]) if start in tags else _NO_TAGS
                if its_tags:
                    self._read_tags(its_tags)
                self._gather(items[start:end], its_tags)
                if end in burst_ends and BURST_END in its_tags:
                    self._end_burst()
        finally:
            if not self.holds:
                self._hand_over(self.held_count)
            self._convert()

    @property
    def holds_unsent_items(self) -> bool:
        return self.held_count >= self._held_at_pause + self.step

    def pause(self, ends_frame: bool = False) -> None:
        """No items have come for a long time, so the input may have ended inside a frame.

        That frame's output goes out as far as it can. If the frame goes on after all, it is
        converted again and the rest goes out, unless the pause `ends_frame`. Then only the items
        of an unfinished step stay.
        """
        if self._frame is None or not self.holds_unsent_items:
            return
        if ends_frame and self.held_count % self.step:
            self._hand_over(self.held_count - self.held_count % self.step)
        elif ends_frame:
            self._end_frame()
        else:
            self._held_at_pause = self.held_count
            early = replace(self._frame, items=np.concatenate(self._held), is_early=True)
            if not self._reason_to_drop(early):
                self._frame.has_gone_early = True
                self._ended_frames.append(early)
        self._convert()

    def regroup(self, frame_size: int, ends_at: str | None, holds: bool = True) -> None:
        """Changes the frames while no item is held. They also end before a tag keyed `ends_at`."""
        self._frame, self._ends_at = None, ends_at
        self.frame_size, self.holds = frame_size, holds

    def restart(self) -> None:
        """Items and tags have been dropped before and behind this block, as at lock()."""
        had_items = self.held_count or len(self.output)
        if self._frame is not None:
            self._standing.keep_from(self._frame)
        self._clear()
        self._awaited_keys = self._keys_awaited_after_restart()
        if self._awaited_keys and self._is_mid_stream:
            keys = " or ".join(sorted(self._awaited_keys - {REWIND, ""}))
            self.converter.warn(
                f"a restart has lost items, so it drops all up to the next {keys} tag"
            )
        elif had_items:
            self.converter.warn("a restart has lost items, so it begins a new frame")
        self._is_mid_stream = False

    def finish(self) -> None:
        """The input has ended. Nothing more can go out then, so this only says what is missing."""
        if missing := self._left_in_packet or self.output.owed:
            self.converter.warn(
                f"the last packet ended {missing} items short of its length, so a block that "
                "trusts the length tag waits for them"
            )
        if self.held_count and not (self._frame is not None and self._frame.has_gone_early):
            self.converter.warn(
                f"the stream ended {self.held_count} items into a frame of {self.frame_size}, and "
                "those were not sent on"
            )
        self._is_in_packets = self._is_mid_stream = False
        self._standing = StandingTags()
        self._clear()

    # What Sender and Receiver may change.

    def _keys_awaited_after_restart(self) -> set[str]:
        """The rest of a packet would go out with no length tag, which stock blocks die of."""
        return {self.length_key, REWIND} if self._is_in_packets and self.length_key else set()

    def _trusted(self, tags: ItemTags) -> ItemTags:
        """Those of the next item's tags that count. All else sees only these."""
        return tags

    def _packet_length(self, tags: ItemTags) -> int:
        """The input items of the packet that begins with these tags; 0 if none does."""
        lengths = sorted({tag.value for tag in tags.get(self.length_key, ())})
        if len(lengths) > 1:
            raise ValueError(
                f"the {self.length_key} tags on one item differ: {lengths}. The users' packets "
                "must begin together and have one length; the example packet_link pads them"
            )
        return lengths[0] if lengths else 0

    def _begins_frame(self, tags: ItemTags) -> bool:
        return self._ends_at in tags or not self.start_keys.isdisjoint(tags)

    def _begins_upstream(self, tags: ItemTags) -> bool:
        """Whether a frame of a receiver upstream begins here, and with it one of these."""
        if FRAME_SIZE not in tags or not self.follows_upstream:
            return False
        frame = tags[FRAME_SIZE][0].value
        if not isinstance(frame, ReceivedFrame):  # some other block has a tag of that name
            return False
        warn = self.converter.warn if self.must_keep_count else None
        has_markers = marker_among(tags.get(FRAME_START, ())) is not None
        if warn and not (has_markers or self._left_in_packet or self.length_key in tags):
            self._upstream.warn_if_it_cannot_follow(frame, warn)
        return self._upstream.begins_frame(self.position, self.held_count, frame, warn)

    def _new_frame(self, tags: ItemTags) -> Frame:
        packet, self._new_packet, left = self._new_packet, 0, self._left_in_packet
        return Frame(
            _NO_ITEMS,
            position=self.position,
            size=min(self.frame_size, left or self.frame_size),
            is_in_packet=left > 0,
            left_in_packet=left,
            packet=packet,
            output_length=self.converter.stretched(packet) if packet else 0,
        )

    def _reason_to_drop(self, frame: Frame) -> str | None:
        return None

    def _judge(self, frame: Frame) -> None:
        """Called with each frame as it ends. Taking its items away drops it."""
        self._is_in_packets = frame.is_in_packet

    def _completed(self, frame: Frame, converted: Converted) -> Converted:
        """What goes out for a frame, from what the converter gave."""
        return converted

    # From items to frames.

    def _read_tags(self, tags: ItemTags) -> None:
        """Acts on the tags of the next item."""
        length = self._packet_length(tags)
        is_by_design = any(key in tags and key in self.start_keys for key in _NEW_BEGINNINGS)
        begins_packet = bool(length) or is_by_design
        if begins_packet or BURST_START in tags:
            self._upstream.begin_packet()
        if self._begins_upstream(tags) or begins_packet or self._begins_frame(tags):
            self._end_frame(is_cut=not is_by_design)
        if not self._awaited_keys.isdisjoint(tags):
            self._awaited_keys = set()
        if begins_packet and not self._awaited_keys:
            self._new_packet = self._left_in_packet = length
        if REWIND in tags:
            self.position = 0

    def _gather(self, items: np.ndarray, tags: ItemTags) -> None:
        """Only the first of the items may have tags."""
        while len(items) and not self._awaited_keys:
            if self._frame is None:
                self._frame = self._new_frame(tags)
            frame = self._frame
            if tags:
                frame.tags[self.held_count] = tags
            count = min(len(items), frame.size - frame.offset - self.held_count)
            self._held.append(items[:count].copy() if self.holds else items[:count])
            self.held_count += count
            self.position += count
            self._left_in_packet = max(self._left_in_packet - count, 0)
            if frame.offset + self.held_count == frame.size:
                self._end_frame()
            items, tags = items[count:], _NO_TAGS
        if len(items):
            self.position += len(items)
            self._ended_frames.append(Frame(_NO_ITEMS, {0: tags}))

    def _end_burst(self) -> None:
        self._left_in_packet = 0
        self._end_frame()
        self._ended_frames.append(Frame(_NO_ITEMS, ends_packet=True))

    def _end_frame(self, is_cut: bool = False) -> None:
        frame, self._frame = self._frame, None
        if frame is not None and self.held_count:
            frame.items, frame.is_cut = self._take_held(), is_cut
            frame.ends_packet = frame.left_in_packet == len(frame)
            self._judge(frame)
            self._ended_frames.append(frame)

    def _hand_over(self, count: int) -> None:
        """The first held items become a part of their frame, which goes on."""
        if self._frame is not None and count:
            self._frame.items = self._take_held()
            part, self._frame = self._frame.split(count)
            if len(self._frame):
                self._held, self.held_count = [self._frame.items], len(self._frame)
            self._judge(part)
            self._ended_frames.append(part)

    def _take_held(self) -> np.ndarray:
        held, self._held = self._held, []
        self.held_count = self._held_at_pause = 0
        return held[0] if len(held) == 1 else np.concatenate(held)

    # From frames to the output.

    def _convert(self) -> None:
        waiting, self._ended_frames = deque(self._ended_frames), []
        with_items = []
        for frame in waiting:
            if len(frame):
                self._standing.put_on(frame)
                with_items.append(frame)
            else:
                self._standing.keep_from(frame)
        try:
            self._pass_dropped(waiting)
            for converted in self.converter.converted(with_items) if with_items else ():
                frame = waiting.popleft()
                if converted.used is not None and converted.used < len(frame):
                    frame, rest = frame.split(converted.used)
                    waiting.appendleft(rest)
                self.output.add(
                    frame, self._completed(frame, converted), self.length_key, self.holds
                )
                self._pass_dropped(waiting)
        except Exception:
            self.position = waiting[0].position if waiting else self.position
            raise

    def _pass_dropped(self, waiting: deque[Frame]) -> None:
        while waiting and not len(waiting[0]):
            self.output.drop(waiting.popleft())

"""What the framing rules and a block hand to each other."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

FRAME_START = "frame_start"  # on the first pilot of a frame, or the first sample of an OFDM symbol
CODEWORD_START = "codeword_start"  # the same for a codeword, which may begin anywhere in a frame
FRAME_SIZE = "frame_size"  # on the first item of a receiver's frame; its value is a ReceivedFrame
CHANGED = "setting_changed"  # its value is when the change was asked for, by time.monotonic()
REWIND = "rewind"
BURST_TIME = "tx_time"  # a length beside it is that of a radio's burst, which knows no frames
BURST_START, BURST_END = "tx_sob", "tx_eob"


class Tag(NamedTuple):
    """The rules read three kinds of value: a length as an int, a Marker and a ReceivedFrame."""

    key: Any
    value: Any
    srcid: Any = None


ItemTags = Mapping[str, Sequence[Tag]]  # the tags on one item, by key
PlacedTag = tuple[int, Tag]  # an item, and a tag on it


def like(model: ItemTags, tags: ItemTags) -> ItemTags:
    """The tags in a mapping of the model's type, as a block's own mapping has further methods."""
    same_type: Any = type(model)
    return same_type(tags)


def without(tags: ItemTags, keys: set[str]) -> ItemTags:
    return like(tags, {key: each for key, each in tags.items() if key not in keys})


class Marker(NamedTuple):
    """The value of the tag that a sender puts on the first item of each frame."""

    layout: str  # the sender's settings, in words
    payload: int  # the items of this frame that are no pilots and no padding
    packet: int = 0  # the payload of the packet that begins here, if one does
    is_inside_packet: bool = False  # whether it goes on with an earlier frame's packet


def marker_among(tags: Sequence[Tag]) -> Marker | None:
    """A start tag that a user or a stock block has set is no marker."""
    return next((tag.value for tag in reversed(tags) if isinstance(tag.value, Marker)), None)


class ReceivedFrame(NamedTuple):
    """The value of the tag that a receiver puts on the first item of each frame."""

    size: int  # the output items of a whole frame
    first_item: int  # the output items before this frame


@dataclass
class Frame:
    """A frame of input items, or a part of one.

    One with no items gives no output. It stands for items that were dropped, or a burst's end.
    """

    items: np.ndarray  # (n, width)
    tags: dict[int, Any] = field(default_factory=dict)  # ItemTags, by their item in this frame
    position: int = 0  # of its first item in the input stream
    offset: int = 0  # the items of the same frame that came before this part
    size: int = 0  # the items that the whole frame should have
    is_in_packet: bool = False
    left_in_packet: int = 0  # the input items of its packet from its first on, if a length tag says
    packet: int = 0  # the input items of the packet that begins with it, if one does
    output_length: int = 0  # the output items of that packet
    ends_packet: bool = False
    is_cut: bool = False  # whether a start tag ended it before it had its size
    is_early: bool = False  # whether it is converted during a pause, and will come again
    has_gone_early: bool = False  # whether that has happened
    # At a receiver:
    marker: Marker | None = None
    follows_start_tags: bool = False  # whether any have come, here or upstream

    def __len__(self) -> int:
        return len(self.items)

    def split(self, count: int) -> tuple[Self, Self]:
        """Its first `count` items, and the others."""
        first = replace(
            self,
            items=self.items[:count],
            tags={item: tags for item, tags in self.tags.items() if item < count},
            ends_packet=False,
        )
        rest = replace(
            self,
            items=self.items[count:],
            tags={item - count: tags for item, tags in self.tags.items() if item >= count},
            position=self.position + count,
            offset=self.offset + count,
            packet=0,
            output_length=0,
            left_in_packet=max(self.left_in_packet - count, 0),
        )
        return first, rest

    def parts(self, size: int) -> Iterator[Self]:
        """Parts of so many items. The last may be shorter."""
        rest = self
        while len(rest) > size:
            part, rest = rest.split(size)
            yield part
        yield rest


class Converted(NamedTuple):
    """The output items for one frame, or with `used` for only so many more of its items."""

    items: np.ndarray
    tags: Sequence[PlacedTag] = ()
    used: int | None = None


class Converter(Protocol):
    """What the rules ask of a block."""

    def converted(self, frames: list[Frame]) -> Iterator[Converted]:
        """The output of each frame in turn. What it gave before it raises still goes out."""

    def forwards(self, key: str) -> bool:
        """Whether tags with this key go on."""

    def place_of_tag(self, frame: Frame, item: int, key: str) -> int:
        """Where in a frame's output the tag on one of its input items belongs."""

    def stretched(self, length: int) -> int:
        """The output items that come of a packet of so many input items."""

    def padding(self) -> np.ndarray:
        """Some output items, which are repeated to fill up a packet that fell short."""

    def warn(self, text: str) -> None: ...

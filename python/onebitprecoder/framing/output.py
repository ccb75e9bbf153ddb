"""The output of converted frames: where their tags go, and how a length tag is kept true."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from .frames import BURST_END, CHANGED, REWIND, Converted, Converter, Frame, PlacedTag, Tag


class Output:
    """The items and tags that wait to go out."""

    def __init__(self, converter: Converter) -> None:
        self._converter = converter
        self._pieces: deque[np.ndarray] = deque()
        self._tags: deque[PlacedTag] = deque()  # their items are counted from the first ever added
        self._added = self._taken = 0
        self._carried: list[Tag] = []  # tags that wait for the first item of the next frame
        self._sent_early: np.ndarray | None = None  # of the frame under way, during a pause
        self._length_key = ""  # of the latest length tag
        self.owed = 0  # the items that the latest packet still lacks

    def __len__(self) -> int:
        return self._added - self._taken

    def start_of(self, frame: Frame) -> int:
        """The items that will have gone out before the frame that is added next."""
        is_padded = self._length_key and _leaves_last_packet(frame)
        return self._added + (self.owed if is_padded else 0)

    def take(self, most: int) -> tuple[np.ndarray, list[PlacedTag]]:
        """At least one item must wait. The tags' items are counted from the first that is taken."""
        pieces, room = [], min(most, len(self))
        while room:
            piece = self._pieces.popleft()
            if len(piece) > room:
                self._pieces.appendleft(piece[room:])
            pieces.append(piece[:room])
            room -= len(pieces[-1])
        items = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        first, tags = self._taken, []
        self._taken += len(items)
        while self._tags and self._tags[0][0] < self._taken:
            item, tag = self._tags.popleft()
            tags.append((item - first, tag))
        return items, tags

    def add(self, frame: Frame, converted: Converted, length_key: str, is_whole: bool) -> None:
        """`is_whole` says that each output item may depend on all the frame's input items."""
        items, tags = converted.items, [*((0, tag) for tag in self._carried), *converted.tags]
        if not len(items):
            self.drop(frame)
            return
        already_sent = 0 if self._sent_early is None else len(self._sent_early)
        if _leaves_last_packet(frame) and not already_sent:
            self._end_packet()
            self.owed, self._length_key = frame.output_length, length_key
        if frame.output_length and length_key:
            tags.append((0, Tag(length_key, frame.output_length)))
        if frame.is_in_packet:
            items = items[: already_sent + self.owed]
            self.owed -= len(items) - already_sent
        tags += self._moved_tags(frame, len(items), length_key, is_whole)
        unsent = [
            (item - already_sent, tag) for item, tag in tags if already_sent <= item < len(items)
        ]
        self._append(items[already_sent:], unsent)

        self._compare_with_early(items)
        self._sent_early = items if frame.is_early else None
        if frame.is_early:
            return
        if len(items):
            self._carried = []
        if is_whole:  # a change counts from the first frame that is all new
            self._carry(frame, CHANGED, first_item=1)
        if frame.ends_packet:
            self._end_packet()

    def drop(self, frame: Frame) -> None:
        """For a frame that gives no output. The tags that a BER sink waits for still go on."""
        if frame.is_early:
            return
        self._carry(frame, REWIND)
        self._carry(frame, CHANGED)
        if frame.ends_packet:
            self._end_packet()

    def _moved_tags(
        self, frame: Frame, count: int, length_key: str, is_whole: bool
    ) -> list[PlacedTag]:
        """The frame's own tags, on its `count` output items."""
        moved = []
        for item, tags in frame.tags.items():
            for key in filter(self._converter.forwards, tags):
                if key == length_key or (key == CHANGED and item and is_whole):
                    continue
                place = count - 1
                if key != BURST_END or not length_key:
                    place = min(self._converter.place_of_tag(frame, item, key), place)
                moved += [(place, tag) for tag in tags[key]]
        return moved

    def _carry(self, frame: Frame, key: str, first_item: int = 0) -> None:
        for item, tags in frame.tags.items():
            if item >= first_item:
                self._carried += tags.get(key, ())

    def _compare_with_early(self, items: np.ndarray) -> None:
        early = self._sent_early
        if early is not None and not np.array_equal(early, items[: len(early)]):
            self._converter.warn(
                f"the input paused inside a frame, so {len(early)} items went out before the whole "
                "frame was known, and are less exact"
            )

    def _end_packet(self) -> None:
        """Makes the latest length tag true."""
        missing, self.owed = self.owed, 0
        if not (missing and self._length_key):
            return
        self._converter.warn(
            f"a packet ended {missing} items short of its {self._length_key} tag, and was padded"
        )
        padding = self._converter.padding()
        for start in range(0, missing, len(padding)):
            self._append(padding[: missing - start], ())

    def _append(self, items: np.ndarray, tags: Iterable[PlacedTag]) -> None:
        if len(items):
            in_order = sorted(tags, key=lambda placed: placed[0])
            self._tags.extend((self._added + item, tag) for item, tag in in_order)
            self._pieces.append(items)
            self._added += len(items)


def _leaves_last_packet(frame: Frame) -> bool:
    return bool(frame.output_length) or not frame.is_in_packet

"""Drives the framing rules from GNU Radio's calls. The rules themselves are in framing/."""

import re
import time
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pmt

from ...bindings import Cancelled
from ...framing import Converted, Frame, Framing, Marker, Receiver, Sender, Tag
from ...framing.frames import CODEWORD_START, FRAME_SIZE, FRAME_START, PlacedTag, ReceivedFrame
from ...logs import log
from . import Pmt, buffers
from .block import DONE, Arrays, Block, Port
from .chunk_size import ChunkSize
from .errors import finite_prefix
from .tags import Tags, marker_in, received_frame_in, whole_number

PATIENCE_SECONDS = 2.0
_WARNINGS_IN_FULL = 4  # after so many of one kind, only the 8th, the 16th and so on are shown
_READERS = {FRAME_START: marker_in, CODEWORD_START: marker_in, FRAME_SIZE: received_frame_in}


class FramedBlock(Block):
    """A block that works on frames. A subclass sets `framing`, and writes convert()."""

    takes_turns = False
    framing: Framing
    # GNU Radio does not tell a block that its input has ended. So after this many seconds with no
    # new item, the block calls its framing's pause(). None never does.
    patience: float | None = None
    pause_ends_frame = False

    def __init__(
        self,
        input_port: Port,
        outputs: Port | Sequence[Port],
        buffer_items: int = buffers.BUFFER_ITEMS,
    ) -> None:
        """All outputs but the first are optional."""
        ports = [outputs] if isinstance(outputs, Port) else outputs
        super().__init__([input_port], ports, len(ports) - 1, buffer_items)
        self.chunk = ChunkSize(1)
        self._output_port = ports[0]
        self._new_tags: list[PlacedTag] = []
        self._last_input_at = 0.0
        self._warnings: Counter[str] = Counter()  # by their texts, without the numbers

    # What a subclass writes. Converter, in framing/frames.py, explains the second group.

    def convert(self, frames: list[Frame]) -> Iterator[np.ndarray | Converted]:
        """Yields the output items of each frame in turn."""
        raise NotImplementedError

    def usable(self, items: np.ndarray, tags: dict[int, Tags]) -> np.ndarray:
        """The first of the waiting items, as far as it can take them now. Raises at a bad one."""
        return finite_prefix(items)

    def write(self, outputs: Arrays, items: np.ndarray) -> None:
        outputs[0][: len(items)] = items

    def forwards(self, key: str) -> bool:
        return not (isinstance(self.framing, Sender) and key == self.framing.marker_key)

    def place_of_tag(self, frame: Frame, item: int, key: str) -> int:
        return item

    def stretched(self, length: int) -> int:
        return length

    def padding(self) -> np.ndarray:
        return np.zeros((256, self._output_port.width), self._output_port.element)

    # What a subclass and the framing use.

    def tag(self, key: str, value: Pmt, item: int = 0) -> None:
        """From convert(): tags one of the items that it yields next."""
        self._new_tags.append((item, Tag(key, value)))

    def converted(self, frames: list[Frame]) -> Iterator[Converted]:
        self._new_tags = []
        with self.chunk.measuring(sum(map(len, frames))):
            for output in self.convert(frames):
                tags, self._new_tags = self._new_tags, []
                converted = output if isinstance(output, Converted) else Converted(output)
                yield converted._replace(tags=tags)
                self.just_started = False

    def warn(self, text: str) -> None:
        kind = re.sub(r"\d+", "", text)
        self._warnings[kind] += 1
        count = self._warnings[kind]
        if count <= _WARNINGS_IN_FULL:
            log.warning(f"{self.alias()}: {text}")
        elif count.bit_count() == 1:
            log.warning(
                f"{self.alias()}: {text} (this block's warning number {count} of this kind)"
            )

    # What GNU Radio calls.

    def started(self) -> None:
        if self.is_new_run:
            self._warnings.clear()
        self.framing.restart()

    def stopped(self) -> None:
        if self.stream_has_ended and not self.error:
            self.framing.finish()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if len(self.framing.output) or self.error or self._awaits_pause else 1]

    @property
    def _awaits_pause(self) -> bool:
        return self.patience is not None and self.framing.holds_unsent_items

    def general_work(self, input_items: Arrays, output_items: Arrays) -> int:
        run, room = self.membership.settled_run(), min(map(len, output_items))
        most_items = run.max_items if run else None
        if not len(self.framing.output) and not self.error:
            self.busy = True
            try:
                self.feed(input_items[0][:most_items], room)
            except Cancelled:
                return DONE
            except Exception as cause:
                self.position = self.framing.position
                self.fail(cause)
            finally:
                self.busy = False
        if not len(self.framing.output):
            return DONE if self.error else 0
        items, tags = self.framing.output.take(min(room, most_items or room))
        self.write(output_items, items)
        written = self.nitems_written(0)
        for item, tag in tags:
            self.add_item_tag(0, written + item, *_as_pmts(tag))
        return len(items)

    def feed(self, waiting: np.ndarray, room: int) -> None:
        framing, self._step_offset = self.framing, self.nitems_written(0)
        if not len(waiting):
            self._pause_if_due()
            return
        count = min(self.chunk.items, room)  # a block that holds nothing works no further ahead
        if framing.holds:
            whole_frames = max(self.chunk.items // framing.frame_size, 1)
            count = whole_frames * framing.frame_size - framing.held_count
        tags = self.tags_by_item(min(count, len(waiting)))
        items = self._with_plain_tags(self.usable(waiting[:count], tags), tags)
        framing.push(
            items, {item: its_tags for item, its_tags in tags.items() if item < len(items)}
        )
        self.consume(0, len(items))
        self.position, self._last_input_at = framing.position, time.monotonic()

    def _pause_if_due(self) -> None:
        waited = time.monotonic() - self._last_input_at
        if self.patience is not None and waited >= self.patience:
            self.framing.pause(self.pause_ends_frame)
        else:
            time.sleep(min(waited / 8 + 1e-4, 0.02))

    def _with_plain_tags(self, items: np.ndarray, tags: dict[int, Tags]) -> np.ndarray:
        """Turns lengths and markers into Python values. Gives the items before any bad length."""
        # A false header may give a receiver any length, and its rules deal with that.
        is_any_length = isinstance(self.framing, Receiver)
        for item, its_tags in tags.items():
            for key in its_tags.keys() & _READERS:
                its_tags[key] = [
                    Tag(t.key, _READERS[key](t.value) or t.value, t.srcid) for t in its_tags[key]
                ]
            try:
                for key in its_tags.keys() & {self.framing.length_key}:
                    its_tags[key] = [
                        Tag(key, whole_number(t.value, key, is_any_length)) for t in its_tags[key]
                    ]
            except ValueError:
                if not item:
                    raise
                return items[:item]
        return items


def _as_pmts(tag: Tag) -> tuple[Pmt, Pmt, Pmt]:
    key, value, srcid = tag.key, tag.value, tag.srcid
    if isinstance(value, Marker):
        numbers = map(pmt.from_long, (value.payload, value.packet))
        inside = pmt.from_bool(value.is_inside_packet)
        value = pmt.make_tuple(pmt.intern(value.layout), *numbers, inside)
    elif isinstance(value, ReceivedFrame):
        value = pmt.make_tuple(*map(pmt.from_long, value))
    elif isinstance(value, int):
        value = pmt.PMT_T if value is True else pmt.from_long(value)
    return (
        pmt.intern(key) if isinstance(key, str) else key,
        value,
        pmt.PMT_F if srcid is None else srcid,
    )

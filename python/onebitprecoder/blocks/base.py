"""What every block shares: error handling, tag forwarding and buffer sizes."""

import logging
import math
import mmap
import threading
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..bindings import Cancelled, native
from .ownership import join_caller

log = logging.getLogger("gnuradio.onebitprecoder")

DONE = -1  # gr.WORK_DONE is an enum, and returning that hangs the scheduler
# work() returns after this long, so that stop(), lock() and messages get their turn.
SLICE_SECONDS = 0.1
# A call of work() handles half a buffer at most, and has a cost of its own to spread over that.
BUFFER_ITEMS = 4000

Port = tuple[type, int]  # element type, elements per item
Arrays = list[np.ndarray]  # one (items, elements) array per connected port
Tags = dict[str, list[Any]]  # the distinct tags on one item, by key


class FlowgraphError(RuntimeError):
    """Why a block stopped its flowgraph. Has `block`, `offset` and `__cause__`."""

    def __init__(self, block: str, offset: int, cause: Exception) -> None:
        super().__init__(f"{block}: item {offset}: {str(cause) or type(cause).__name__}")
        self.block, self.offset, self.__cause__ = block, offset, cause


class Block(gr.basic_block):
    """A block that never lets an exception reach the scheduler, where it would hang the flowgraph.

    Subclasses write step(). When it raises, the items before it still go out; then the block ends
    and keeps the error for ob.run(). Tags on input 0 go to output 0, each distinct one once.
    """

    # Blocks whose work is many short NumPy calls take turns. Side by side they would hand the GIL
    # over at each call, which costs more than the call.
    turn: AbstractContextManager[Any] = threading.Lock()

    def __init__(
        self,
        inputs: Sequence[Port],
        outputs: Sequence[Port],
        optional_outputs: int = 0,
        buffer_items: int = BUFFER_ITEMS,
    ) -> None:
        super().__init__(
            type(self).__name__, _signature(inputs, 0), _signature(outputs, optional_outputs)
        )
        self.error: FlowgraphError | None = None
        self.cancel = threading.Event()
        self.position = 0  # items handled since the block was made, across restarts
        # True until the first item after a start. stop() and lock() drop what is in the buffers,
        # tags too, so a block that is the origin of a channel must then say it again.
        self.fresh = True
        self._tag_offset = 0
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._item_sizes = [np.dtype(element).itemsize * width for element, width in outputs]
        self.size_buffers(buffer_items)

    def size_buffers(self, wanted: int) -> None:
        """Before the start: asks for about this many items in each output buffer."""
        self._buffers = [_buffer_items(size, wanted) for size in self._item_sizes]
        for port, items in enumerate(self._buffers):
            self.set_min_output_buffer(port, items)

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        """Handles some items from the start of the arrays; returns how many, or DONE.

        Only the first item has tags; those left in `tags` are forwarded. Raises only if that first
        item cannot be handled.
        """
        raise NotImplementedError

    def preview(self, inputs: Arrays, room: int) -> int | None:
        """Sees all the input that waits. The next steps get `room` items, or as few as it says."""
        return None

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # One item in gives one out, as in a sync_block. But the scheduler halves its request until
        # a sync_block's forecast is met, and so would cut 1,000 waiting items into six calls.
        return [1] * ninputs

    def general_work(self, input_items: Arrays, output_items: Arrays) -> int:
        if self.error:
            return DONE
        with self.turn:
            count = self._work(input_items, output_items)
        if count > 0 and input_items:
            self.consume_each(count)
        return count

    def _work(self, input_items: Arrays, output_items: Arrays) -> int:
        total, done = min(map(len, input_items + output_items)), 0
        deadline = time.monotonic() + SLICE_SECONDS
        try:
            total = min(total, self.preview(input_items, total) or total)
            tagged = self._tags_by_item(total) if input_items else {}
            written = self.nitems_written(0) if output_items else 0
            for end in [*sorted(tagged.keys() - {0}), total]:
                while done < end:
                    tags, self._tag_offset = _distinct(tagged.get(done, [])), written + done
                    count = self.step(
                        [port[done:end] for port in input_items],
                        [port[done:end] for port in output_items],
                        tags,
                    )
                    if count <= 0:
                        return done or count
                    if output_items:
                        self._forward(tags)
                    done += count
                    self.position += count
                    self.fresh = False
                    if time.monotonic() > deadline:
                        return done
        except Cancelled:
            return done or DONE
        except Exception as cause:
            self.fail(cause)
            return done or DONE
        return done

    def fail(self, cause: Exception) -> None:
        """Records the error that ends this block. The first one stands."""
        if not self.error:
            self.error = FlowgraphError(self.alias(), self.position, cause)
            log.error("%s", self.error)

    def tag(self, key: str, value: Any) -> None:
        """From step(): tags its first item on output 0."""
        self.add_item_tag(0, self._tag_offset, pmt.intern(key), value)

    def start(self) -> bool:
        self.cancel.clear()
        self.fresh = True
        # GNU Radio notes the size that it gave as a maximum, and at the next start a maximum
        # overrules the minimum: the buffer would shrink to the default, with a warning.
        for port, items in enumerate(self._buffers[: self.detail().noutputs()]):
            if self.max_output_buffer(port) == items:
                self.set_max_output_buffer(port, -1)
        return True

    def to_basic_block(self) -> Any:
        join_caller(self)
        return super().to_basic_block()

    def _tags_by_item(self, count: int, *key: Any) -> dict[int, list[Any]]:
        """The tags on the first `count` items of input 0; with a PMT key, only those."""
        first = self.nitems_read(0)
        tagged: dict[int, list[Any]] = {}
        for tag in self.get_tags_in_window(0, 0, count, *key):
            tagged.setdefault(tag.offset - first, []).append(tag)
        return tagged

    def _forward(self, tags: Tags) -> None:
        for group in tags.values():
            for tag in group:
                self.add_item_tag(0, self._tag_offset, tag.key, tag.value, tag.srcid)


def only_value(tags: Tags, key: str) -> Any:
    """The value of the item's tag with this key, or None."""
    group = tags.get(key, [])
    if len(group) > 1:
        raise ValueError(f"{len(group)} different {key} tags are on one item")
    return group[0].value if group else None


def finite_prefix(items: np.ndarray) -> np.ndarray:
    """The complex items before the first that holds a NaN or an infinity. Raises if none is."""
    if native.all_finite(items):
        return items
    item, part = np.argwhere(~np.isfinite(items.view(np.float32)))[0]
    if item == 0:
        kind = "a NaN" if np.isnan(items[0, part // 2]) else "an infinity"
        raise ValueError(f"the input holds {kind} in element {part // 2}")
    return items[:item]


def label_prefix(labels: np.ndarray, order: int, what: str = "label") -> np.ndarray:
    """The items before the first with a label out of range. Raises if none is."""
    if labels.max() < order:
        return labels
    item, user = np.argwhere(labels >= order)[0]
    if item == 0:
        raise ValueError(
            f"user {user}'s {what} is {labels[0, user]}, but order {order} has labels 0 to "
            f"{order - 1}, one in each byte"
        )
    return labels[:item]


def _distinct(tags: list[Any]) -> Tags:
    """Drops repeats, such as the K copies that streams_to_vector makes."""
    groups: Tags = {}
    for tag in tags:
        group = groups.setdefault(pmt.write_string(tag.key), [])
        if not any(pmt.equal(tag.value, seen.value) for seen in group):
            group.append(tag)
    return groups


def _signature(ports: Sequence[Port], optional: int) -> Any:
    types = [(element, (width,)) for element, width in ports]
    return gr.gateway.py_io_signature(len(ports) - optional, len(ports), types)


def _buffer_items(item_size: int, wanted: int) -> int:
    """About `wanted` items, within 64 kB to 8 MB, in whole pages so that no warning is logged."""
    granule = mmap.PAGESIZE // math.gcd(mmap.PAGESIZE, item_size)
    items = max(min(wanted, 2**23 // item_size), 2**16 // item_size, 8)
    return math.ceil(items / granule) * granule

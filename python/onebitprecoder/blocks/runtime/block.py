"""What every block shares: error handling, tag forwarding, live settings and buffer sizes."""

import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import takewhile
from typing import NamedTuple, TypeVar

import numpy as np
import pmt
from gnuradio import gr

from ...bindings import Cancelled
from ...framing.frames import CHANGED, REWIND
from ...logs import log
from . import GrBlock, GrTag, Pmt, buffers, lifetime, runs
from .chunk_size import SLICE_SECONDS
from .errors import FlowgraphError, without_traceback
from .live_setting import LiveSetting
from .tags import PER_FRAME_KEYS, Tags

DONE = -1  # gr.WORK_DONE is an enum, and returning that hangs the scheduler

Arrays = list[np.ndarray]  # one (items, width) array for each connected port
Value = TypeVar("Value")


class Port(NamedTuple):
    element: type
    width: int  # the elements of one item


def complex_port(width: int) -> Port:
    return Port(np.complex64, width)


def byte_port(width: int) -> Port:
    return Port(np.uint8, width)


def float_port(width: int) -> Port:
    return Port(np.float32, width)


class Block(gr.basic_block):
    """A block that never lets an exception reach the scheduler, where it would hang the flowgraph.

    Subclasses write step(). When it raises, the items before it still go out; then the block ends
    and keeps the error for ob.run(). Tags on `tag_input` go to output 0, each distinct one once.
    """

    # Within one ob.run(), blocks whose work is many short NumPy calls take turns. Side by side they
    # would hand the GIL over at each call, which costs more than the call. One that may wait, for
    # a kernel or for a file, takes no turns.
    takes_turns = True
    tag_input = 0

    def __init__(
        self,
        inputs: Sequence[Port],
        outputs: Sequence[Port],
        optional_outputs: int = 0,
        buffer_items: int = buffers.BUFFER_ITEMS,
    ) -> None:
        super().__init__(
            type(self).__name__, _signature(inputs, 0), _signature(outputs, optional_outputs)
        )
        self.error: FlowgraphError | None = None
        self.cancel = threading.Event()
        self.position = 0  # items handled since the block was made or rewound, across restarts
        self.running = False  # between start() and stop()
        self.busy = False  # inside work()
        self.is_new_run = True  # False if the last start was an unlock()
        # True until the first item after a start. stop() and lock() drop what is in the buffers,
        # tags too, so a block that is the origin of a channel must then say it again.
        self.just_started = True
        self.live_settings: list[LiveSetting] = []
        self.membership = runs.Membership()
        self._detail: GrBlock = (
            None  # the scheduler's state for this block, where Python can see it
        )
        self._step_offset = 0  # of the current step's first item on output 0
        self._item_sizes = [np.dtype(port.element).itemsize * port.width for port in outputs]
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.size_buffers(buffer_items)
        lifetime.note_unconnected(self)
        runs.register(self)
        lifetime.release_unconnected()

    # What a subclass writes.

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        """Handles some items from the start of the arrays; returns how many, or DONE.

        Items after the first have no tags but PER_FRAME_KEYS. Raises only if the first item cannot
        be handled.
        """
        raise NotImplementedError

    def forwards(self, key: str) -> bool:
        """Whether tags with this key go on to output 0."""
        return True

    def started(self) -> None:
        """Called at each start, and after each unlock()."""

    def stopped(self) -> None:
        """Called at the end of the stream, at stop() and at lock()."""

    def rewound(self) -> None:
        """The source has started over, and so do this block's random draws."""
        self.position = 0

    def stall_cause(self, others: list["Block"]) -> str | None:
        """Why nothing moves, if this block can tell."""
        return None

    # What a subclass uses.

    def size_buffers(self, items: int) -> None:
        """Before the start: asks for about this many items in each output buffer."""
        self._buffer_minima = buffers.request(self, self._item_sizes, items)

    def tag(self, key: str, value: Pmt, item: int = 0) -> None:
        """From step(): tags one of its items on output 0."""
        self.add_item_tag(0, self._step_offset + item, pmt.intern(key), value)

    def live_setting(self, value: Value) -> LiveSetting[Value]:
        """A setting that may change while the flowgraph runs."""
        setting = LiveSetting(value)
        self.live_settings.append(setting)
        return setting

    def current(self, setting: LiveSetting[Value]) -> Value:
        """From step(): the latest value. If that is new, the step's first item is tagged."""
        request = setting.requested
        if request is not setting.applied:
            setting.apply(request, self._step_offset)
            if self.position:
                self.tag(CHANGED, pmt.from_double(request.time))
        return request.value

    def listen(self, port: str, handler: str) -> None:
        """Messages on this input port go to the method of that name."""
        self.message_port_register_in(pmt.intern(port))
        # set_msg_handler() would store the bound method, and the block would then hold itself.
        self.gateway.set_msg_handler_pybind(pmt.intern(port), handler)

    def fail(self, cause: Exception) -> None:
        """Records the error that ends this block. The first one stands."""
        if self.error:
            return
        self.error = FlowgraphError(self.alias(), self.position, without_traceback(cause))
        self.membership.report(self.error)
        log.error("%s", self.error)

    @property
    def can_see_stream_end(self) -> bool:
        """Whether this GNU Radio lets stopped() tell the end of the stream from a stop()."""
        return self._detail is not None

    @property
    def stream_has_ended(self) -> bool:
        return self.can_see_stream_end and self._detail.done()

    # What GNU Radio calls.

    def to_basic_block(self) -> GrBlock:
        """GNU Radio calls this to connect the block."""
        gateway = super().to_basic_block()
        lifetime.keep_alive(self)
        self.membership.note_connection()
        return gateway

    def start(self) -> bool:
        self.cancel.clear()
        self.just_started = self.running = True
        try:
            self._prepare_run()
            self.started()
        except Exception as cause:
            self.fail(cause)
        return True

    def _prepare_run(self) -> None:
        # GNU Radio gives a block a new detail with each run, and keeps it over lock() and unlock().
        previous_detail, self._detail = self._detail, _detail_of(self)
        has_same_detail = self._detail is not None and self._detail is previous_detail
        self.is_new_run = not (has_same_detail or self.membership.is_in_a_run)
        if self.is_new_run:
            self.error = None
        self.membership.note_start(self.is_new_run)
        for setting in self.live_settings:
            setting.first_item = 0
        if self._detail:
            buffers.keep_from_shrinking(self, self._buffer_minima[: self._detail.noutputs()])

    def stop(self) -> bool:
        self.running = False
        try:
            self.stopped()
        except Exception as cause:
            self.fail(cause)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # One item in gives one out, as in a sync_block. But the scheduler halves its request until
        # a sync_block's forecast is met, and so would cut 1,000 waiting items into six calls.
        return [1] * ninputs

    def general_work(self, input_items: Arrays, output_items: Arrays) -> int:
        if self.error:
            return DONE
        run = self.membership.settled_run()
        count = min(map(len, input_items + output_items))
        turn: AbstractContextManager[object] = nullcontext()
        if run:
            count = min(count, run.max_items or count)
            turn = run.turn if self.takes_turns else turn
        self.busy = True
        with turn:
            handled = self._run_steps(input_items, output_items, count)
        self.busy = False
        if handled > 0 and input_items:
            self.consume_each(handled)
        return handled

    def _run_steps(self, inputs: Arrays, outputs: Arrays, count: int) -> int:
        """Calls step() until `count` items are handled or time is up. Returns how many, or DONE."""
        deadline = time.monotonic() + SLICE_SECONDS
        handled = 0
        try:
            pending = _PendingTags(self.tags_by_item(count) if inputs else {})
            written = self.nitems_written(0) if outputs else 0
            while handled < count and (not handled or time.monotonic() < deadline):
                items = slice(handled, pending.next_break(handled, count))
                self._step_offset = written + handled
                stepped = self._one_step(inputs, outputs, items, pending)
                if stepped <= 0:
                    return handled or stepped
                handled += stepped
        except Cancelled:
            return handled or DONE
        except Exception as cause:
            self.fail(cause)
            return handled or DONE
        return handled

    def _one_step(
        self, inputs: Arrays, outputs: Arrays, items: slice, pending: "_PendingTags"
    ) -> int:
        tags = pending.of_step(items)
        if REWIND in tags:
            self.rewound()
        count = self.step([port[items] for port in inputs], [port[items] for port in outputs], tags)
        if count <= 0:
            return count
        for item, handled_tags in pending.take_before(items.start + count):
            if outputs:
                self._forward(handled_tags, self._step_offset + item - items.start)
        self.position += count
        self.just_started = False
        return count

    def tags_by_item(self, count: int) -> dict[int, Tags]:
        """The tags on the first `count` items of the input, in order."""
        first = self.nitems_read(self.tag_input)
        by_item: dict[int, list[GrTag]] = {}
        for tag in self.get_tags_in_window(self.tag_input, 0, count):
            by_item.setdefault(tag.offset - first, []).append(tag)
        return {item: Tags.distinct(by_item[item]) for item in sorted(by_item)}

    def _forward(self, tags: Tags, offset: int) -> None:
        for key in filter(self.forwards, tags):
            for tag in tags[key]:
                self.add_item_tag(0, offset, tag.key, tag.value, tag.srcid)


class _PendingTags:
    """The tags of one call of work() that no step has passed yet."""

    def __init__(self, by_item: dict[int, Tags]) -> None:
        self._queue = deque(by_item.items())
        self._breaks = deque(item for item, tags in by_item.items() if tags.keys() - PER_FRAME_KEYS)

    def next_break(self, start: int, end: int) -> int:
        """The first item after `start` at which a new step must begin, or else `end`."""
        while self._breaks and self._breaks[0] <= start:
            self._breaks.popleft()
        return self._breaks[0] if self._breaks else end

    def of_step(self, items: slice) -> Tags:
        within = takewhile(lambda entry: entry[0] < items.stop, self._queue)
        return Tags.of_items({item - items.start: tags for item, tags in within})

    def take_before(self, end: int) -> list[tuple[int, Tags]]:
        taken = []
        while self._queue and self._queue[0][0] < end:
            taken.append(self._queue.popleft())
        return taken


def _detail_of(block: Block) -> GrBlock:
    """None after GNU Radio 3.10, where detail() is missing or returns a type that Python lacks."""
    try:
        return block.detail()
    except (AttributeError, TypeError):
        return None


def _signature(ports: Sequence[Port], optional: int) -> object:
    types = [(port.element, (port.width,)) for port in ports]
    return gr.gateway.py_io_signature(len(ports) - optional, len(ports), types)

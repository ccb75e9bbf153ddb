"""The error counter."""

import math
import threading
import time
from typing import NamedTuple, TypedDict

import numpy as np
import pmt

from .. import checks
from ..bindings import native
from ..framing.frames import CHANGED
from ..logs import log
from ..signals import constellation_of
from ..signals.constellation import wrong_bits
from .runtime import Pmt
from .runtime.block import Arrays, Block, byte_port, float_port
from .runtime.errors import label_prefix
from .runtime.report_port import ReportPort
from .runtime.runs import all_blocks
from .runtime.tags import Tags

# Companion may call a setter just after the reset that belongs to it.
_TOGETHER_SECONDS = 0.1
# A change that has not arrived after this long is taken to be in another flowgraph.
_ARRIVAL_SECONDS = 10.0
_LABELS_TO_JUDGE = 100  # before the sink doubts its order


class Report(TypedDict):
    bits: int
    bit_errors: int
    ber: float
    bits_per_user: int
    bit_errors_per_user: list[int]
    ber_per_user: list[float]
    symbols: int
    symbol_errors: int
    ser: float
    symbols_per_user: int
    symbol_errors_per_user: list[int]
    ser_per_user: list[float]


class BlockReport(TypedDict):
    blocks: int
    block_errors: int
    bler: float


class _BlockCounter:
    """Counts each user's stretches of `length` labels that have any wrong one."""

    def __init__(self, length: int, users: int) -> None:
        self._length = length
        self._has_error = np.zeros(users, bool)  # in the block that is under way
        self._into_block = 0
        self.blocks = self.errors = 0

    def begin_block(self) -> None:
        self._has_error[:] = False
        self._into_block = 0

    def add(self, is_wrong: np.ndarray) -> None:
        ends = np.arange(self._length - self._into_block, len(is_wrong) + 1, self._length)
        for index, part in enumerate(np.split(is_wrong, ends)):
            self._has_error |= part.any(axis=0)
            self._into_block += len(part)
            if index < len(ends):
                self.blocks += len(self._has_error)
                self.errors += int(self._has_error.sum())
                self.begin_block()


class _OrderCheck:
    """Notices labels of a lower order than the sink's, whose BER would come out too low."""

    def __init__(self, order: int) -> None:
        self._seen = np.zeros(order, bool)
        self._labels = 0
        self._is_settled = False

    def lower_order(self, sent: np.ndarray) -> int | None:
        """That order, once: when many labels have used all its values, and no other."""
        if self._is_settled:
            return None
        self._seen[sent] = True
        self._labels += sent.size
        in_use = int(self._seen.sum())
        self._is_settled = bool(self._seen[len(self._seen) // 2 :].any())
        is_an_order = in_use > 1 and in_use.bit_count() == 1 and self._seen[:in_use].all()
        if self._is_settled or not is_an_order or self._labels < _LABELS_TO_JUDGE:
            return None
        self._is_settled = True
        return in_use


class _Counts(NamedTuple):
    vectors: int
    bit_errors: np.ndarray  # of each user
    symbol_errors: np.ndarray


class ber_sink(Block):
    """Counts errors between sent labels (input 0) and sliced labels (input 1), K bytes each.

    The counts are properties, safe to read at any time; a rate is NaN until something is counted.
    The optional output is the running BER. The `report` port sends report() every
    `report_interval` vectors and at the end, and any message on `reset` calls reset().

    With `block_length`, block_report() counts each user's blocks of so many labels, such as a
    codeword's data bits, and those with any error.
    """

    tag_input = 1

    def __init__(
        self,
        users: int = 24,
        order: int | str = 8,
        report_interval: int = 1000,
        modulation: str = "psk",
        block_length: int | None = None,
    ) -> None:
        self._users = checks.users(users)
        self._constellation = constellation_of(order, "qam" if order == 256 else modulation)
        self._report_interval = checks.whole("report_interval", report_interval, 1)
        self._blocks = None
        if block_length is not None:
            self._blocks = _BlockCounter(checks.whole("block_length", block_length, 1), self._users)
        self._order_check = _OrderCheck(self._constellation.order)
        self._lock = threading.Lock()
        no_errors = np.zeros(self._users, np.int64)
        self._counts = self._no_counts = _Counts(0, no_errors, no_errors)
        # The last reset belongs to the changes that were requested up to this time. A change is
        # known by the time of its request.
        self._reset_covers_until = -math.inf
        self._arrived_changes: set[float] = set()
        self._items_since_start = 0
        self._has_unreported = False
        super().__init__([byte_port(self._users)] * 2, [float_port(1)], optional_outputs=1)
        self._report_port = ReportPort(self, "report")
        self.listen("reset", "reset_on")

    def reset(self) -> None:
        """Clears the counts. After a change upstream, they start where the change took effect."""
        self._reset_covers_until = time.monotonic() + (_TOGETHER_SECONDS if self.running else 0)
        self._arrived_changes = set()
        self._clear()

    def reset_on(self, change: Pmt) -> None:
        """reset(), for callers that pass a value: the message port, and Companion's callbacks."""
        self.reset()

    def _clear(self) -> None:
        with self._lock:
            self._counts = self._no_counts
            if self._blocks:
                self._blocks.blocks = self._blocks.errors = 0

    def _awaits_a_change(self) -> bool:
        """Until a change's tag has come, what is counted may stem from the old setting."""
        oldest = time.monotonic() - _ARRIVAL_SECONDS
        if not self.running or self._reset_covers_until < oldest:
            return False
        settings = [s for block in all_blocks() if block.running for s in block.live_settings]
        for setting in settings:
            requested_at = setting.requested.time
            belongs_to_reset = oldest < requested_at <= self._reset_covers_until
            has_arrived = requested_at in self._arrived_changes or setting.has_reached(
                self._items_since_start - 1
            )
            if belongs_to_reset and not has_arrived:
                return True
        return False

    def forwards(self, key: str) -> bool:
        return False

    def rewound(self) -> None:
        super().rewound()
        self._clear()

    def started(self) -> None:
        self._items_since_start = 0
        if self._blocks:
            self._blocks.begin_block()
        self._report_port.started()

    def stopped(self) -> None:
        self._reset_covers_until = min(self._reset_covers_until, time.monotonic())
        if self._has_unreported:
            self._send_report()
        self._report_port.stopped()

    def _send_report(self) -> None:
        self._has_unreported = False
        if self._report_port.has_listeners:
            self._report_port.send(
                pmt.to_pmt({**self.report(), **(self.block_report() if self._blocks else {})})
            )

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        for tag in tags.get(CHANGED, []):
            requested_at = pmt.to_double(tag.value)
            if requested_at <= self._reset_covers_until:
                self._clear()
                self._arrived_changes.add(requested_at)
        until_report = None
        if self._report_port.has_listeners:
            until_report = self._report_interval - self.position % self._report_interval
        order = self._constellation.order
        sent = label_prefix(inputs[0][:until_report], order, "sent label")
        sliced = label_prefix(inputs[1][: len(sent)], order, "sliced label")
        count = len(sliced)
        if lower := self._order_check.lower_order(sent[:count]):
            log.warning(
                f"{self.alias()} has order {order}, but gets only the labels 0 to {lower - 1}. If "
                f"the link has order {lower}, give the sink that order, or its BER is too low"
            )
        before = self._add(sent[:count], sliced)
        if outputs:
            outputs[0][:count, 0] = self._running_ber(before, sent[:count], sliced)
        if count == until_report:
            self._send_report()
        return count

    def _add(self, sent: np.ndarray, sliced: np.ndarray) -> _Counts:
        """Returns the counts before these."""
        bit_errors, symbol_errors = native.count_errors(sent, sliced)
        with self._lock:
            if self._blocks:
                self._blocks.add(sent != sliced)
            before = self._counts
            self._counts = _Counts(
                before.vectors + len(sent),
                before.bit_errors + bit_errors,
                before.symbol_errors + symbol_errors,
            )
        self._items_since_start += len(sent)
        self._has_unreported = True
        return before

    def _running_ber(self, before: _Counts, sent: np.ndarray, sliced: np.ndarray) -> np.ndarray:
        if self._awaits_a_change():
            return np.zeros(len(sent))
        new_errors = wrong_bits(sent, sliced).sum(axis=1, dtype=np.int64).cumsum()
        vectors = before.vectors + np.arange(1, len(sent) + 1)
        bits = vectors * self._users * self._constellation.bits
        return (before.bit_errors.sum() + new_errors) / bits

    def report(self) -> Report:
        """All counts and rates of one instant, as plain Python values."""
        counts = self._no_counts if self._awaits_a_change() else self._counts
        symbols_per_user = counts.vectors
        bits_per_user = counts.vectors * self._constellation.bits
        bit_errors, symbol_errors = int(counts.bit_errors.sum()), int(counts.symbol_errors.sum())
        return Report(
            bits=bits_per_user * self._users,
            bit_errors=bit_errors,
            ber=bit_errors / (bits_per_user * self._users or math.nan),
            bits_per_user=bits_per_user,
            bit_errors_per_user=counts.bit_errors.tolist(),
            ber_per_user=(counts.bit_errors / (bits_per_user or math.nan)).tolist(),
            symbols=symbols_per_user * self._users,
            symbol_errors=symbol_errors,
            ser=symbol_errors / (symbols_per_user * self._users or math.nan),
            symbols_per_user=symbols_per_user,
            symbol_errors_per_user=counts.symbol_errors.tolist(),
            ser_per_user=(counts.symbol_errors / (symbols_per_user or math.nan)).tolist(),
        )

    def block_report(self) -> BlockReport:
        if not self._blocks:
            raise ValueError("to count blocks, give the sink its block_length")
        with self._lock:
            blocks, errors = self._blocks.blocks, self._blocks.errors
        return BlockReport(blocks=blocks, block_errors=errors, bler=errors / (blocks or math.nan))

    @property
    def bits(self) -> int:
        return self.report()["bits"]

    @property
    def bit_errors(self) -> int:
        return self.report()["bit_errors"]

    @property
    def ber(self) -> float:
        return self.report()["ber"]

    @property
    def bits_per_user(self) -> int:
        return self.report()["bits_per_user"]

    @property
    def bit_errors_per_user(self) -> np.ndarray:
        return np.array(self.report()["bit_errors_per_user"])

    @property
    def ber_per_user(self) -> np.ndarray:
        return np.array(self.report()["ber_per_user"])

    @property
    def symbols(self) -> int:
        return self.report()["symbols"]

    @property
    def symbol_errors(self) -> int:
        return self.report()["symbol_errors"]

    @property
    def ser(self) -> float:
        return self.report()["ser"]

    @property
    def symbols_per_user(self) -> int:
        return self.report()["symbols_per_user"]

    @property
    def symbol_errors_per_user(self) -> np.ndarray:
        return np.array(self.report()["symbol_errors_per_user"])

    @property
    def ser_per_user(self) -> np.ndarray:
        return np.array(self.report()["ser_per_user"])

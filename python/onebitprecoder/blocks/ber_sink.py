"""The error counter."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np
import pmt

from .. import checks, psk
from .base import Arrays, Block, Tags, label_prefix


class _Counts(NamedTuple):
    vectors: int
    bit_errors: np.ndarray  # per user
    symbol_errors: np.ndarray


class ber_sink(Block):
    """Counts errors between sent labels (input 0) and sliced labels (input 1), K bytes each.

    The counts are properties, safe to read at any time; a rate is NaN until something is counted.
    The optional output is the running BER. The `report` port sends report() every
    `report_interval` vectors, and any message on `reset` clears the counts.
    """

    def __init__(self, users: int = 24, order: int = 8, report_interval: int = 1000) -> None:
        self._users, self._order = checks.users(users), checks.order(order)
        self._interval = checks.whole("report_interval", report_interval, 1)
        self._width = psk.bits_per_symbol(self._order)
        self._lock = threading.Lock()
        self.reset()
        super().__init__([(np.uint8, self._users)] * 2, [(np.float32, 1)], optional_outputs=1)
        self.message_port_register_out(pmt.intern("report"))
        self.message_port_register_in(pmt.intern("reset"))
        self.set_msg_handler(pmt.intern("reset"), self.reset_on)

    def reset(self) -> None:
        with self._lock:
            self._counts = _Counts(0, *np.zeros((2, self._users), np.int64))

    def reset_on(self, change: Any) -> None:
        """reset(), for callers that pass a value: the message port, and Companion's callbacks."""
        self.reset()

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        tags.clear()
        until_report = self._interval - self.position % self._interval
        sent = label_prefix(inputs[0][:until_report], self._order, "sent label")
        sliced = label_prefix(inputs[1][: len(sent)], self._order, "sliced label")
        count = len(sliced)
        wrong = psk.wrong_bits(sent[:count], sliced)
        with self._lock:
            before = self._counts
            self._counts = _Counts(
                before.vectors + count,
                before.bit_errors + wrong.sum(axis=0, dtype=np.int64),
                before.symbol_errors + np.count_nonzero(wrong, axis=0),
            )
        if outputs:
            errors = before.bit_errors.sum() + wrong.sum(axis=1, dtype=np.int64).cumsum()
            vectors = before.vectors + np.arange(1, count + 1)
            outputs[0][:count, 0] = errors / (vectors * self._users * self._width)
        port = pmt.intern("report")
        if count == until_report and not pmt.is_null(self.message_subscribers(port)):
            self.message_port_pub(port, pmt.to_pmt(self.report()))
        return count

    def report(self) -> dict[str, Any]:
        """All counts and rates of one instant, as plain Python values."""
        vectors, bit_errors, symbol_errors = self._counts
        report: dict[str, Any] = {}
        for unit, rate, each, errors in (
            ("bit", "ber", vectors * self._width, bit_errors),
            ("symbol", "ser", vectors, symbol_errors),
        ):
            report[f"{unit}s"] = each * self._users
            report[f"{unit}_errors"] = int(errors.sum())
            report[rate] = int(errors.sum()) / (each * self._users or math.nan)
            report[f"{unit}s_per_user"] = each
            report[f"{unit}_errors_per_user"] = errors.tolist()
            report[f"{rate}_per_user"] = (errors / (each or math.nan)).tolist()
        return report

    bits = property(lambda self: self.report()["bits"])
    bit_errors = property(lambda self: self.report()["bit_errors"])
    ber = property(lambda self: self.report()["ber"])
    symbols = property(lambda self: self.report()["symbols"])
    symbol_errors = property(lambda self: self.report()["symbol_errors"])
    ser = property(lambda self: self.report()["ser"])
    bits_per_user = property(lambda self: self.report()["bits_per_user"])
    bit_errors_per_user = property(lambda self: np.array(self.report()["bit_errors_per_user"]))
    ber_per_user = property(lambda self: np.array(self.report()["ber_per_user"]))
    symbols_per_user = property(lambda self: self.report()["symbols_per_user"])
    symbol_errors_per_user = property(
        lambda self: np.array(self.report()["symbol_errors_per_user"])
    )
    ser_per_user = property(lambda self: np.array(self.report()["ser_per_user"]))

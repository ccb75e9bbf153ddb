"""The precoder block."""

import threading
import time
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..bindings import native
from ..precoding import REGISTRY, Precoder
from ..precoding.method import Solver
from .base import SLICE_SECONDS, Arrays, Block, Tags, finite_prefix, log, only_value
from .tags import CHANNEL, decode, encode

POLICIES = ("error", "wait", "zeros")
_PATIENCE_SECONDS = 5.0


class precoder(Block):
    """K complex symbols to N antenna samples, for the channel in the latest tag or message.

    Output 0: N complex, tagged. Output 1 (optional): the worst user's safety margin on the channel
    that the precoder knows. The arguments are those of precode(), and `before_channel` says what a
    symbol meets before any channel is known: "error", "wait" for a message, or "zeros".
    `presets` holds options by method, for set_method(); `polish` applies to each one-bit method.
    """

    turn = nullcontext()  # its time goes into kernels that run without the GIL

    def __init__(
        self,
        users: int = 24,
        antennas: int = 128,
        order: int = 8,
        method: str = "falm",
        power: float = 1.0,
        snr_db: float | None = None,
        threads: int | None = None,
        before_channel: str = "error",
        presets: Mapping[str, Mapping[str, Any]] | None = None,
        polish: bool = False,
        **options: Any,
    ) -> None:
        self._shape = (checks.users(users), checks.antennas(antennas))
        self._policy = checks.choice("before_channel", before_channel, POLICIES)
        ports = [(np.complex64, self._shape[1]), (np.float32, 1)]
        super().__init__([(np.complex64, self._shape[0])], ports, optional_outputs=1)
        self._fixed, self._polish = (order, power, threads), checks.flag("polish", polish)
        self._presets = {name: dict(preset) for name, preset in (presets or {}).items()}
        for name, preset in self._presets.items():
            REGISTRY[checks.choice("method", name, REGISTRY)].settle(preset)
        self._setting = threading.Lock()
        self._configure(method, snr_db, options)
        self._value: Any = None  # the channel in force, as it came and as a matrix
        self._H = np.empty(0)
        self._announced: Any = None  # a message that no item has met yet
        self._prepared: tuple[Precoder, Solver] | None = None
        self._stride = 0  # vectors that fit in a slice of time; 0 until that is known
        self._timed: Precoder | None = None  # the one that the stride was measured for
        self._waited = 0.0
        self.message_port_register_in(pmt.intern(CHANNEL))
        self.set_msg_handler(pmt.intern(CHANNEL), self._on_channel)

    def set_method(self, method: str, **options: Any) -> None:
        """Switches method between two vectors. Options not given stay as it last had them."""
        with self._setting:
            self._configure(method, self._precoder.snr_db, options)

    def set_snr_db(self, snr_db: float | None) -> None:
        with self._setting:
            self._configure(self._precoder.method.name, snr_db, {})

    def _configure(self, method: str, snr_db: float | None, options: dict[str, Any]) -> None:
        """Replaces the precoder whole or not at all, so step() never sees half of a change."""
        order, power, threads = self._fixed
        one_bit = REGISTRY[checks.choice("method", method, REGISTRY)].one_bit
        options = (
            ({"polish": self._polish} if one_bit else {}) | self._presets.get(method, {}) | options
        )
        self._precoder = Precoder(order, method, power, snr_db, threads, options, self.cancel)
        self._presets[method] = options

    def _on_channel(self, message: Any) -> None:
        # The scheduler calls handlers on the block's own thread, between calls of work().
        try:
            self._announced = encode(decode(message, *self._shape, "channel message"))
        except Exception as cause:
            self.fail(cause)

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        tagged = only_value(tags, CHANNEL)
        value = self._announced if tagged is None else tagged
        if value is not None and (self._value is None or not pmt.equal(value, self._value)):
            self._H = decode(value, *self._shape, "channel tag")
            self._value, self._prepared = value, None
        if self._value is None:
            return self._without_channel(len(finite_prefix(inputs[0])), outputs)

        current = self._precoder
        if self._prepared is None or self._prepared[0] is not current:
            if current is not self._timed:
                self._timed, self._stride = current, 0
            self._prepared = (current, current.for_channel(self._H))
        symbols = finite_prefix(inputs[0][: max(self._stride, current.team.threads)])
        count, started = len(symbols), time.perf_counter()
        outputs[0][:count] = X = self._prepared[1](symbols)
        self._stride = int(count * SLICE_SECONDS / (time.perf_counter() - started))
        if len(outputs) > 1:
            received, phases = (
                native.multiply(self._H, X, current.team),
                native.unit_phases(symbols),
            )
            outputs[1][:count, 0] = native.worst_margins(received, phases, current.order)
        if tagged is None and (value is not None or self.fresh):
            self.tag(CHANNEL, self._value)
        self._announced = None
        return count

    def _without_channel(self, count: int, outputs: Arrays) -> int:
        if self._policy == "error":
            raise ValueError(
                "a symbol came before any channel; put a channel_source upstream, tag the first "
                'item, or for channel messages set before_channel to "wait" or "zeros"'
            )
        if self._policy == "zeros":
            for port in outputs:
                port[:count] = 0
            return count
        time.sleep(pause := 0.001)
        if self._waited < _PATIENCE_SECONDS <= self._waited + pause:
            log.warning("%s: still waiting for the first channel message", self.alias())
        self._waited += pause
        return 0
